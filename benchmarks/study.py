"""A long study from file to file, and the automatic focus: python benchmarks/study.py

Needs RINGWAVE_DATA, and room for 5 GB in the temporary folder. Each run is the whole command in a process of its own,
start-up included, on copies of the measured scan's two sinograms.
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

from timing import cpu_name, yardstick

TARGET_Y, TARGET_GROWTH, TARGET_FOCUS_SECONDS = 1.1, 1.1, 3.0

# The kernel's own count for a child starts from its parent's memory, so the child reads its peak itself.
PROGRAM = """
import sys
from ringwave._apps.command import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read())
sys.exit(status)
"""
FRAME_TABLES = {"OverallCorrectionFactor", "POWER", "REPETITION", "RUN", "TEMPERATURE", "Z-POS", "timestamp"}


def write_study(source: Path, path: Path, name: str, frame_axis: int, frames: int, keeps_tables: bool = False) -> None:
    """The same file with its one frame repeated. PATATO's tables of each frame are dropped, or else repeated too."""
    shutil.copyfile(source, path)
    with h5py.File(path, "a") as file:
        frame, attributes = file[name][()], dict(file[name].attrs)
        del file[name]
        for table in FRAME_TABLES.intersection(file):
            values = file.pop(table)[()]
            if keeps_tables:
                file[table] = np.repeat(values, frames, axis=0)
        shape = list(frame.shape)
        shape[frame_axis] = frames
        signals = file.create_dataset(name, shape, frame.dtype)
        signals.attrs.update(attributes)
        for index, part in enumerate(np.broadcast_to(frame, shape)):
            signals[index] = np.ascontiguousarray(part)
    os.sync()


def run(*arguments: object) -> tuple[float, float, str]:
    """The seconds, the peak memory in MB, and what was printed."""
    command = [sys.executable, "-c", PROGRAM, "reconstruct", "--method", "inverse", *map(str, arguments)]
    start = time.perf_counter()
    said = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return time.perf_counter() - start, int(re.findall(r"VmHWM:\s*(\d+)", said)[0]) / 1024, said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sinograms", type=int, default=2000, help="in the long study; the short one has a tenth")
    count = parser.parse_args().sinograms
    if "RINGWAVE_DATA" not in os.environ:
        parser.error("RINGWAVE_DATA is not set")
    data = Path(os.environ["RINGWAVE_DATA"]) / "patato"
    y = yardstick()
    print(f"{cpu_name()}, {len(os.sched_getaffinity(0))} cores, Y = {1e3 * y:.2f} ms\n")
    print("| File | Sinograms | Seconds | ms each | Y each | Peak memory (MB) |\n|" + " --- |" * 6)
    layouts = {
        "PATATO": (data / "invision_scan.hdf5", "raw_data", 0),
        "IPASC": (data / "invision_scan_ipasc.hdf5", "binary_time_series_data", 3),
    }
    with tempfile.TemporaryDirectory() as folder:
        study, output = Path(folder, "study.hdf5"), Path(folder, "pictures.npy")
        for kind, (source, name, frame_axis) in layouts.items():
            peaks = []
            for frames in (max(count // 20, 1), max(count // 2, 1)):
                write_study(source, study, name, frame_axis, frames)
                seconds, peak, _ = run(study, "-o", output)
                peaks.append(peak)
                each = seconds / (2 * frames)
                growth = f" ({peak / peaks[0]:.2f} times)" if len(peaks) > 1 else ""
                times = f"{seconds:.1f} | {1e3 * each:.1f} | {each / y:.2f}"
                print(f"| {kind} | {2 * frames} | {times} | {peak:.0f}{growth} |")
        print(f"\nTargets for the long study: {TARGET_Y} Y each, and {TARGET_GROWTH} times the memory.")

        scan = [data / "invision_scan.hdf5", "-o", output]
        plain = min(run(*scan)[0] for _ in range(3))
        focused, _, said = min(run(*scan, "--speed-of-sound", "auto") for _ in range(3))
        found = re.findall(r"speed of sound:\s*(.*)", said)[0]
        print(f"The measured scan: {plain:.2f} s, and {focused:.2f} s with the focus ({found}).")
        print(f"The focus takes {focused - plain:.2f} s; the target is {TARGET_FOCUS_SECONDS:g} s.")


if __name__ == "__main__":
    main()
