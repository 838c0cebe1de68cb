"""Prints what each launch of a call reads and writes, for one float32 image of the paper's size.

    RINGWAVE_EMULATION=build/cuda/traced python tests/traffic.py

It fails if a kernel's warps use under half of the bytes that their accesses move, if a call takes over 13
launches or 16 MB, if the spread's busiest thread loads over 4 times the mean, or if the dense product has under
64 blocks.
"""

import itertools
import re
import sys

import numpy as np

import emulated_gpu
from geometries import OPERATIONS, input_shape, paper


def launches(report):
    """Each launch of the emulation's report: a kernel's name out of its mangled one, and its numbers."""
    for line in report.decode().splitlines():
        name, *numbers = line.split()
        found = re.match(r"_ZN8ringwave4cuda(\d+)(\w+)", name)
        yield found[2][: int(found[1])] if found else name, [int(number) for number in numbers]


def traced(job):
    library = emulated_gpu.machine().library
    library.emulation_trace(True)
    job.queue().result()
    return list(launches(library.emulation_trace(False)))


def sectors_for_bytes(op, operation, stream):
    """The bytes of the sectors that a call's requests move, over the bytes that their lanes ask for."""
    job = emulated_gpu.Job(op, operation, np.ones(input_shape(op, operation), np.float32), stream).prepare()
    *_, asked, moved = np.sum([numbers for _, numbers in traced(job)], axis=0)
    return moved / asked


def main():
    op, worst = paper(), 1.0
    failures = []
    for operation in OPERATIONS:
        stream, before = emulated_gpu.Stream(), emulated_gpu.machine().count("bytes in use")
        values = np.ones(input_shape(op, operation), np.float32)
        job = emulated_gpu.Job(op, operation, values, stream).prepare()
        tables = emulated_gpu.machine().count("bytes in use") - before - job.size - values.nbytes - job.output.nbytes
        lines, total = traced(job), 0
        print(f"{operation:<22}launches  read MB  written MB  sector use  blocks  busiest")
        for name, group in itertools.groupby(lines, lambda line: line[0]):
            rows = np.array([numbers for _, numbers in group])
            read, written, used, moved, blocks, busiest, mean, _, _ = rows.sum(axis=0)
            use = "" if name == "cuFFT" else f"{used / moved:.0%}"
            traffic = f"{read / 1e6:9.2f}{written / 1e6:12.2f}{use:>12}"
            print(f"  {name:<20}{len(rows):8}{traffic}{blocks:8}{busiest / mean:9.1f}")
            if (name == "spread" and busiest > 4 * mean) or (name == "summarise" and blocks < 64):
                failures.append(name)
            worst, total = min(worst, used / moved), total + read + written
        print(f"  {len(lines)} launches move {total / 1e6:.1f} MB; ", end="")
        print(f"tables {tables / 1e6:.1f} MB; workspace {job.size / 1e6:.1f} MB")
        failures += [operation] * bool(len(lines) > 13 or total > 16e6)
        job.operator = None
        emulated_gpu.machine().module.release_unused()
    return f"beyond a limit: {failures}" if failures else int(worst < 0.5)


if __name__ == "__main__":
    sys.exit(main())
