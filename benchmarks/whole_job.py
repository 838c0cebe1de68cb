"""What a lab waits for, on the mouse and two threads: python benchmarks/whole_job.py [ROW...]

It needs RINGWAVE_DATA. Each figure comes from a process of its own, through the public interface alone. So `--against`
can name the Python of another installation, which then takes turns with this one. `--patato` names one with PATATO.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from study import write_study
from timing import best_time, cpu_name, yardstick

MOUSE = Path(os.environ.get("RINGWAVE_DATA", ""), "patato/invision_scan.hdf5")
STUDY_FRAMES = 20, 270  # The time of a sinogram comes from the difference between two studies, so start-up drops out.
SHORT_STUDY = 25  # frames, for which PATATO takes most of a minute
FEW = 16  # Likewise for a frame. So many give each thread its own plans.
FIRST = {"wavelengths": [0]}
PATATO_JOB = """
import sys, numpy, patato
scan = patato.PAData.from_hdf5(sys.argv[1])
prepare = patato.PreProcessor(time_factor=1, detector_factor=1, hilbert=True, lp_filter=7e6, hp_filter=5e3)
solve, pictures = patato.ReferenceBackprojection((333, 333, 1), (0.025, 0.025, 0)), []
for first in range(0, scan.shape[0], 5):
    part = scan[first : first + 5]
    signals, settings, _ = prepare.run(part.get_time_series(), part)
    pictures.append(numpy.asarray(solve.run(signals, part, 1468, **settings)[0].raw_data))
