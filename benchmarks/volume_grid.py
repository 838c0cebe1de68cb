"""A volume's default grid and its focus, on seeded scenes: python benchmarks/volume_grid.py [--seed N] [--focus]

Cups, bowls, turned arcs, planes and cylinders see balls or vessels of 1 to 30 mm, through a probe and with noise.
The grid must hold every source of a third of the brightest one's height, and have at most 8 times the volume of their
box with a margin of ten voxels. The rules were tuned on the seeds 0 and 1.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import ringwave as rw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import volume_scenes

SCENES, MOST_EXCESS = 60, 8


def calibrated(scan: rw.Scan) -> rw.Calibration:
    with warnings.catch_warnings(action="ignore"):
        return rw.calibrate(scan, phase=0)


def numbers_of(array: str) -> range:
    return range(volume_scenes.ARRAYS.index(array), SCENES, len(volume_scenes.ARRAYS))


def grids(seed: int) -> None:
    print("| Array | Scenes | All sources held | At most 8 times their box | Median | Most |\n|" + " --- |" * 6)
    for array in volume_scenes.ARRAYS:
        scenes = (volume_scenes.scene(seed, number) for number in numbers_of(array))
        scores = [volume_scenes.held_and_excess(scene.blobs, calibrated(scene.scan).grid) for scene in scenes]
        held, excess = np.transpose(scores)
        counts = f"{len(held)} | {np.sum(held == 1)} | {np.sum(excess <= MOST_EXCESS)}"
        print(f"| {array} | {counts} | {np.median(excess):.1f} | {excess.max():.1f} |", flush=True)


def focus(seed: int) -> None:
    """The true speeds are from 1420 to 1580 m/s. Where the focus does not decide, the error is that of 1500."""
    print("| Array | Median error, m/s | Worst |\n|" + " --- |" * 3)
    for array in volume_scenes.ARRAYS:
        errors = []
        for number in numbers_of(array):
            speed = np.random.default_rng([seed, number]).uniform(1420, 1580)
            scan = volume_scenes.scene(seed, number, speed).scan
            scan = scan.replace(scanner=scan.scanner.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
            errors.append(abs(calibrated(scan).scanner.speed_of_sound - speed))
        print(f"| {array} | {np.median(errors):.1f} | {max(errors):.1f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--focus", action="store_true")
    arguments = parser.parse_args()
    (focus if arguments.focus else grids)(arguments.seed)
