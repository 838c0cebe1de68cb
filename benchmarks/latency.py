"""From a raw frame to its image in C++, preprocessing included: python benchmarks/latency.py

Builds the library and examples/cpp in build/latency, and plays the measured scan of RINGWAVE_DATA.
"""

import argparse
import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

from timing import cpu_name, yardstick

ROOT = Path(__file__).resolve().parents[1]


def cmake(*arguments: object) -> None:
    subprocess.run(["cmake", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def build(folder: Path) -> Path:
    """The example's program, linked against the installed package."""
    options = ["-DCMAKE_BUILD_TYPE=Release", f"-DCMAKE_INSTALL_PREFIX={folder / 'package'}"]
    if shutil.which("ccache"):
        options.append("-DCMAKE_CXX_COMPILER_LAUNCHER=ccache")
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", os.cpu_count())
    cmake("-S", ROOT, "-B", folder / "library", *options)
    cmake("--build", folder / "library", "--parallel", jobs, "--target", "install")
    cmake("-S", ROOT / "examples/cpp", "-B", folder / "example", *options)
    cmake("--build", folder / "example", "--parallel", jobs)
    return folder / "example/frames"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pulses", type=int, default=1000)
    parser.add_argument("--program", type=Path, help="the example, if it is built already")
    args = parser.parse_args()
    if "RINGWAVE_DATA" not in os.environ:
        parser.error("set RINGWAVE_DATA to the folder that holds patato/Scan_9")
    scan, folder = Path(os.environ["RINGWAVE_DATA"], "patato/Scan_9"), ROOT / "build/latency"
    program = args.program or build(folder)

    y = 1e3 * yardstick()
    print(f"{cpu_name()}, Y = {y:.2f} ms, {args.pulses} pulses")
    for method, threads in itertools.product(("balanced", "inverse", "nnls", "tv"), (1, 2)):
        arguments = [program, scan / "Scan_9.bin", scan / "Scan_9.irf", 1468, folder / "images", threads, args.pulses]
        report = subprocess.check_output([*map(str, arguments), method], text=True)
        median, slow = map(float, re.findall(r"([\d.]+) ms", report))
        line = f"median {median:.2f} ms = {median / y:.2f} Y, 99th percentile {slow:.2f} ms = {slow / y:.2f} Y"
        print(f"{method:8} threads: {threads}, {line}")


if __name__ == "__main__":
    main()
