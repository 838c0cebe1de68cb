import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import ringwave as rw
from ringwave import learned
from ringwave._apps.command import main
from ringwave._geometry import phantoms

QUICK = ["train", "--steps", "2", "--batch-size", "1", "--validation-phantoms", "1"]
SCANNER = ["--radius", "12mm", "--detectors", "12", "--sampling-rate", "1MHz", "--speed-of-sound", "1480"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_needs_no_geometry(capsys):
    assert main(QUICK) == 0
    model = learned.load("lpd.pt")
    assert (model.grid.shape, model.scanner.shape) == ((65, 65), (31, 129))
    assert np.degrees(np.ptp(model.scanner.angles)) == pytest.approx(120)
    assert "validation error" in capsys.readouterr().out


def test_from_a_scan_to_its_image(capsys):
    np.save("image.npy", np.pad(np.ones((5, 4)), ((4, 8), (7, 6))))
    assert main(["simulate", "image.npy", "-o", "scan.hdf5", *SCANNER]) == 0
    assert main([*QUICK, "--like", "scan.hdf5", "--noise", "10%", "-q"]) == 0
    reconstruct = ["reconstruct", "scan.hdf5", "-o", "out.npy", "--method", "lpd", "--checkpoint", "lpd.pt"]
    assert main(reconstruct) == 0
    assert np.corrcoef(np.load("out.npy").ravel(), np.load("image.npy").ravel())[0, 1] > 0.9
    assert "of the signals unexplained, and TV's leaves" in capsys.readouterr().out
    assert main([*reconstruct, "--speed-of-sound", "1800"]) == 1
    assert "speed_of_sound 1480, got 1800" in capsys.readouterr().err
    Path("cut.pt").write_bytes(Path("lpd.pt").read_bytes()[:5000])
    assert main([*reconstruct, "--checkpoint", "cut.pt"]) == 1
    assert "cut.pt is cut off" in capsys.readouterr().err
    assert main([*QUICK, "--like", "scan.hdf5", "-o", "scan.hdf5", "--overwrite"]) == 1
    assert "would overwrite the input" in capsys.readouterr().err


def test_the_command_takes_a_model_to_another_speed_and_grid():
    image = np.pad(np.ones((5, 4)), ((4, 8), (7, 6)))
    np.save("image.npy", image)
    assert main(["simulate", "image.npy", "-o", "scan.hdf5", *SCANNER[:-1], "1600", "--samples", "20"]) == 0
    assert main([*QUICK, *SCANNER, "--samples", "20", "--pixels", "21", "-q"]) == 0
    assert main(["reconstruct", "scan.hdf5", "-o", "out.npy", "--method", "lpd", "--checkpoint", "lpd.pt"]) == 0
    assert np.corrcoef(np.load("out.npy").ravel(), image.ravel())[0, 1] > 0.9


def test_it_starts_from_the_general_model_or_from_a_file(capsys):
    gently = [*QUICK, *SCANNER, "--pixels", "17", "--preset", "thorough", "--learning-rate", "1e-9"]
    assert main([*gently, "--start", "general"]) == 0
    assert main([*gently, "--start", "lpd.pt", "-o", "next.pt"]) == 0
    torch.testing.assert_close(learned.load("next.pt").state_dict(), learned.load().state_dict())
    assert main([*gently, "--start", "lpd.pt", "--overwrite"]) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    assert main([*QUICK, "--start", "general", "-o", "small.pt"]) == 1
    assert "'thorough' for the general model" in capsys.readouterr().err


def test_the_probe_and_the_ranges_reach_the_checkpoint():
    np.save("response.npy", [0.0, 0.0, 1.0])
    probe = ["--impulse-response", "response.npy", "--phase", "180deg", "--attenuation", "1e5", "--pixels", "17"]
    drawn = ["--arc", "180deg", "360deg", "--views", "8", "12", "--noise", "5%", "30%", "--family", "ellipses"]
    assert main([*QUICK, *SCANNER, *probe, *drawn]) == 0
    model = learned.load("lpd.pt")
    assert model._ranges == learned.Ranges(arc=(np.pi, 2 * np.pi), views=(8, 12), noise=(0.05, 0.3))
    image = np.pad(np.ones((5, 4)), ((4, 8), (7, 6)))
    delayed = np.pad(rw.RingOperator(model.scanner, model.grid)(image), ((0, 0), (1, 0)))[:, :-1]
    np.testing.assert_allclose(model.operator(image), -delayed * np.exp(-1e5 * model.scanner.times), atol=1e-4)


def test_like_takes_the_level_and_colour_of_the_noise():
    scanner = rw.Scanner.ring(detectors=64, radius=0.012, sampling_rate=6e6, samples=128, speed_of_sound=1500)
    grid, rng = rw.Grid(shape=(33, 33), pixel_size=5e-4), np.random.default_rng(0)
    signals = rw.RingOperator(scanner, grid)(phantoms.random_ellipses(grid, 0.007, rng))
    np.save("scan.npy", phantoms.with_noise(signals, 0.4, rng, colour=[0.2, 1]))
    flags = ["--radius", "12mm", "--detectors", "64", "--sampling-rate", "6MHz", "--speed-of-sound", "1500"]
    pixels = ["--pixels", "33", "--pixel-size", "0.5mm", "--no-clean", "--model", "wave2d"]
    assert main([*QUICK, "--like", "scan.npy", *flags, *pixels]) == 0
    settings = torch.load("lpd.pt", weights_only=True)["settings"]
    assert settings["noise"] == pytest.approx(0.4, rel=0.1)
    np.testing.assert_allclose(settings["noise_colour"][16:-1], np.linspace(0.2, 1, 65)[16:-1], atol=0.2)


def test_images_in_a_folder_train_as_their_array_does(tmp_path, assert_same_weights):
    images = 255 * np.random.default_rng(0).integers(0, 2, (5, 14, 16), np.uint8)
    np.save("images.npy", images)
    (tmp_path / "pictures").mkdir()
    (tmp_path / "pictures/._0.png").write_bytes(b"left by macOS")
    for index, image in enumerate(images):
        Image.fromarray(image[::-1]).save(f"pictures/{index}.png")
    assert main([*QUICK, *SCANNER, "--images", "images.npy", "-o", "array.pt"]) == 0
    assert main([*QUICK, *SCANNER, "--images", "pictures", "-o", "folder.pt"]) == 0
    assert learned.load("folder.pt").grid.shape == (14, 16)
    assert_same_weights("array.pt", "folder.pt")


def test_a_killed_run_resumes_to_the_same_weights(assert_same_weights):
    arguments = [*QUICK, *SCANNER, "--pixels", "17", "--steps", "24", "--validate-every", "4"]
    with subprocess.Popen([sys.executable, "-m", "ringwave", *arguments], stderr=subprocess.PIPE, text=True) as process:
        assert any("step 4 of 24" in line for line in process.stderr)
        process.kill()
    with pytest.warns(UserWarning, match="unfinished"):
        learned.load("lpd.pt")
    assert main(arguments) == main([*arguments, "-o", "whole.pt"]) == 0
    assert_same_weights("lpd.pt", "whole.pt")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--steps", "0"], "steps must be positive"),
        (["--noise", "30"], "0.3 means 30%"),
        (["--radius", "40mm"], "--sampling-rate"),
        (["--speed-of-sound", "auto"], "one speed of sound"),
        (["--phase", "auto"], "needs a scan"),
        (["--noise", "30%", "5%"], "the least and the most"),
        (["--images", "."], "holds no images"),
        (["--device", "gpu"], "cuda:N"),
        (["--pixels", "17", "-o", "absent/lpd.pt"], "absent/lpd.pt"),
    ],
)
def test_bad_arguments_get_one_line(arguments, message, capsys, tmp_path):
    assert main([*QUICK, *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
