import pickle
import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_array_equal

import ringwave as rw
import samples
from ringwave._io import arrays, axes, signals, stored

COUNTS = samples.counts()
ONE = COUNTS[0, 0].astype(np.float64)


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": values for name, values in arrays.items()})


WRITERS = {
    "npz": lambda path, **arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, **arrays: np.savez_compressed(path, **arrays),
    "mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "packed.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": samples.write_matlab_73,
    "h5": write_hdf5,
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("values", [ONE, ONE.T], ids=["time last", "time first"])
def test_the_only_array_that_fits_is_found(tmp_path, kind, values):
    path = tmp_path / f"a.{kind}"
    WRITERS[kind](path, sigMat=values, fs=np.array([[1e7]]), xyz=samples.positions(), p0=np.ones((20, 20)))
    scan = rw.load(path.rename(tmp_path / "no suffix"), **samples.GEOMETRY)
    assert_array_equal(pickle.loads(pickle.dumps(scan)).signals, ONE)
    assert scan.scanner == samples.scanner()


@pytest.mark.parametrize("kind", WRITERS)
def test_several_candidates_are_asked_about(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    WRITERS[kind](path, raw=ONE, filtered=2 * ONE)
    with pytest.raises(ValueError, match=r"several arrays.*filtered.*`dataset`"):
        rw.load(path, **samples.GEOMETRY)
    with pytest.raises(ValueError, match=r"no array named 'other', only.*raw"):
        rw.load(path, dataset="other", **samples.GEOMETRY)
    name = "/run/filtered" if kind == "h5" else "filtered"
    assert_array_equal(rw.load(path, dataset=name, **samples.GEOMETRY).signals, 2 * ONE)


@pytest.mark.parametrize("kind", ["mat", "v73.mat"])
def test_matlab_keeps_its_frames_last(tmp_path, kind):
    WRITERS[kind](tmp_path / "a.mat", sigMat=COUNTS[:, 0].T)
    assert_array_equal(rw.load(tmp_path / "a.mat", **samples.GEOMETRY).signals, COUNTS[:, 0])


@pytest.mark.parametrize("name", [None, "sensor_data.p"])
def test_a_field_of_a_k_wave_struct(tmp_path, name):
    scipy.io.savemat(tmp_path / "a.mat", {"sensor_data": {"p": ONE, "p_max": ONE[:, 0], "note": "text"}, "who": "me"})
    assert_array_equal(rw.load(tmp_path / "a.mat", dataset=name, **samples.GEOMETRY).signals, ONE)


def matlab_matrix(kind, *parts):
    """Of that class, from pairs of a type and bytes."""
    parts = [(6, struct.pack("<II", kind, 0)), *parts]
    return 14, b"".join(matlab_element(*part) for part in parts)


def matlab_element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_a_workspace_with_objects_as_matlab_saves_a_kgrid_or_a_string(tmp_path):
    def sizes(*shape):
        return 5, np.int32(shape).tobytes()

    def opaque(name):
        handle = matlab_matrix(13, sizes(6, 1), (1, b""), (6, np.uint32([0xDD000000, 2, 1, 1, 1, 1]).tobytes()))
        return matlab_matrix(17, (1, name), (1, b"MCOS"), (1, b"kWaveGrid"), handle)

    field = matlab_matrix(6, sizes(*ONE.shape), (1, b""), (9, (2 * ONE).tobytes("F")))
    names = (5, np.int32(8).tobytes()), (1, b"grid".ljust(8, b"\0") + b"p".ljust(8, b"\0"))
    run = matlab_matrix(2, sizes(1, 1), (1, b"run"), *names, opaque(b""), field)
    scipy.io.savemat(tmp_path / "a.mat", {"first": ONE, "spectrum": 1j * ONE, "mask": ONE > 0})
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(matlab_element(*opaque(b"kgrid")) + matlab_element(*run))
    with pytest.raises(ValueError, match=r"signals: first \(48, 160\), run.p \(48, 160\); name one"):
        rw.load(tmp_path / "a.mat", **samples.GEOMETRY)
    assert_array_equal(rw.load(tmp_path / "a.mat", dataset="first", **samples.GEOMETRY).signals, ONE)
    assert_array_equal(rw.load(tmp_path / "a.mat", dataset="run.p", **samples.GEOMETRY).signals, 2 * ONE)


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_itself_wrote(version):
    path = Path(scipy.io.__file__).parent / f"matlab/tests/data/test3dmatrix_{version}.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    found = stored.whole(arrays.arrays_in(path).arrays["test3dmatrix"])
    assert_array_equal(found, np.arange(1.0, 25).reshape((2, 3, 4), order="F"), strict=True)


def test_a_big_endian_file_of_matlab_version_4():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testmatrix_4.2c_SOL2.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    found = stored.whole(arrays.arrays_in(path).arrays["testmatrix"])
    assert_array_equal(found, [[1, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]])


@pytest.mark.parametrize("kind", ["mat", "packed.mat"])
def test_a_matlab_variable_is_in_memory_only_once(tmp_path, kind):
    study = np.tile(ONE.T[..., None], 150)
    WRITERS[kind](tmp_path / "a.mat", unused=study[:-1], sigMat=study)
    tracemalloc.start()
    last = rw.load(tmp_path / "a.mat", dataset="sigMat", **samples.GEOMETRY).signals[-1]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_array_equal(last, ONE)
    assert peak < (1.5 if kind == "mat" else 2.5) * study.nbytes  # SciPy unpacks into a buffer of its own.


@pytest.mark.parametrize(("dtype", "model", "clean"), [(">i2", "thin-slice", True), ("f2", "wave2d", False)])
def test_the_type_decides_the_defaults(tmp_path, dtype, model, clean):
    np.save(tmp_path / "a.npy", (ONE // 64).astype(dtype))
    scan = rw.load(tmp_path / "a.npy", **samples.GEOMETRY)
    assert (scan.scanner.model, scan.settings["clean"]) == (model, clean)
    assert_array_equal(scan.signals, ONE // 64)


@pytest.mark.parametrize(
    ("shape", "time_axis", "expected"),
    [
        ((256, 2030), None, (0, 1)),
        ((100, 256), None, (1, 0)),
        ((2000, 256, 2030), None, (0, 1, 2)),
        ((2030, 256, 3), None, (2, 1, 0)),
        ((3, 2030, 256), None, (0, 2, 1)),
        ((256, 2030, 2, 5), None, (2, 3, 0, 1)),
        ((256, 256, 2030), None, (0, 1, 2)),
        ((256, 256), "first", (1, 0)),
        ((3000, 256, 2030), -1, (0, 1, 2)),
        ((256, 256), None, None),
        ((5, 256, 256), None, None),
        ((3000, 256, 2030), None, None),
    ],
)
def test_the_time_axis_is_found_or_asked_about(shape, time_axis, expected):
    if expected is None:
        with pytest.raises(ValueError, match=r"time could be axis.*`time_axis`"):
            axes.find(shape, 256, time_axis, frames_last=False)
    else:
        assert axes.find(shape, 256, time_axis, frames_last=False) == expected


@pytest.fixture(scope="module")
def lazy_copies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lazy")
    np.save(folder / "fortran.npy", np.asfortranarray(COUNTS))
    np.savez_compressed(folder / "packed.npz", COUNTS)
    samples.write_ipasc(folder / "ipasc.h5", samples.as_ipasc(COUNTS))
    samples.write_patato(folder / "patato.h5", COUNTS, options={"compression": "gzip"})
    samples.write_ithera(folder / "S", COUNTS, [700, 750] * 3)
    return [rw.load(path, **samples.GEOMETRY).signals for path in folder.iterdir()]


@settings(max_examples=60)
@given(
    hnp.basic_indices(COUNTS.shape, allow_newaxis=True)
    | hnp.integer_array_indices(COUNTS.shape)
    | st.sampled_from([[2, 0], [], ([True, False, True], ..., 5), (0, slice(None), [3, -1])])
)
def test_lazy_signals_slice_like_an_array(lazy_copies, key):
    for lazy in lazy_copies:
        assert_array_equal(lazy[key], COUNTS[key], strict=True)


@given(st.lists(st.integers(0, 2), min_size=1), st.lists(st.integers(0, 1), min_size=1), st.sampled_from([1, 2, 5]))
def test_blocks_hold_the_chosen_sinograms_in_order(lazy_copies, frames, wavelengths, most):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signals, "_BLOCK_BYTES", most * COUNTS[0, 0].nbytes)
        patch.setattr(signals, "_INTERLEAVED_BLOCK_BYTES", most * COUNTS[0, 0].nbytes)
        patch.setattr(stored, "_WINDOW", 5000)
        for lazy in lazy_copies:
            found = np.concatenate([batch.signals for batch in signals.batches(lazy, [frames, wavelengths], 2)])
            assert_array_equal(found, COUNTS[np.ix_(frames, wavelengths)].reshape(found.shape))
