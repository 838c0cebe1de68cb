"""How long TV takes on a half ring and on measured frames, and how well it predicts held-out detectors."""

import argparse
import cProfile
import pstats
import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
import torch
from numpy.typing import NDArray
from ringwave._pipeline.prepare import preparing

import ringwave as rw
from ringwave._io.options import Options
from ringwave._io.signals import Batch
from ringwave._pipeline.decide import decide
from ringwave._pipeline.methods.method import method_for
from ringwave._pipeline.methods.model import measured_operator
from ringwave._solvers import measured
from solver_cases import data_folder, paper_case
from timing import best_time, cpu_name, yardstick

# The functions whose time, with all that they call, makes up each part: (the end of the file's name, the function).
PARTS = {
    "Operator": ("engine.py", "run"),
    "Filters in time": ("convolution.py", "__call__"),
    "TV prox": ("passes.py", "denoise"),
}


def profile(call: Callable[[], object]) -> tuple[float, list[float]]:
    """The operator pairs of one call, and the share of its time in each of PARTS and in the rest."""
    profiler = cProfile.Profile()
    profiler.runcall(call)
    stats = pstats.Stats(profiler)

    def total(end: str, wanted: str, column: int) -> float:
        return sum(row[column] for (file, _, name), row in stats.stats.items() if name == wanted and file.endswith(end))

    shares = [total(*function, 3) / stats.total_tt for function in PARTS.values()]
    return total(*PARTS["Operator"], 0) / 2, [*shares, 1 - sum(shares)]


def mouse(pixels: int = 333, **more: object) -> rw.Scan:
    grid = {"pixels": pixels, "pixel_size": 75e-6 * 332 / (pixels - 1), "center_x": 0}
    return rw.load(data_folder() / "patato/invision_scan.hdf5", **{"speed_of_sound": 1468} | grid | more)


def from_raw(scan: rw.Scan, name: str = "tv") -> Callable[[NDArray], NDArray]:
    """With the plan and the scan's automatic choices already made."""
    method = method_for(Options(method=name), Options())
    choices = decide(scan, Options(), method)[0]
    prepare, solve = preparing(choices.scanner, choices.cleanup), method.bound_to(choices)
    return lambda frame: solve(prepare(Batch(frame[None], [(0, 0)])))[0]


def moving_frames(raw: NDArray, count: int) -> list[NDArray]:
    """The mouse turned by one detector's pitch for each frame, with new noise of 50 counts."""
    rng = np.random.default_rng(0)
    turned = (raw[np.abs(np.arange(len(raw)) - frame)] for frame in range(count))
    return [(frame + rng.normal(0, 50, raw.shape)).clip(0, 65535).astype(raw.dtype) for frame in turned]


def print_quality() -> None:
    """Each picture comes from every second detector, and predicts the cleaned signals of the others."""
    for wavelength in (0, 1):
        scan, errors = mouse(), []
        raw, choices = (
            scan.signals[0, wavelength],
            decide(scan, Options(), method_for(Options(method="tv"), Options()))[0],
        )
        signals, op = (
            preparing(scan.scanner, choices.cleanup)(Batch(raw[None], [(0, 0)]))[0],
            measured_operator(choices.live_scanner, choices.grid, choices.cleanup, choices.settings["tolerance"]),
        )
        for name in ("nnls", "tv"):
            predicted = op(from_raw(mouse(dead_channels=range(1, 256, 2)), name)(raw))
            errors.append(f"{name} {np.linalg.norm((predicted - signals)[1::2]) / np.linalg.norm(signals[1::2]):.3f}")
        with mock.patch.object(measured, "_PLATEAU", 0), warnings.catch_warnings(action="ignore"):
            converged = from_raw(scan)(raw)
        distance = np.linalg.norm(from_raw(scan)(raw) - converged) / np.linalg.norm(converged)
        print(f"Wavelength {wavelength}: held-out error {', '.join(errors)}; TV is {distance:.1%} from converged")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5, help="of which the fastest counts")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)

    half, raw, usual, fine = paper_case("180°", 0.3), mouse().signals[0, 0], from_raw(mouse()), from_raw(mouse(667))
    study = moving_frames(raw, 8)
    cases = {
        "Half ring, 257 x 257": (1, lambda: rw.tv(half.op, half.signals, progress=False)),
        "Measured frame, 333 x 333": (1, lambda: usual(raw)),
        "Each frame of a study": (len(study), lambda: list(map(usual, study))),
        "Measured frame, 667 x 667": (1, lambda: fine(raw)),
    }
    unit = yardstick()
    # Rounds spread each figure over the whole run, so that a slow spell of the machine does not decide it.
    best = np.min([[best_time(call, 0.5, 2) for _, call in cases.values()] for _ in range(arguments.rounds)], axis=0)
    print(f"{cpu_name()}, {arguments.threads} threads, Y = {1e3 * unit:.1f} ms. Frames start from their raw signals.\n")
    print("| " + " | ".join(("TV on", "Operator pairs", "Seconds", "Y", *PARTS, "The rest")) + " |")
    print("| --- " * (5 + len(PARTS)) + "|")
    for (name, (frames, call)), seconds in zip(cases.items(), best, strict=True):
        pairs, shares = profile(call)
        cells = (name, f"{pairs / frames:.3g}", f"{seconds / frames:.3f}", f"{seconds / frames / unit:.1f}")
        print("| " + " | ".join((*cells, *(f"{share:.0%}" for share in shares))) + " |")
    print_quality()


if __name__ == "__main__":
    main()
