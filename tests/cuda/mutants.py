"""Plants faults in a copy of csrc/cuda, one at a time, and fails unless the tests catch each.

.ci/cuda-slow runs it: python mutants.py SOURCES BUILD plain|ptx
"""

import os
import subprocess
import sys
from pathlib import Path

# The fault, its file, the right text and the wrong one.
MUTANTS = [
    (
        "cuFFT on the default stream",
        "fft.cpp",
        "cufftSetStream(handle.id, stream)",
        "cufftSetStream(handle.id, 0 ? stream : 0)",
    ),
    (
        "a status ignored",
        "fft.cpp",
        'check(cufftSetWorkArea(handle.id, work), "cufftSetWorkArea")',
        "cufftSetWorkArea(handle.id, work)",
    ),
    ("tables left on the host", "runtime.cpp", "return open_block_ + offset;", "return values;"),
    (
        "no context for a new thread",
        "runtime.cpp",
        "  check(cudaSetDevice(device)",
        "  if (device != 0) check(cudaSetDevice(device)",
    ),
    (
        "a graph that does not hold its tables",
        "runtime.cpp",
        "make_unique<Share>(resource)",
        "make_unique<Share>(resource ? nullptr : resource)",
    ),
    ("a first call during a capture", "runtime.cpp", "if (status != cudaStreamCaptureStatusNone)", "if (false)"),
    ("uploads not awaited", "pipeline.cuh", 'check(cudaDeviceSynchronize(), "cudaDeviceSynchronize");', ""),
    ("a missing barrier", "tile.cuh", "= values[share];\n  __syncthreads();", "= values[share];"),
    (
        "padding not written",
        "spectrum.cuh",
        "  fine[(my_layer() * z.size * y.size + cell.row)",
        "  if (value != 0) fine[(my_layer() * z.size * y.size + cell.row)",
    ),
    ("a complex mean", "complex.cuh", "return {sum.re, 0};", "return sum;"),
]

# Only the PTX run can name these as races.
RACES = [
    ("a sum before its terms", "steps.cu", "= sums[sum];\n  __syncthreads();", "= sums[sum];"),
    (
        "a tile overwritten too soon",
        "denoise_image.cuh",
        "T(0) : value;\n    }\n    __syncthreads();",
        "T(0) : value;\n    }",
    ),
    ("blocks that work in place", "denoise_image.cuh", "scratch + index % 2 * 2 * field", "scratch"),
    (
        "two threads that store one sum",
        "steps.cu",
        "  arrival.sums[((first",
        "  *arrival.sums = 0;\n  arrival.sums[((first",
    ),
]


def first_failure(build, variant):
    subprocess.run(["cmake", "--build", build, "--target", variant], check=True, stdout=subprocess.DEVNULL)
    tests = [Path(__file__).with_name(f"test_{name}.py") for name in ("runtime", "results")]
    chosen = "test_runtime or test_small" if variant == "plain" else "falling and (prox or passes)"
    command = [sys.executable, "-m", "pytest", "-qx", "--tb=no", "-k", chosen, *tests]
    environment = os.environ | {"RINGWAVE_EMULATION": f"{build}/{variant}", "COLUMNS": "300"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE)
    failures = [line for line in done.stdout.decode().splitlines() if line.startswith(("FAILED", "ERROR"))]
    return done.returncode and (failures or [f"exit status {done.returncode}"])[0]


def main(sources, build, variant):
    if failure := first_failure(build, variant):
        return f"without a fault: {failure}"
    missed = 0
    for fault, name, right, wrong in MUTANTS if variant == "plain" else RACES:
        path = Path(sources, name)
        text = path.read_text()
        assert text.count(right) == 1, f"{name} has changed: plant '{fault}' anew"
        path.write_text(text.replace(right, wrong))
        failure = first_failure(build, variant)
        path.write_text(text)
        print(f"{fault}: {failure or 'NOT CAUGHT'}", flush=True)
        missed += not failure or (variant == "ptx" and "a race" not in failure)
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
