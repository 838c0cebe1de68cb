import io
import pickle
import subprocess
import sys
import tracemalloc
import warnings
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

import ringwave as rw
import samples

COUNTS = samples.counts(1, 2)


def valid_files(folder):
    """For each kind, the file to damage and the path to load."""
    np.save(folder / "a.npy", COUNTS)
    np.savez(folder / "a.npz", COUNTS)
    np.savez_compressed(folder / "packed.npz", COUNTS)
    scipy.io.savemat(folder / "a.mat", {"fs": 1e7, "data": {"p": COUNTS[0, 0], "note": "text"}})
    scipy.io.savemat(folder / "plain.mat", {"p": COUNTS[0, 0]})
    scipy.io.savemat(folder / "packed.mat", {"p": COUNTS[0, 0]}, do_compression=True)
    samples.write_matlab_73(folder / "v73.mat", p=COUNTS[0, 0])
    samples.write_ipasc(folder / "ipasc.h5", samples.as_ipasc(COUNTS), compression=None)
    samples.write_patato(folder / "patato.h5", COUNTS, options={"compression": "gzip"}, irf=np.array([0, 1.0, 0]))
    samples.write_ithera(folder / "S", COUNTS, [700, 750], tags=[(1, 50, 1)] * 2, offsets=[1, 0])
    scipy.io.savemat(folder / "v4.mat", {"dt": 1e-7, "p": COUNTS[0, 0]}, format="4")
    tifffile.imwrite(folder / "a.tif", COUNTS[0], compression="zlib")
    Image.fromarray(COUNTS[0, 0]).save(folder / "lzw.tif", compression="tiff_lzw")
    np.savetxt(folder / "a.csv", np.vstack([np.arange(160) / 1e7, COUNTS[0, 0]]).T, "%g", ",", header="time (s)")
    (folder / "traces").mkdir()
    for index, trace in enumerate(COUNTS[0, 0]):
        np.savetxt(folder / f"traces/{index}.txt", np.stack([np.arange(160) / 1e7, trace], 1), "%g", header="t v")
    columns = np.column_stack([np.arange(48), 1e3 * samples.positions()])
    np.savetxt(folder / "positions.csv", columns, "%g", ";", header="channel;x (mm);y (mm);z (mm)", comments="")
    mask = np.zeros((30, 30))
    mask.flat[:480:10] = 1
    scipy.io.savemat(folder / "positions.mat", {"sensor": {"mask": mask}, "kgrid": {"dx": 1e-3}})
    np.savetxt(folder / "response.csv", np.stack([np.arange(-9, 9) * 50, np.hanning(18)], 1), "%g", header="t(ns) v")


