"""What unmixing adds to a study, in time and in memory: python benchmarks/unmixing.py

Needs RINGWAVE_DATA, and room for 2 GB in the temporary folder. Each command runs from file to HDF5 in a process of its
own, on copies of the measured scan's sinograms. The default `unmix` is timed as a whole. What the unmixing itself adds
is the difference between `unmix` and `reconstruct`, both by the inverse.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from study import PROGRAM
from timing import cpu_name, yardstick

TARGET_Y, ADDED_TARGET_Y = 12, 0.3
WAVELENGTHS = ((700, 730), (700, 730, 760, 800, 850))


def write_study(path: Path, frames: int, nanometres: tuple[int, ...]) -> None:
    shutil.copyfile(Path(os.environ["RINGWAVE_DATA"], "patato", "invision_scan.hdf5"), path)
    with h5py.File(path, "a") as file:
        frame = file["raw_data"][0][np.arange(len(nanometres)) % 2]
        for stale in ("raw_data", "wavelengths", "OverallCorrectionFactor", "Z-POS", "timestamp"):
            del file[stale]
        file["wavelengths"] = np.array(nanometres, float)
        file["raw_data"] = np.broadcast_to(frame, (frames, *frame.shape))
    os.sync()


def run(command: list[str], study: Path) -> tuple[float, float]:
    """The seconds, and the peak memory in MB."""
    output = study.with_name("out.h5")
    start = time.perf_counter()
    arguments = [sys.executable, "-c", PROGRAM, *command, str(study), "-q", "-o", str(output)]
    said = subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds = time.perf_counter() - start
    output.unlink()
    return seconds, int(re.findall(r"VmHWM:\s*(\d+)", said)[0]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sinograms", type=int, default=400, help="in the long study; the short one has a tenth")
    parser.add_argument("--repeats", type=int, default=2, help="of each run, of which the fastest counts")
    args = parser.parse_args()
    if "RINGWAVE_DATA" not in os.environ:
        parser.error("RINGWAVE_DATA is not set")
    y = yardstick()
    print(f"{cpu_name()}, {len(os.sched_getaffinity(0))} cores, Y = {1e3 * y:.2f} ms\n")
    print("| Wavelengths | Default unmix | Unmixing alone | With --non-negative | MB | MB, ten times as long |")
    print("|" + " --- |" * 6)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.hdf5")
        for nanometres in WAVELENGTHS:
            frames = max(args.sinograms // len(nanometres), 10)
            write_study(study, frames // 10, nanometres)
            short, short_peak = min(run(["unmix"], study) for _ in range(args.repeats))
            write_study(study, frames, nanometres)
            inverse = ["--method", "inverse", "--light", "none"]
            commands = (
                ["unmix"],
                ["reconstruct", *inverse],
                ["unmix", *inverse],
                ["unmix", *inverse, "--non-negative"],
            )
            seconds, peaks = np.min([[run(each, study) for each in commands] for _ in range(args.repeats)], axis=0).T
            whole = (seconds[0] - short) / ((frames - frames // 10) * len(nanometres))
            added = (seconds[2:] - seconds[1]) / (frames * len(nanometres))
            times = " | ".join(f"{1e3 * each:.1f} ms ({each / y:.2f} Y)" for each in (whole, *added))
            print(f"| {len(nanometres)} | {times} | {short_peak:.0f} | {peaks[0]:.0f} |")
    print(
        f"\nTargets: {TARGET_Y} Y a sinogram, {ADDED_TARGET_Y} Y of it unmixing, and no more memory for the long study."
    )


if __name__ == "__main__":
    main()
