"""The work of `measure` grows in proportion to the scans and the regions. It is counted, and never timed."""

import cProfile
import pstats
import tracemalloc

import numpy as np

import ringwave as rw
import samples
from ringwave._imaging.parameters import Orientation
from ringwave._io.stream import Frame, Stream
from ringwave._study.steps.measure import rows_of
from ringwave._study.steps.orient import oriented


def test_each_further_scan_of_a_cohort_takes_as_many_calls(tmp_path):
    scan = rw.load(samples.write_patato(tmp_path / "a.hdf5", samples.sinogram("thin-slice")[None, None]))
    grid = rw.Grid(shape=(41, 41), pixel_size=150e-6)

    def calls(count):
        with cProfile.Profile() as profile:
            rw.measure([scan] * count, np.ones(grid.shape), grid=grid, method="inverse")
        return pstats.Stats(profile).total_calls

    calls(2)  # It imports, and makes the plans.
    few, more, most = calls(2), calls(12), calls(22)
    assert most - more < 1.02 * (more - few)


def test_a_flipped_volume_is_not_copied_for_each_region():
    grid = rw.Grid3D(shape=(64, 64, 64), voxel_size=1e-4)
    labels = (np.arange(64**3) // 1024 + 1).reshape(grid.shape)
    volume = np.random.default_rng(0).random(grid.shape)
    frames = [Frame([(0, 0)], images=volume[None])]
    result = Stream(frames=frames, dtype=volume.dtype, grid=grid, chosen=[[0], [0]], settings={})
    rows = rows_of(oriented(result, Orientation(flip_x=True)), labels, "scan")
    next(rows)
    tracemalloc.start()
    try:
        *_, last = rows
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < volume.nbytes / 4
    assert last.mean == volume[..., ::-1][labels == 256].mean()
