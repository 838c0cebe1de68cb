"""The viewer, as far as it needs neither napari nor Qt. test_viewer.py has the rest."""

import queue
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blood
import ringwave as rw
import samples
from ringwave._apps.viewer import layers, reader
from ringwave._apps.viewer.study import Request, Study
from ringwave._apps.viewer.worker import Worker
from ringwave._io.options import Options

GRID = {"pixels": 41, "pixel_size": 150e-6}


@pytest.fixture
def scan(tmp_path):
    """As a scanner records it, with a dead channel."""
    path = blood.write_study(tmp_path / "blood.hdf5")
    with h5py.File(path, "a") as file:
        counts = samples.digitised(file.pop("raw_data")[()])
        counts[:, :, 7] = 0
        file["raw_data"] = counts
    return path


def test_without_the_extra_the_command_says_what_to_install(ringwave, scan, monkeypatch):
    monkeypatch.setitem(sys.modules, "napari", None)
    assert "pip install 'ringwave[view]'" in ringwave("view", scan, fails=True).err


@pytest.mark.filterwarnings("ignore:dead channels")
@pytest.mark.parametrize(
    "steps",
    [
        [{}],
        [{"speed_of_sound": 1531}, {"band": "100kHz 2MHz"}, {"phase": "40deg"}],
        [{"method": "das"}, {"speed_of_sound": 1450}],
        [{"phase": "-20deg", "method": "inverse"}, {"method": "tv"}, {"weight": 50}, {"speed_of_sound": 1500}],
        [{"method": "tv", "weight": 50}, {"method": "inverse"}, {"speed_of_sound": 1500}],
    ],
    ids=str,
)
def test_the_saved_settings_make_the_same_image(ringwave, scan, steps):
    study, pictures = Study(scan, rw.load(scan, **GRID, flip_x=True)), []
    for step in steps:
        study.changes |= Options(**step)
        pictures.append(study.drawing(2, 1).image)
        assert not any(np.allclose(pictures[-1], earlier) for earlier in pictures[:-1])
    study.save(Path("scanner.toml"))
    ringwave("unmix", scan, "--scanner", "scanner.toml", "--frames", "2", "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert_array_equal(file["images"][0, 1], pictures[-1])
        assert_array_equal(file["so2"][0], study.drawing(2, 1, with_maps=True).maps["so2"])
    used = rw.load(scan, scanner="scanner.toml")
    asked = {name: value for name, value in study.changes.items() if name != "weight" or study.changes.method == "tv"}
    assert asked.items() <= (used.settings | {"speed_of_sound": used.scanner.speed_of_sound}).items()


@pytest.mark.parametrize("method", ["inverse", "das"])
@pytest.mark.parametrize(
    "medium",
    [
        {"body_speed": 1560, "outline": [[-3e-3, -3e-3], [3e-3, -3e-3], [3e-3, 3e-3], [-3e-3, 3e-3]]},
        {"speed_map": np.pad(np.full((21, 21), 1560.0), 10, constant_values=samples.SPEED)},
        {"element_width": 0.6e-3},
    ],
    ids=lambda medium: next(iter(medium)),
)
def test_the_medium_and_the_elements_stay_as_the_controls_move(ringwave, medium, method):
    np.save("signals.npy", samples.sinogram())
    given = samples.GEOMETRY | GRID | medium | {"model": "wave2d"}
    study = Study(Path("signals.npy"), rw.load("signals.npy", **given))
    study.changes |= Options(method=method, speed_of_sound=1500)
    expected = rw.reconstruct(rw.load("signals.npy", **given | {"speed_of_sound": 1500}), method=method)
    assert_array_equal(study.drawing(0, 0).image, expected)
    study.save(Path("scanner.toml"))
    ringwave("reconstruct", "signals.npy", "--scanner", "scanner.toml", "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), expected)


def test_saving_keeps_text_and_spares_the_scan(ringwave, tmp_path):
    name, path = 'the “mouse’s” \\ "data"', tmp_path / "bare.h5"
    with h5py.File(path, "w") as file:
        file[name], file["other"] = samples.sinogram(), -samples.sinogram()
    study, before = Study(path, rw.load(path, dataset=name, **samples.GEOMETRY, **GRID)), path.read_bytes()
    assert (study.layout.shape, study.layout.map_names) == ((1, 1, 41, 41), [])
    study.save(Path("scanner.toml"))
    ringwave("reconstruct", path, "--scanner", "scanner.toml", "-o", "out.npy")
    assert_array_equal(np.load("out.npy"), study.drawing(0, 0).image)
    with pytest.raises(ValueError, match=r"must end in \.toml"):
        study.save(path)
    assert path.read_bytes() == before


def test_layers_are_arrays_of_the_commands_images(tmp_path):
    scan = rw.load(path := blood.write_study(tmp_path / "blood.hdf5"), **GRID)
    (anatomy, looks, _), (so2, *_), *_ = layers.of(Study(path, scan, frames="::-1", wavelengths="730nm,850nm"))
    expected = rw.reconstruct(scan, frames="::-1", wavelengths="730nm,850nm")
    for key in np.s_[1, -1], np.s_[:], np.s_[::2, :, 3], np.s_[..., 5, 2:9], np.s_[2, ..., 4], np.s_[0:0]:
        assert_array_equal(anatomy[key], expected[key], strict=True)
    assert_allclose(so2[(slice(None), 1, *blood.BLOB_PIXEL)], [90, 50, 20], atol=1e-2)
    place = np.multiply(looks["scale"][2:], blood.BLOB_PIXEL) + looks["translate"][2:]
    assert_allclose(place / 1e3, samples.BLOB[1::-1])


def test_a_slow_method_shows_the_anatomy_before_it_goes_on_to_so2(tmp_path):
    path = blood.write_study(tmp_path / "blood.hdf5")
    study = Study(path, rw.load(path, **GRID), wavelengths="0,2,4")
    drawings = list(study.drawings(Request(Options(method="nnls"), 1, 2, with_maps=True)))
    assert [not drawing.maps for drawing in drawings] == [True, True, True, False]
    assert_array_equal(drawings[0].image, drawings[-1].image)
    assert_allclose(drawings[-1].maps["so2"][blood.BLOB_PIXEL], 0.5, atol=0.01)


def test_a_newer_request_replaces_older_ones():
    results, begun, go_on = queue.Queue(), threading.Event(), threading.Event()

    def slow():
        begun.set()
        go_on.wait()
        yield from ("stale", "never made")

    def failing():
        yield threading.current_thread()
        raise ValueError("bad frame")

    worker = Worker(results.put)
    worker.start(slow())
    begun.wait()
    worker.start(iter(["never begun"]))
    worker.start(failing())
    go_on.set()
    stale, thread, error = (results.get(timeout=60) for _ in range(3))
    worker.close()
    assert (stale, str(error)) == ("stale", "bad frame")
    assert thread is not threading.current_thread()


def test_the_reader_leaves_other_folders_and_stacks_alone(tmp_path):
    folder = samples.write_ithera(tmp_path / "Scan_1", samples.counts()[0], [700, 750])
    assert callable(reader.reader_for(str(folder)))
    assert reader.reader_for(str(tmp_path)) is None
    assert reader.reader_for(["a.h5", "b.h5"]) is None
