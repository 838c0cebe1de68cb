"""What unmixing adds to a study, in time and in memory: python benchmarks/unmixing.py

Needs RINGWAVE_DATA, and room for 2 GB in the temporary folder. `ringwave unmix` is held against `ringwave reconstruct`,
both from file to HDF5 in a process of their own, on copies of the measured scan's sinograms.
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

TARGET_Y = 0.3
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
    print("| Wavelengths | Y added to a sinogram | With --non-negative | MB, short study | MB, ten times as long |")
    print("|" + " --- |" * 5)
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.hdf5")
        for nanometres in WAVELENGTHS:
            frames = max(args.sinograms // len(nanometres), 10)
            write_study(study, frames // 10, nanometres)
            _, short_peak = run(["unmix"], study)
            write_study(study, frames, nanometres)
            commands = (["reconstruct"], ["unmix"], ["unmix", "--non-negative"])
            seconds, peaks = np.min([[run(each, study) for each in commands] for _ in range(args.repeats)], axis=0).T
            added = (seconds - seconds[0]) / (frames * len(nanometres)) / y
            print(f"| {len(nanometres)} | {added[1]:.2f} | {added[2]:.2f} | {short_peak:.0f} | {peaks[1]:.0f} |")
    print(f"\nTargets: {TARGET_Y} Y added to each sinogram, and no more memory for the long study.")


if __name__ == "__main__":
    main()
