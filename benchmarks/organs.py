"""The values inside wide organs: python benchmarks/organs.py --seed N

First sO2 and a dye on closed-form bodies, and then the mouse's tumour on many grids.
"""

import argparse
import functools
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import ringwave as rw
from solver_cases import data_folder
from timing import cpu_name, yardstick

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import bodies

GRIDS = [(201, 75e-6), (301, 75e-6), (333, 75e-6), (533, 75e-6), (500, 50e-6), (250, 100e-6), (150, 200e-6)]


def stamp(times: list[float], *line: str) -> None:
    times.append(time.perf_counter())


def print_bodies(seed: int, count: int, method: str) -> None:
    worst, seconds = [], []
    for number in range(count):
        body, times = bodies.body(seed, number), []
        pictures = rw.reconstruct(body.scan, method=method, report=functools.partial(stamp, times))
        found = rw.unmix(pictures, body.scan.wavelengths, spectra={"dye": bodies.DYE})
        seconds.append((time.perf_counter() - times[0]) / len(bodies.DYE))
        worst.append([each.max() for each in bodies.errors(body, found, rw.calibrate(body.scan).grid)])
    so2, dye = np.transpose(worst)
    print(
        f"{method}: every organ's sO2 within 3 points in {(so2 <= 3).sum()} of {count} bodies (worst {so2.max():.1f}),",
        end=" ",
    )
    print(
        f"and its dye within 5% in {(dye <= 0.05).sum()} (worst {dye.max():.1%}); "
        f"{1e3 * np.median(seconds):.0f} ms ({np.median(seconds) / yardstick():.1f} Y) a sinogram, with the plan"
    )


def print_grids(method: str) -> None:
    scan, means = rw.load(data_folder() / "patato/invision_scan.hdf5"), []
    for pixels, size in GRIDS:
        grid = rw.Grid(shape=(pixels, pixels), pixel_size=size)
        picture = rw.reconstruct(scan, grid, method, wavelengths=[0])[0, 0]
        means.append(picture[np.hypot(grid.x - 3.5e-3, grid.y[:, None] - 3.5e-3) < 3.7e-3].mean())
    print(f"{method}: the tumour's mean is {min(means):.3f} to {max(means):.3f} on {len(GRIDS)} grids")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bodies", type=int, default=40)
    parser.add_argument("--methods", nargs="+", default=["inverse", "balanced", "nnls", "tv"])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(cpu_name())
    for method in args.methods:
        print_bodies(args.seed, args.bodies, method)
        print_grids(method)


if __name__ == "__main__":
    main()
