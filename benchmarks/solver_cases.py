"""The paper's cases, and a count of operator calls. RINGWAVE_DATA/torch-tat holds the paper's data."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import ringwave as rw
from ringwave._geometry.phantoms import with_noise
from ringwave._operators.engine import Engine

# The first and the last detector, in degrees.
ARCS = {"360°": (0, 359), "180°, half disc": (0, 180), "180°": (0, 180), "120°": (30, 150)}


def data_folder() -> Path:
    if "RINGWAVE_DATA" not in os.environ:
        raise SystemExit("set RINGWAVE_DATA to the folder that holds torch-tat/ and patato/")
    return Path(os.environ["RINGWAVE_DATA"])


@dataclasses.dataclass
class Case:
    op: rw.RingOperator
    signals: NDArray
    truth: NDArray
    support: NDArray | None


def paper_case(name: str, noise: float, seed: int = 0) -> Case:
    """`noise` is a share of the L2 norm of the live detectors' signals."""
    first, last = ARCS[name]
    half = name.endswith("half disc")
    files = ("micro257", "clean_180_data") if half else ("micro_two_257", "accurate_full_data")
    truth, signals = (np.load(data_folder() / "torch-tat" / f"{file}.npy").astype(np.float32) for file in files)
    angles = np.radians(np.arange(first, last + 1))
    scanner = rw.Scanner(radius=1, angles=angles, sampling_rate=128, samples=513, speed_of_sound=1)
    grid = rw.Grid(shape=(257, 257), pixel_size=1 / 128, support_radius=0.98)
    signals = with_noise(np.ascontiguousarray(signals.T[first : last + 1]), noise, np.random.default_rng(seed))
    support = np.broadcast_to(grid.y[:, None] >= 0, grid.shape) if half else None
    return Case(rw.RingOperator(scanner, grid), signals, truth, support)


def percent_errors(result: NDArray, truth: NDArray) -> tuple[float, float]:
    """Relative, in the L2 and in the maximum norm."""
    error = result - truth
    return float(100 * np.linalg.norm(error) / np.linalg.norm(truth)), float(100 * abs(error).max() / abs(truth).max())


@contextlib.contextmanager
def counted_calls() -> Iterator[Any]:
    """Its `call_count` is that of all the core's operations on arrays, those that find a start included."""
    with mock.patch.object(Engine, "run", autospec=True, side_effect=Engine.run) as calls:
        yield calls
