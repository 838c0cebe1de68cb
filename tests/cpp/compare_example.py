"""Check the built examples/cpp against the command: python tests/cpp/compare_example.py [--cuda] [EMULATOR] PROGRAM

A simulated scan always runs, and the measured one if RINGWAVE_DATA is set. With --cuda the program runs TV on a GPU,
and only on one of the two. The command always runs on the CPU.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import h5py
import numpy as np

from ringwave._apps.command import main as ringwave

SPEED = "1468"


def simulate(path):
    """Two frames of one point each, as N-shaped pulses on a drifting baseline, with the laser's spike."""
    angles = np.radians(-45 + 270 / 256 * (np.arange(256) + 0.5))
    samples = np.arange(2030)
    frames = []
    for point in (3e-3 - 5e-3j, -7e-3 + 2e-3j):
        lag = (samples - np.abs(40.5e-3 * np.exp(1j * angles) - point)[:, None] * 40e6 / float(SPEED)) / 8
        baseline = 37_500 + 300 * np.sin(7 * angles)[:, None] * (1 + samples / 2030) + 20_000 * (samples < 30)
        frames.append(baseline - 2000 * lag * np.exp(-(lag**2) / 2))
    raw = np.round(frames).astype("<u2")
    raw.tofile(path.with_suffix(".bin"))
    np.save(path.with_suffix(".npy"), raw)


def compare(program, frames, response, scan, folder, on_gpu):
    """The command makes its own choices, and the library is told those that it leaves to the caller."""
    folder.mkdir()
    for method in ["tv"] if on_gpu else ("tv", "nnls", "balanced", "inverse"):
        # The example reads only the .bin, which has no pulse energies.
        flags = ["--speed-of-sound", SPEED, "--method", method, "--pulse-energy", "none", "-q"]
        flags += ["--bath-absorption", "keep"]
        assert ringwave(["reconstruct", *map(str, scan), *flags, "-o", str(folder / "command.h5")]) == 0
        with h5py.File(folder / "command.h5") as result:
            chosen, pictures = tomllib.loads(result["settings"][()].decode()), result["images"][()]
        phase = chosen["phase"] + (np.pi if chosen["polarity"] == "negative" else 0)
        told = [method, str(phase), chosen.get("aliases", "drop"), str(chosen["band"][0])]
        pulses = str(pictures.size // 333**2)
        subprocess.run(
            [*program, frames, response, SPEED, folder, "cuda" if on_gpu else "2", pulses, *told], check=True
        )
        images = np.load(folder / "images.npy")
        for image, expected in zip(images, pictures.reshape(images.shape), strict=True):
            error = np.linalg.norm(image - expected) / np.linalg.norm(expected)
            print(f"{frames.name}, {method}: relative difference from the command's image {error:.1e}")
            assert error <= 1e-4

    picture = np.frombuffer((folder / "first.pgm").read_bytes().removeprefix(b"P5 333 333 255\n"), np.uint8)
    assert np.corrcoef(picture, images[0, ::-1].ravel())[0, 1] >= 0.9


def check_refusals(program, frames, folder):
    cut, zero = folder / "cut.bin", folder / "zero.irf"
    cut.write_bytes(frames.read_bytes()[:-2])
    zero.write_bytes(bytes(80))
    for words, arguments in {
        "expected frames of 1039360 bytes": [cut, "none", SPEED],
        "missing.bin": [folder / "missing.bin", "none", SPEED],
        "not all zero": [frames, zero, SPEED],
        "m/s": [frames, "none", "1.468"],
    }.items():
        result = subprocess.run([*program, *arguments, folder / "refused"], capture_output=True, text=True)
        assert result.returncode == 1
        assert words in result.stderr
    assert not (folder / "refused").exists()


def main(program, folder, on_gpu):
    data = os.environ.get("RINGWAVE_DATA")
    if not (on_gpu and data):
        points = folder / "points.bin"
        simulate(points)
        scan = [points.with_suffix(".npy"), "--scanner", "invision-256"]
        compare(program, points, "none", scan, folder / "simulated", on_gpu)
        check_refusals(program, points, folder)
    if data:
        scan = Path(data, "patato/Scan_9")
        compare(program, scan / "Scan_9.bin", scan / "Scan_9.irf", [scan], folder / "measured", on_gpu)
    else:
        print("RINGWAVE_DATA is not set, so the measured scan is left out")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main([word for word in sys.argv[1:] if word != "--cuda"], Path(scratch), "--cuda" in sys.argv)
