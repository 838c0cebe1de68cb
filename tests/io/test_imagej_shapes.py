"""ImageJ's shapes hold the pixels of ImageJ's own masks."""

import math

import numpy as np
import pytest
import roifile

import ringwave as rw
from ringwave._io import regions
from ringwave._io.stream import Stream
from ringwave._study.steps.outlines import pixels_in

RESULT = Stream(
    frames=(), dtype=np.dtype("f4"), grid=rw.Grid(shape=(161, 161), pixel_size=1e-4), chosen=[], settings={}
)


def mask_of(path):
    """The top row comes first, as in ImageJ."""
    mask = np.zeros(RESULT.grid.shape, bool)
    mask.flat[pixels_in(regions.read(path)[0], RESULT)] = True
    return mask[::-1]


@pytest.mark.parametrize(
    "name", ["oval", "oval_sub", "polygon_sub", "rect_sub", "ring", "rounded", "spline5", "two_rounded"]
)
def test_a_shape_has_imagejs_mask(data, name):
    expected = np.load(data / "imagej/masks.npz")[name] > 0
    assert np.count_nonzero(mask_of(data / f"imagej/{name}.roi") != expected) <= expected.sum() / 1000


def area_of(roi, folder):
    roi.tofile(folder / "a.roi")
    return mask_of(folder / "a.roi").sum()


def test_a_spline_through_points_of_a_circle_is_that_circle(tmp_path):
    angles = np.radians([0, 40, 90, 135, 175, 220, 270, 320])
    roi = roifile.ImagejRoi.frompoints(80.2 + 60 * np.c_[np.cos(angles), np.sin(angles)])
    roi.options |= roifile.ROI_OPTIONS.SPLINE_FIT
    assert area_of(roi, tmp_path) == pytest.approx(math.pi * 60**2, rel=0.005)


@pytest.mark.parametrize(("diameter", "lost"), [(60, 60 * 60), (100, 100 * 80), (500, 120 * 80)])
def test_round_corners_are_no_larger_than_their_box(tmp_path, diameter, lost):
    roi = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, left=10, top=20, right=130, bottom=100)
    roi.rounded_rect_arc_size = diameter
    assert area_of(roi, tmp_path) == pytest.approx(120 * 80 - (1 - math.pi / 4) * lost, rel=0.003)


def test_a_composite_of_a_parabola_with_a_hole(tmp_path):
    parabola = [0, 20, 10, 2, 80, 210, 140, 10, 4]  # It is 120 wide and 100 high.
    hole = [0, 70, 20, 1, 90, 20, 1, 90, 40, 1, 70, 40, 4]
    roi = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, left=20, top=10, right=140, bottom=110)
    roi.multi_coordinates, roi.shape_roi_size = np.array(parabola + hole, "f4"), len(parabola + hole)
    assert area_of(roi, tmp_path) == pytest.approx(2 / 3 * 120 * 100 - 20 * 20, rel=0.003)
