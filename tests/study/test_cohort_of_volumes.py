"""Each volume's own grid lies round its object, and a cohort's scans share one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ringwave as rw
from ringwave._geometry import vessels

PLACES = {"right": (5e-3, 0, 0), "left": (-4e-3, 2e-3, 1e-3)}
SCANNER = rw.Scanner3D(positions=0.04 * vessels.bowl(128), sampling_rate=1e7, samples=400, speed_of_sound=1500)
SCANS = {
    name: rw.Scan(signals=vessels.signals_of(np.array([(*place, 4e-4, 1)]), SCANNER).astype("f4"), scanner=SCANNER)
    for name, place in PLACES.items()
}


def results(**settings):
    cohort = rw.Cohort(SCANS, method="inverse", **settings)
    return [cohort.result(name) for name in SCANS]


def brightest(result):
    k, j, i = np.unravel_index(result.images.argmax(), result.images.shape)[-3:]
    return result.grid.x[i], result.grid.y[j], result.grid.z[k]


@pytest.mark.filterwarnings("error")
def test_one_grid_shows_each_object_in_its_place():
    right, left = results()
    assert right.grid == left.grid
    assert_allclose([brightest(right), brightest(left)], list(PLACES.values()), atol=right.grid.voxel_size)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"pixels": 24}, {"shape": (24, 24, 24)}),
        ({"pixels": "20x20x44", "pixel_size": 3e-4}, {"shape": (20, 20, 44), "voxel_size": 3e-4}),
        ({"pixel_size": 5e-5, "support_radius": 1e-3}, {"voxel_size": 5e-5, "support_radius": 1e-3}),
    ],
)
def test_what_the_user_gives_of_the_grid_stands(settings, expected):
    right, left = results(**settings)
    assert right.grid == left.grid
    assert {name: getattr(right.grid, name) for name in expected} == expected


def test_a_grid_that_is_coarser_than_a_scans_own_is_named(monkeypatch):
    monkeypatch.setattr("ringwave._io.volume_geometry._MOST_ON_A_SPHERE", 36)
    with pytest.warns(rw.RingwaveWarning, match="the cohort's grid.*blur the finest detail"):
        results()


def test_labels_from_a_scans_own_grid_do_not_pass_unnoticed():
    labels = np.ones(rw.calibrate(SCANS["right"]).grid.shape, int)
    with pytest.raises(ValueError, match=r"the labels have the shape.*cohort"):
        rw.measure(list(SCANS.values()), labels, method="inverse")
    with pytest.warns(rw.RingwaveWarning) as warned:
        rw.measure(list(SCANS.values()), np.ones((24, 24, 24), int), method="inverse", pixels=24)
    assert any("these regions count in pixels" in str(each.message) for each in warned)


def test_results_that_were_made_apart_differ_in_their_centres():
    cohort = rw.Cohort(dict(zip(SCANS, results(share=False, pixels=16, pixel_size=3e-4), strict=True)))
    for name in SCANS:
        cohort.result(name)
    headings, *rows = cohort.differences()
    assert_allclose([float(row[headings.index("center x")]) for row in rows], [5e-3, -4e-3], atol=5e-4)
