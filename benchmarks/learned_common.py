"""What the benchmarks of Learned Primal-Dual share: the paper's arcs, a timed run, and TV at its best weight."""

import json
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

import ringwave as rw
from ringwave import learned
from ringwave._io import atomic

NOISE = 0.3
_TV_TOLERANCE = 2e-4  # by default TV stops sooner, while a short arc's invisible edges still improve


def arc_operator(degrees: int, pixels: int, tolerance: float = 1e-4) -> rw.RingOperator:
    """The paper's geometry at 257 pixels. With fewer, detectors and samples thin out in proportion."""
    rate = pixels // 2
    scanner = rw.Scanner.arc(
        detectors=round(degrees * rate / 128) + 1,
        first_angle=math.radians(90 - degrees / 2),
        last_angle=math.radians(90 + degrees / 2),
        radius=1,
        sampling_rate=rate,
        samples=4 * rate + 1,
        speed_of_sound=1,
    )
    return rw.RingOperator(scanner, rw.Grid(shape=(pixels, pixels), pixel_size=1 / rate), tolerance)


def timed_training(
    op: rw.RingOperator, path: Path, settings: learned.Settings, start: learned.LearnedPrimalDual | None = None
) -> learned.Training:
    """Train or resume, and print the CPU time of all sittings together, that of lost steps included."""
    path.parent.mkdir(parents=True, exist_ok=True)
    ledger = path.with_suffix(".seconds")
    seconds = json.loads(ledger.read_text()) if path.exists() and ledger.exists() else 0.0
    origin = time.process_time() - seconds

    def account(step: int, loss: float) -> None:
        nonlocal seconds
        if step % 10 == 0 or step == settings.steps:
            seconds = time.process_time() - origin
            with atomic.replacing(ledger) as draft:
                draft.write_text(json.dumps(seconds))

    training = learned.train(op, path, settings, start=start, progress=True, callback=account)
    weights = sum(parameter.numel() for parameter in training.model.parameters())
    print(f"{weights} weights, {settings.steps} steps of {settings.batch_size} images")
    print(f"training took {seconds / 60:.1f} CPU minutes on {torch.get_num_threads()} thread(s)")
    return training


def small_training(degrees: int, pixels: int, steps: int, folder: Path) -> learned.Training:
    """The small preset on an arc."""
    settings = learned.Settings(steps=steps, noise=NOISE, validate_every=250, family="ellipses")
    return timed_training(arc_operator(degrees, pixels), folder / f"arc{degrees}-{pixels}-{steps}.pt", settings)


def errors(images: NDArray, truth: NDArray) -> NDArray:
    """The relative L2 error of each image."""
    return np.linalg.norm(images - truth, axis=(-2, -1)) / np.linalg.norm(truth, axis=(-2, -1))


def tv_sweep(op: rw.RingOperator, signals: NDArray, truth: NDArray, default: Any) -> dict[float, NDArray]:
    """TV's images at weights a factor of √2 apart, going outwards until the best mean error has a worse either side.

    `default` is what `rw.tv` returns with its defaults. Each solve goes on from the best images so far.
    """
    centre, start = float(np.median(default.weight)), default.image
    options = {"tolerance": _TV_TOLERANCE, "max_iterations": 1000, "progress": False}
    found: dict[int, NDArray] = {}
    best = 0
    while missing := [power for power in (best, best + 1, best - 1) if power not in found and abs(power) <= 12]:
        found[missing[0]] = rw.tv(op, signals, centre * 2 ** (missing[0] / 2), start=start, **options).image
        best = min(found, key=lambda power: errors(found[power], truth).mean())
        start = found[best]
    return {centre * 2 ** (power / 2): found[power] for power in sorted(found)}