numpy.save(sys.argv[2], numpy.concatenate(pictures))
"""


def process_time(*command: object, least: int = 3) -> float:
    return best_time(lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True), 0, least)


def command_time(source: Path, suffix: str, least: int = 3, method: str = "inverse") -> float:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(sys.executable).with_name("ringwave")
        return process_time(
            program, "reconstruct", source, "--method", method, "-o", Path(folder, f"x{suffix}"), least=least
        )


def study_time(source: Path, name: str, frame_axis: int, frames: int, method: str = "inverse") -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_study(source, study := Path(folder, "study.hdf5"), name, frame_axis, frames)
        return command_time(study, ".npy", 2, method)


def ipasc_sinogram() -> float:
    source = MOUSE.with_stem("invision_scan_ipasc")
    short, long = (study_time(source, "binary_time_series_data", 3, frames) for frames in STUDY_FRAMES)
    return (long - short) / (2 * np.ptp(STUDY_FRAMES))


def library() -> Any:
    import ringwave

    return ringwave


def image_time(**settings: Any) -> float:
    rw = library()
    return best_time(lambda: rw.reconstruct(rw.load(MOUSE), method="inverse", **FIRST, **settings), 2)


def frame_time(frames: int, **settings: Any) -> float:
    """Of a study of the mouse with new noise in each frame, from the reports between its calibration and its end."""
    rw, rng = library(), np.random.default_rng(0)
    scan = rw.load(MOUSE, speed_of_sound=settings.pop("speed_of_sound", 1468))
    noisy = (scan.signals[0, 0] + rng.normal(0, 50, (FEW + frames, 1, *scan.scanner.shape))).clip(0, 65535).astype("u2")
    dropped = dict.fromkeys(("wavelengths", "pulse_energy", "slice_positions", "frame_times", "bath_transmission"))
    study = scan.replace(signals=noisy, **{name: None for name in dropped if hasattr(scan, name)})

    def after_the_calibration(count: int) -> float:
        reports = {}
        rw.reconstruct(
            study, frames=range(count), report=lambda topic, _: reports.setdefault(topic, time.time()), **settings
        )
        return time.time() - reports["method"]

    few, many = (min(after_the_calibration(count) for _ in range(2)) for count in (FEW, FEW + frames))
    return (many - few) / frames


def two_speeds_frame() -> float:
    outline = 0.0105 * np.exp(2j * np.pi * np.arange(90) / 90)[:, None].view(float)
    return frame_time(16, method="tv", speed_of_sound=1440, body_speed=1554, outline=outline.tolist())


def operator(by_rays: bool = False, pixel_size: float = 75e-6) -> Any:
    rw = library()
    scanner, grid = rw.load(MOUSE, speed_of_sound=1468).scanner, rw.Grid(shape=(333, 333), pixel_size=pixel_size)
    speeds = np.where(np.hypot(grid.x, grid.y[:, None]) < 0.011, 1580, scanner.speed_of_sound)
    return rw.RayOperator(scanner, grid, speeds) if by_rays else rw.RingOperator(scanner, grid)


def call_of(op: Any, operation: str) -> Callable[[], object]:
    values = np.ones(op.grid.shape if operation == "forward" else op.scanner.shape, np.float32)
    return lambda: getattr(op, operation)(values)


def plans() -> float:
    times = []
    for nudge in range(12):
        op = operator(pixel_size=75e-6 * (1 + 1e-9 * nudge))
        calls = [call_of(op, name) for name in ("forward", "inverse")]
        times.append(sum(best_time(call, 0, 1) - best_time(call, 0, 2) for call in calls))
    return min(times)


def half_ring() -> float:
    from solver_cases import paper_case

    case = paper_case("180°", 0.3)
    return best_time(lambda: library().tv(case.op, case.signals, progress=False), 2)


def slowest_calls(threads: int) -> float:
    """The 99th percentile of the forward operator, while another process spins."""
    import torch

    torch.set_num_threads(threads)
    call, busy = call_of(operator(), "forward"), subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        return float(np.quantile([best_time(call, 0, 1) for _ in range(3000)], 0.99))
    finally:
        busy.kill()


ROWS: dict[str, tuple[str, Callable[[], float]]] = {
    "default": (
        "The command by TV, its default, from the file to an array",
        lambda: command_time(MOUSE, ".npy", 3, "tv"),
    ),
    "default-png": ("The same to a PNG", lambda: command_time(MOUSE, ".png", 3, "tv")),
    "default-study": (
        "The same on a study of 50 sinograms",
        lambda: study_time(MOUSE, "raw_data", 0, SHORT_STUDY, "tv"),
    ),
    "npy": ("The command by the inverse, from the file to an array", lambda: command_time(MOUSE, ".npy")),
    "png": ("The same to a PNG", lambda: command_time(MOUSE, ".png")),
    "study": ("The same on a study of 50 sinograms", lambda: study_time(MOUSE, "raw_data", 0, SHORT_STUDY)),
    "ipasc": ("Each sinogram of a study from IPASC", ipasc_sinogram),
    "first": ("A first image, with its calibration and plans", image_time),
    "plans": ("The forward and inverse plans", plans),
    "tv": ("TV, a frame of a study", lambda: frame_time(40, method="tv")),
    "half-ring": ("TV on the paper's half ring", half_ring),
    "rays": ("RayOperator with a map, forward", lambda: best_time(call_of(operator(True), "forward"))),
    "rays-back": ("RayOperator with a map, adjoint", lambda: best_time(call_of(operator(True), "adjoint"))),
    "two-speeds": ("TV with two speeds, a frame of a study", two_speeds_frame),
    "body": ("A first image with --body-speed auto", lambda: image_time(body_speed="auto")),
    "lpd": ("A frame by the general model", lambda: frame_time(8, method="lpd")),
    "ring": ("RingOperator, forward", lambda: best_time(call_of(operator(), "forward"))),
    "ring-back": ("RingOperator, adjoint", lambda: best_time(call_of(operator(), "adjoint"))),
    "busy": ("The 99th percentile of that forward call beside a busy core, two threads", lambda: slowest_calls(2)),
    "busy-alone": ("The same on one thread", lambda: slowest_calls(1)),
}


def measured(python: str, row: str) -> float:
    command = [python, "-W", "ignore", __file__, "--one", row]
    return float(subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "2"}))


def print_patato(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_study(MOUSE, study := Path(folder, "study.hdf5"), "raw_data", 0, SHORT_STUDY, keeps_tables=True)
        for name, source, least in ("the file", MOUSE, 2), ("the study", study, 1):
            seconds = process_time(python, "-c", PATATO_JOB, source, Path(folder, "x.npy"), least=least)
            print(f"PATATO, from {name} to an array: {seconds:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--patato", metavar="PYTHON")
    parser.add_argument("--rounds", type=int, default=2, help="of which the fastest counts")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        return print(ROWS[args.one][1]())
    pythons, unit = [sys.executable, *filter(None, [args.against])], yardstick()
    print(f"{cpu_name()}, two threads, Y = {1e3 * unit:.2f} ms\n")
    print("| Work | ms | Y |" + (" The other's ms | Ratio |" if args.against else ""))
    for row in args.rows or ROWS:
        ours, *other = np.min([[measured(each, row) for each in pythons] for _ in range(args.rounds)], axis=0)
        beside = f" {1e3 * other[0]:.4g} | {ours / other[0]:.2f} |" if other else ""
        print(f"| {ROWS[row][0]} | {1e3 * ours:.4g} | {ours / unit:.3g} |{beside}", flush=True)
    if args.patato:
        print_patato(args.patato)


if __name__ == "__main__":
    main()