KINDS = ["a.npy", "a.npz", "packed.npz", "a.mat", "plain.mat", "packed.mat", "v73.mat"]
KINDS += ["ipasc.h5", "patato.h5", "S/S.msot", "v4.mat"]
# A part of one of these may be a smaller file of its kind.
OPEN_ENDED = ["a.tif", "lzw.tif", "a.csv", "traces/0.txt", "positions.csv", "positions.mat", "response.csv"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    valid_files(folder)
    return folder


@pytest.fixture(params=KINDS)
def victim(request, folder):
    path = folder / request.param
    content = path.read_bytes()
    yield path
    path.write_bytes(content)


def read(path):
    if path.stem == "positions":
        return rw.load(path.with_name("a.npy"), positions=path, sampling_rate=samples.RATE)
    if path.stem == "response":
        return rw.load(path.with_name("a.npy"), impulse_response=path, **samples.GEOMETRY)
    path = path.parent if path.parent.name == "traces" else path
    return np.asarray(rw.load(path, **samples.GEOMETRY).signals)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_cut_off_and_empty_files(victim, share):
    victim.write_bytes(victim.read_bytes()[: int(share * victim.stat().st_size)])
    with pytest.raises(ValueError, match=rf"{victim.name}: .*({'cut off' if share else 'empty'})"):
        read(victim)


def mutated(content, rng):
    """Headers are at the start, and a ZIP's is at the end."""
    damaged = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place = int(rng.integers(min(len(content), rng.choice([400, 4000, len(content)])))) * rng.choice([1, 1, 1, -1])
        damaged[place] = rng.choice([0, 0x7F, 0xFF, rng.integers(256)])
    return damaged


@pytest.mark.parametrize("count", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("victim", KINDS + OPEN_ENDED, indirect=True)
def test_mutations_give_a_scan_or_an_error_that_names_the_file(victim, count):
    content, rng, messages = victim.read_bytes(), np.random.default_rng(0), []
    tracemalloc.start()
    for _ in range(count):
        victim.write_bytes(mutated(content, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                read(victim)
        except ValueError as error:
            messages.append(str(error))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3e8
    assert messages
    assert [text for text in messages if str(victim.parent) not in text or "\n" in text] == []


@pytest.mark.parametrize(
    ("mark", "offset"), [(b"GCOL", 24), (b"fs\0", 9), (b"fs\0", 43)], ids=["hang", "crash", "2 GB"]
)
@pytest.mark.parametrize("can_fork", [True, False])
def test_damaged_text_that_would_stop_the_hdf5_library(tmp_path, monkeypatch, mark, offset, can_fork):
    if not can_fork:  # as on Windows
        monkeypatch.delattr("os.fork", raising=False)
        monkeypatch.setattr("ringwave._io.trial_read._HELPER_SECONDS", 3)
    path = samples.write_patato(tmp_path / "a.h5", 0 * COUNTS, attributes={"fs": "1e7"})
    content = bytearray(path.read_bytes())
    content[content.index(mark) + offset] = 0x7F
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        rw.load(path)
    whole = samples.write_patato(tmp_path / "b.h5", 0 * COUNTS, attributes={"fs": "1e7"})
    assert rw.load(whole).scanner.sampling_rate == 1e7


def test_a_scan_that_is_still_being_written(tmp_path):
    path = samples.write_patato(tmp_path / "a.h5", COUNTS)
    program = "import sys, h5py; file = h5py.File(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as busy:
        busy.stdout.readline()
        with pytest.raises(ValueError, match="another program has it open for writing"):
            rw.load(path)


def test_matlab_text_with_no_shape_does_not_crash_scipy(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"p": COUNTS[0, 0], "run": {"note": "text"}})
    shape, no_shape = np.int32([5, 8, 1, 4]).tobytes(), np.int32([5, 0, 1, 4]).tobytes()
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(shape, no_shape))
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), COUNTS[0, 0])


def test_files_of_another_kind(tmp_path):
    (tmp_path / "a.hdf5").write_text("<html>Not found</html>")
    (tmp_path / "a.bin").write_bytes(COUNTS.tobytes())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("sheet.xml", "")
    np.save(tmp_path / "complex.npy", COUNTS * 1j)
    np.save(tmp_path / "row.npy", np.ones(48))
    np.save(tmp_path / "none.npy", COUNTS[:0])
    causes = {"a.hdf5": "no line holds", "a.bin": ".msot", "a.npz": "unpack", "": "no .msot", "complex.npy": "real"}
    for name, cause in (causes | {"row.npy": "a time axis", "none.npy": "no signals"}).items():
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / name)


def test_missing_fields_name_their_keywords(tmp_path):
    path = samples.write_patato(tmp_path / "a.h5", COUNTS, attributes={}, GEOMETRY=None)
    with pytest.raises(ValueError, match=r"`positions`.*`radius`.*`sampling_rate`"):
        rw.load(path)
    with pytest.raises(ValueError, match="`detectors` for a full ring"):
        rw.load(path, radius=0.01, sampling_rate=1e7)
    np.testing.assert_array_equal(read(path), COUNTS)


def test_a_count_of_positions_that_differs(tmp_path):
    path = samples.write_ipasc(tmp_path / "a.h5", samples.as_ipasc(COUNTS), samples.positions()[:40])
    with pytest.raises(ValueError, match=r"40 detectors, but the signals have 48.*`positions`"):
        rw.load(path)
    assert rw.load(path, positions=samples.positions()).scanner.detectors == 48


