"""Gating, drift and a focus for each slice: python benchmarks/breathing.py --seed N

With --costs it prints their times and memory instead, which need an idle machine.
"""

import argparse
import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np

import ringwave as rw
from ringwave._apps.command import main as command
from solver_cases import data_folder
from timing import best_time, cpu_name, yardstick

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import bodies
import motion
import samples


def stored(scan: rw.Scan, *flags: str) -> dict[str, np.ndarray]:
    """What `ringwave reconstruct` finds out."""
    with tempfile.TemporaryDirectory() as folder:
        path, result = samples.write_scan(Path(folder, "scan.hdf5"), scan), Path(folder, "result.h5")
        command(["reconstruct", str(path), "-q", "--method", "inverse", "-o", str(result), *flags])
        with h5py.File(result) as file:
            return {name: file[name][()] for name in ("drift", "speed_of_sound") if name in file}


def print_gating(name: str, study: motion.Study, method: str | None) -> None:
    table = rw.measure(study.scan, motion.REGIONS, gate="auto", method=method, spectra={"dye": bodies.DYE})
    rows = (table["quantity"] == "so2") & (table["region"] == "tumour")
    found, still = table["moving"][rows] > 0, ~study.moving
    error = np.abs(table["mean"][rows] - study.so2)[~found].max()
    print(f"{name}: {(found & ~still).sum()} of {(~still).sum()} moving frames found,", end=" ")
    print(f"{(found & still).sum()} of {still.sum()} still ones lost" + ("" if method else f", sO2 within {error:.1%}"))


def print_costs(seed: int) -> None:
    study, y = motion.study(seed, 0), yardstick()
    print(f"{cpu_name()}, Y = {1e3 * y:.2f} ms")

    def measured(**settings: object) -> None:
        rw.measure(study.scan, motion.REGIONS, gate="auto", method="inverse", **settings)

    extra = (
        (best_time(measured) - best_time(lambda: rw.reconstruct(study.scan, method="inverse"))) / study.moving.size / 5
    )
    print(f"measure with gating: {1e3 * extra:.2f} ms or {extra / y:.2f} Y a sinogram beyond reconstruction, of 0.5 Y")
    for frames in (100, 200):
        tracemalloc.start()
        measured(frames=slice(frames))
        print(f"  {frames} frames take {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()
    scan, speeds = motion.whole_body(seed)
    cost = best_time(lambda: rw.reconstruct(scan, method="inverse", focus="slice")) / len(speeds)
    print(f"--focus slice: {1e3 * cost:.0f} ms or {cost / y:.1f} Y a slice, of 15 Y")


def print_slices(seed: int) -> None:
    scan, speeds = motion.whole_body(seed)
    print(f"40 slices: within {np.abs(stored(scan, '--focus', 'slice')['speed_of_sound'] - speeds).max():.1f} m/s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--costs", action="store_true")
    args = parser.parse_args()
    seed = args.seed
    warnings.simplefilter("ignore")
    if args.costs:
        print_costs(seed)
        return
    mouse = rw.load(data_folder() / "patato/invision_scan.hdf5")
    for name, animal in (("closed forms", None), ("the mouse", mouse)):
        for number in range(4):
            study = motion.study(seed, number, mouse=animal)
            print_gating(name, study, "inverse" if number or animal else None)
        print_gating(f"{name}, at rest", motion.study(seed, 4, breaths=0, mouse=animal), "inverse")
        drifting = motion.study(seed, 5, frames=60, breaths=0, drift=1e-3, mouse=animal)
        left = stored(drifting.scan, "--register")["drift"] @ [1, 1j] - drifting.drift
        print(f"{name}: {np.abs(left).max() * 1e3:.3f} mm of a drift of 1 mm is left")
    for number in range(3):
        print_slices(seed + number)


if __name__ == "__main__":
    main()
