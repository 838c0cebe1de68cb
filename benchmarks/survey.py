"""Every feature's time beside its floor, on two threads: python benchmarks/survey.py [WORD...]

Words choose the rows whose names hold one of them. Each figure comes from a process of its own. `--against` names the
Python of another installation, which takes turns with this one, and `--library` a libringwave.so for the rows in C.
A floor is the time of the operator's calls that the work needs, ten pairs for a solver, or else that of its bytes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import survey_inputs as inputs
import survey_work as work
from survey_work import Figures
from timing import cpu_name

LONG = 10  # seconds
DISCS = 400, 512, 2000
STUDIES = {
    "reconstruct": "reconstruct --method tv -o images.h5",
    "reconstruct, inverse": "reconstruct --method inverse -o images.h5",
    "gate and register": "reconstruct --method inverse --gate auto --register -o images.h5",
    "unmix": "unmix --method tv -o maps.h5",
    "measure": "measure --method tv --regions regions.npy -o table.csv",
    "export": "export -o maps.nii.gz",
}


class Row(NamedTuple):
    """`target` is for the ratio to version 0.2.0. `peer` times other people's code on the same work."""

    figures: Callable[[], Figures]
    target: float | None = None
    peer: Callable[[], Figures] | None = None


ROWS = {
    "target: the command by TV, under a plane": Row(partial(work.volume_by_command, inputs.plane), 0.25),
    "target: the command by TV, in a cup": Row(partial(work.volume_by_command, inputs.cup), 0.2),
    "target: rw.tv on a ball of 200³": Row(work.ball_by_tv, 0.5),
    "target: rw.tv with a smooth response": Row(partial(work.solver, "tv", DISCS, np.hanning(201)), 0.25),
    "target: rw.tv on discs": Row(partial(work.solver, "tv", DISCS), 0.5),
    "target: rw.reconstruct by the inverse": Row(partial(work.reconstruct, "inverse", DISCS, False), 0.6),
    "target: the command by TV, a linear array": Row(work.line_by_command, 0.6),
    "target: a frame by TV with two speeds": Row(work.two_speeds_frame, 0.45),
    "target: rw.unmix": Row(partial(work.unmix, 20, 333), 0.5, partial(work.unmix_by_scipy, 20, 333)),
    "target: rw.unmix, non-negative": Row(
        partial(work.unmix, 20, 333, 3), 0.2, partial(work.unmix_by_scipy, 20, 333, 3)
    ),
    "target: both passes at 32²": Row(partial(work.both_passes, (32, 48, 100)), 0.6),
    "rw.tv with a probe's response": Row(partial(work.solver, "tv", DISCS, inputs.smooth_response())),
}
for size, sizes in work.SIZES.items():
    for interface, kind in ("arrays", np.asarray), ("tensors", torch.as_tensor):
        for name in "RingOperator", "RayOperator", "SphereOperator":
            ROWS[f"{name}, {interface}, {size}"] = Row(partial(work.operator, name, sizes, kind))
        for method in "nnls", "tv":
            ROWS[f"rw.{method}, {interface}, {size}"] = Row(partial(work.solver, method, sizes, kind=kind))
        for fit, dyes in ("plain", 0), ("non-negative", 2):
            ROWS[f"rw.unmix, {fit}, {interface}, {size}"] = Row(partial(work.unmix, 3, sizes[0], dyes, kind))
    ROWS[f"both passes, tensors, {size}"] = Row(partial(work.both_passes, sizes))
    for method in "inverse", "balanced", "tv", "nnls", "das", "lpd":
        ROWS[f"rw.reconstruct, {method}, {size}"] = Row(partial(work.reconstruct, method, sizes))
    for method in work.C_METHODS:
        ROWS[f"Reconstructor in C, {method}, {size}"] = Row(partial(work.through_c, method, sizes))
    for name, words in STUDIES.items():
        ROWS[f"the command: {name}, {size}"] = Row(partial(work.study, words, sizes))


def measured(python: str, name: str, is_peer: bool = False) -> Figures:
    words = [python, "-W", "ignore", str(Path(__file__).resolve()), "--one", name, *["--peer"] * is_peer]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(words, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "2"})
    return Figures(*json.loads(printed))


def fastest(pythons: list[str], name: str, rounds: int) -> list[Figures]:
    """Return each installation's best figures. They take turns, and work that takes long is done only once."""
    found = [measured(python, name) for python in pythons]
    for _ in range(rounds - 1 if found[-1].seconds < LONG else 0):
        found = [min(best, measured(python, name)) for best, python in zip(found, pythons, strict=True)]
    return found


def cells(name: str, against: str | None, rounds: int) -> list[str]:
    pythons = [sys.executable, against] if against and "in C" not in name else [sys.executable]
    row, (ours, *others) = ROWS[name], fastest(pythons, name, rounds)
    found = [name, f"{1e3 * ours.seconds:.4g}", f"{ours.seconds / ours.floor:.1f}"]
    found.append(f"{measured(sys.executable, name, True).seconds / ours.seconds:.1f}" if row.peer else "")
    found.append(f"{ours.error:.1%}" if ours.error else "")
    for other in others:
        found += [f"{1e3 * other.seconds:.4g}", f"{other.error:.1%}" if other.error else ""]
        found += [f"{ours.seconds / other.seconds:.2f}", str(row.target or "")]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--library", type=Path)
    parser.add_argument("--rounds", type=int, default=3, help="of which the fastest counts")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        row = ROWS[args.one]
        return print(json.dumps((row.peer if args.peer else row.figures)()))
    if args.library:
        os.environ["RINGWAVE_LIBRARY"] = str(args.library.resolve())
    print(f"{cpu_name()}, two threads\n")
    beside = " The other's ms | Its error | Ratio | Target |" if args.against else ""
    print(f"| Work | ms | Floors | The peer takes so many times as long | Error |{beside}")
    for name in ROWS:
        is_chosen = not args.words or any(word in name for word in args.words)
        if is_chosen and (args.library or "in C" not in name):
            print(f"| {' | '.join(cells(name, args.against, args.rounds))} |", flush=True)


if __name__ == "__main__":
    main()
