"""How long TV takes on a half ring and on measured frames, and how well it predicts held-out detectors."""

import argparse
from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray

import ringwave as rw
from solver_cases import data_folder, paper_case
from timing import best_time, cpu_name, yardstick


def mouse(pixels: int = 333, **more: object) -> rw.Scan:
    grid = {"pixels": pixels, "pixel_size": 75e-6 * 332 / (pixels - 1), "center_x": 0}
    return rw.load(data_folder() / "patato/invision_scan.hdf5", **{"speed_of_sound": 1468} | grid | more)


def from_raw(scan: rw.Scan, name: str = "tv") -> Callable[[NDArray], NDArray]:
    """Return the function from a raw frame to its image, with the plan and the calibration already made."""
    return rw.Reconstructor(rw.calibrate(scan, method=name)).frame


def moving_frames(raw: NDArray, count: int) -> list[NDArray]:
    """The mouse turned by one detector's pitch for each frame, with new noise of 50 counts."""
    rng = np.random.default_rng(0)
    turned = (raw[np.abs(np.arange(len(raw)) - frame)] for frame in range(count))
    return [(frame + rng.normal(0, 50, raw.shape)).clip(0, 65535).astype(raw.dtype) for frame in turned]


def print_quality() -> None:
    """Each image comes from every second detector, and predicts the cleaned signals of the others."""
    for wavelength in (0, 1):
        scan, errors = mouse(), []
        raw, found = scan.signals[0, wavelength], rw.calibrate(scan)
        signals, op = found.clean(scan)[0, wavelength], found.operator
        for name in ("nnls", "tv"):
            predicted = op(from_raw(mouse(dead_channels=range(1, 256, 2)), name)(raw))
            errors.append(f"{name} {np.linalg.norm((predicted - signals)[1::2]) / np.linalg.norm(signals[1::2]):.3f}")
        print(f"Wavelength {wavelength}: held-out error {', '.join(errors)}")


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
    print("| TV on | Seconds | Y |\n| --- | --- | --- |")
    for (name, (frames, _)), seconds in zip(cases.items(), best, strict=True):
        print(f"| {name} | {seconds / frames:.3f} | {seconds / frames / unit:.1f} |")
    print_quality()


if __name__ == "__main__":
    main()
