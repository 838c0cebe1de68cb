"""No command costs the user a file, and each output is what its name says."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import samples
from ringwave._apps import demo
from ringwave._io import atomic, outputs
from ringwave._io.outputs.page import Page


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cut_off(path):
    samples.write_patato(path, samples.counts())
    path.write_bytes(path.read_bytes()[:4000])


def bare_array(path):
    with h5py.File(path, "w") as file:
        file["sinogram"] = samples.counts()


SCANS = {
    "IPASC": lambda path: samples.write_ipasc(path, samples.as_ipasc(samples.counts())),
    "PATATO": lambda path: samples.write_patato(path, samples.counts()),
    "a bare array": bare_array,
    "a scan that is cut off": cut_off,
}


@pytest.mark.parametrize("kind", SCANS)
@pytest.mark.parametrize("command", ["reconstruct", "unmix", "simulate", "train"])
def test_no_command_replaces_another_scan(ringwave, study, tmp_path, kind, command):
    SCANS[kind](tmp_path / "other.hdf5")
    np.save("image.npy", np.ones((8, 8)))
    inputs = {"simulate": ["image.npy"], "train": ["--overwrite", "--steps", 1]}.get(command, [study])
    before = contents(tmp_path)
    assert "not replaced" in ringwave(command, *inputs, "-o", "other.hdf5", fails=True).err
    assert contents(tmp_path) == before


def test_a_batch_stops_before_it_writes_into_another_days_scans(ringwave, study, tmp_path):
    samples.write_patato(tmp_path / "first.hdf5", samples.counts())
    Path("day2").mkdir()
    samples.write_patato(tmp_path / "day2/study.hdf5", samples.counts())
    before = contents(tmp_path)
    assert "not replaced" in ringwave("reconstruct", "first.hdf5", study, "-o", "day2/{name}.hdf5", fails=True).err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".bin", ".msot"])
def test_no_writer_replaces_a_part_of_an_ithera_scan(tmp_path, suffix):
    folder = samples.write_ithera(tmp_path / "Scan_1", samples.counts(1)[0], [700, 750])
    with pytest.raises(ValueError, match="iThera"), atomic.replacing(folder / f"Scan_1{suffix}"):
        pass


@pytest.mark.parametrize("layout", ["ringwave", "patato"])
def test_what_ringwave_wrote_is_replaced(ringwave, study, layout):
    np.save("image.npy", np.ones((8, 8)))
    ringwave("simulate", "image.npy", *samples.FLAGS, "-o", "out.hdf5")
    for frames in ("0", "1:"):
        ringwave("reconstruct", study, *samples.GRID_FLAGS, "--frames", frames, "--layout", layout, "-o", "out.hdf5")
    with h5py.File("out.hdf5") as file:
        assert_array_equal(file["frame"], [1, 2])


@pytest.mark.parametrize("name", ["organs.npy", "body.hdf5"])
def test_the_demo_keeps_the_users_files(ringwave, tmp_path, name):
    Path(name).write_text("mine")
    assert f"{name} exists" in ringwave("demo", "--study", "whole-body", fails=True).err
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_the_demos_studies_share_a_folder_and_can_be_written_again(ringwave, tmp_path):
    ringwave("demo", "--study", "cohort")
    ringwave("demo", "--study", "whole-body")
    before = contents(tmp_path)
    ringwave("demo", "--study", "cohort")
    assert contents(tmp_path) == before
    with h5py.File("treated_1.hdf5", "a") as file:
        file.attrs["note"] = "mine"
    assert "treated_1.hdf5 exists" in ringwave("demo", "--study", "cohort", fails=True).err


def test_the_demo_replaces_its_own_figure_and_no_other(ringwave, monkeypatch):
    for width in (20, 30):
        monkeypatch.setattr(demo, "_compare_methods", lambda args, width=width: Page((width, 10), dpi=1))
        ringwave("demo")
    with Image.open("demo.png") as figure:
        assert figure.size == (30, 10)
        figure.rotate(10).save("drawn on.png")
    Path("notes.png").write_text("mine")
    for name in ("drawn on.png", "notes.png"):
        assert "another file" in ringwave("demo", "-o", name, fails=True).err


@pytest.mark.parametrize("suffix", [".pdf", ".svg", ".png"])
def test_a_figure_on_a_full_disk_leaves_the_earlier_one(ringwave, study, suffix):
    resource = pytest.importorskip("resource")
    ringwave("reconstruct", study, *samples.GRID_FLAGS, "-o", "result.h5")
    ringwave("export", "result.h5", "-o", figure := Path(f"figure{suffix}"))
    before = figure.read_bytes()
    done = subprocess.run(
        [sys.executable, "-B", "-m", "ringwave", "export", "result.h5", "--scale-bar", "-o", figure],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)),
    )
    assert (done.returncode, "any earlier file is unchanged" in done.stderr) == (1, True), done.stderr
    assert figure.read_bytes() == before


def test_an_interruption_that_strikes_in_a_finaliser_stops_the_run(ringwave, study, monkeypatch):
    class Struck:
        def __del__(self):
            raise KeyboardInterrupt

    def write_after_a_finaliser(*arguments, write=outputs.write):
        Struck()
        write(*arguments)

    monkeypatch.setattr(outputs, "write", write_after_a_finaliser)
    outcome = ringwave("reconstruct", study, *samples.GRID_FLAGS, "-o", "out.h5", fails=True)
    assert (outcome.status, Path("out.h5").exists()) == (130, False)


@pytest.mark.parametrize(("name", "columns"), [("out.ome.tif", 41), ("OUT.OME.TIFF", 3)])
def test_an_ome_tiff_has_the_images_with_their_sizes_and_wavelengths(ringwave, study, name, columns):
    for output in (name, "out.npy"):
        ringwave("reconstruct", study, "--pixels", f"41x{columns}", "--pixel-size", "150um", "-o", output)
    with tifffile.TiffFile(name) as file:
        assert (file.is_ome, file.is_imagej, file.series[0].axes) == (True, False, "ZCYX")
        assert_array_equal(file.asarray()[:, :, ::-1], np.load("out.npy"))
        pixels = ElementTree.fromstring(file.ome_metadata).find("{*}Image/{*}Pixels")
    assert [float(pixels.get(f"PhysicalSize{axis}")) for axis in "XYZ"] == pytest.approx([150, 150, 500])
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == ["700 nm", "750 nm"]
