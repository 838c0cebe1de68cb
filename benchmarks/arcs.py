"""The balanced inverse on closed forms, on the paper's signals, and against the inverse's time."""

import sys
from pathlib import Path

import numpy as np

import ringwave as rw
from solver_cases import data_folder
from timing import best_time, cpu_name

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import arc_cases


def main() -> None:
    print(f"{cpu_name()}\n\n| Array | Model | Inverse | First pass | Balanced |\n| --- | --- | --- | --- | --- |")
    for name in arc_cases.ARRAYS:
        for kind in arc_cases.KINDS:
            op, signals, truth = arc_cases.case(name, kind)
            images = op.inverse(signals), op._applied("balanced", signals), op.balanced(signals)
            print(f"| {name} | {kind} | {' | '.join(f'{arc_cases.error(image, truth):.2%}' for image in images)} |")
    op, signals, truth = arc_cases.half_disc(data_folder())
    errors = (f"{arc_cases.error(method(signals), truth):.2%}" for method in (op.inverse, op.balanced))
    print("\nThe paper's half disc: {} by the inverse, and {} balanced".format(*errors))

    scan = rw.load(data_folder() / "patato/invision_scan.hdf5")
    signals, grid = np.asarray(scan.signals[0, 0], np.float32), rw.Grid(shape=(333, 333), pixel_size=75e-6)
    for tolerance in (1e-4, 1e-3):
        usual, op = rw.RingOperator(scan.scanner, grid), rw.RingOperator(scan.scanner, grid, tolerance)
        calls = lambda: usual.inverse(signals), lambda: op._applied("balanced", signals), lambda: op.balanced(signals)  # noqa: B023
        inverse, one, two = np.min([[best_time(call) for call in calls] for _ in range(3)], axis=0)
        print(f"inVision at {tolerance:g}: {two / inverse:.2f} times the inverse, and one pass {one / inverse:.2f}")
        print(f"  inverse {1e3 * inverse:.1f} ms, one pass {1e3 * one:.1f} ms, balanced {1e3 * two:.1f} ms")


if __name__ == "__main__":
    main()