def test_millimetres_given_as_metres(tmp_path):
    path = samples.write_patato(tmp_path / "a.h5", COUNTS, GEOMETRY=(1e3 * samples.positions()).round(2))
    with pytest.raises(ValueError, match="millimetres, give `position_unit='mm'`"):
        rw.load(path)
    assert rw.load(path, position_unit="mm").scanner.radius == pytest.approx(samples.RADIUS, rel=1e-3)


def npy_claiming(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
    return header.getvalue() + bytes(100)


def test_absurd_sizes_are_refused_in_little_memory(tmp_path):
    (tmp_path / "a.npy").write_bytes(npy_claiming((10**9, 48, 160)))
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", npy_claiming((10**9, 48, 160)))
    claims = [("raw_data", (10**9, 2, 48, 160)), ("raw_data", (1, 2, 48, 10**9)), ("GEOMETRY", (10**10, 3))]
    for index, (name, shape) in enumerate(claims):
        with h5py.File(samples.write_patato(tmp_path / f"{index}.h5", COUNTS), "a") as file:
            del file[name]
            file.create_dataset(name, shape, "u2", chunks=True)
    scipy.io.savemat(tmp_path / "a.mat", {"p": COUNTS[0, 0]})
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(content.replace(np.int32([48, 160]).tobytes(), np.int32([48, 2**30]).tobytes()))
    description = samples.write_ithera(tmp_path / "S", COUNTS, [700, 750]) / "S.msot"
    description.write_text(description.read_text().replace(">160<", f">{10**15}<"))

    tracemalloc.start()
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"too large|cut off"), warnings.catch_warnings(action="ignore"):
            read(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5e6


def test_loading_a_big_file_reads_no_signals(tmp_path):
    with h5py.File(samples.write_patato(tmp_path / "a.h5", COUNTS), "a") as file:
        del file["raw_data"]
        file.create_dataset("raw_data", (10**6, 2, 48, 160), "u2", chunks=COUNTS.shape)[-1] = COUNTS[0]
    with pytest.warns(UserWarning, match="never written"):
        scan = rw.load(tmp_path / "a.h5")
    assert scan.signals.shape == (10**6, 2, 48, 160)
    np.testing.assert_array_equal(scan.signals[-1], COUNTS[0])


def test_xml_entities_are_not_expanded(tmp_path):
    path = samples.write_ithera(tmp_path / "S", COUNTS, [700, 750]) / "S.msot"
    text = path.read_text().replace(">160<", ">&n;<").replace("?>", '?><!DOCTYPE a [<!ENTITY n "160">]>')
    path.write_text(text)
    with pytest.raises(ValueError, match="entities are not expanded"):
        rw.load(path)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_not_loaded(tmp_path):
    objects = np.array([[Tripwire(tmp_path / "ran")]])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name, cause in {"a.npy": "pickled", "a.npz": "pickled", "b.npy": "not a kind"}.items():
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["raw_data", "GEOMETRY"])
@pytest.mark.parametrize("kind", ["link", "soft link", "virtual", "external storage"])
def test_links_to_other_files_are_not_followed(tmp_path, kind, name):
    other = str(samples.write_patato(tmp_path / "other.h5", COUNTS))
    with h5py.File(samples.write_patato(tmp_path / "a.h5", COUNTS), "a") as file:
        shape, dtype = file[name].shape, file[name].dtype
        del file[name]
        if kind == "link":
            file[name] = h5py.ExternalLink(other, name)
        elif kind == "soft link":
            file["elsewhere"], file[name] = h5py.ExternalLink(other, "/"), h5py.SoftLink(f"/elsewhere/{name}")
        elif kind == "virtual":
            layout = h5py.VirtualLayout(shape, dtype)
            layout[...] = h5py.VirtualSource(other, name, shape)
            file.create_virtual_dataset(name, layout)
        else:
            file.create_dataset(name, shape, dtype, external=[(other, 0, h5py.h5f.UNLIMITED)])
    with pytest.raises(ValueError, match="link to another file"):
        rw.load(tmp_path / "a.h5")
