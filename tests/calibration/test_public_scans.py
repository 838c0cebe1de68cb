"""What the manual says of the public scans."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

import ringwave as rw
from ringwave import _core
from ringwave._geometry.medium import body_map


def opposite_views_agree(scan, op, band):
    """The correlation of the images from the two thirds of the arc that face each other, at the second wavelength."""
    signals, third = rw.clean(scan, band=band).signals[0, 1], op.scanner.detectors // 3
    ends = slice(third), slice(-third, None)
    return np.corrcoef(*(op.subset(end).inverse(signals[end]).ravel() for end in ends))[0, 1]


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
def test_the_mouse_has_two_speeds(data, tmp_path, instruction_set):
    path, result = data / "patato/invision_scan.hdf5", tmp_path / "mouse.h5"
    command = [sys.executable, "-m", "ringwave", "reconstruct", path, "--body-speed", "auto", "-o", result]
    environment = os.environ | {"RINGWAVE_INSTRUCTION_SET": instruction_set}
    assert (
        "one speed" not in subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
    )

    scan = rw.load(path, scanner=result)
    with h5py.File(result) as file:
        outline = file["outline"][()] @ [1, 1j]
    assert 16e-3 < np.ptp(outline.real) < 24e-3
    grid = rw.Grid(shape=(333, 333), pixel_size=75e-6)
    speeds = body_map(outline, grid, scan.settings["body_speed"], scan.scanner.speed_of_sound)
    one, two = (
        opposite_views_agree(rw.load(path), op, (1e6, 3e6))
        for op in (
            rw.RayOperator(rw.load(path, speed_of_sound=1471).scanner, grid),
            rw.RayOperator(scan.scanner, grid, speeds),
        )
    )
    assert one < 0.35
    assert two > 0.48


def test_tv_of_half_the_detectors_predicts_the_other_half(data):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    image = rw.reconstruct(scan, method="tv", wavelengths=[0], dead_channels=range(1, 256, 2))[0, 0]
    unseen = rw.clean(scan, band=(1e5, 2e6)).signals[0, 0, 1::2]
    op = rw.RingOperator(scan.scanner, rw.Grid(shape=image.shape, pixel_size=75e-6)).subset(slice(1, None, 2))
    predicted = rw.clean(rw.Scan(signals=op(image), scanner=op.scanner), defaults=False, band=(1e5, 2e6)).signals
    assert np.corrcoef(predicted.ravel(), unseen.ravel())[0, 1] > 0.7
