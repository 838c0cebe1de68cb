"""On signals without noise, NNLS starts from the balanced inverse, clipped after each of its passes.

Where an arc hears every edge, that image is right to a few parts in a thousand, which gradient steps take dozens of
iterations to reach. With noise it would be a poor start, since NNLS stays clean only by stopping before it fits that.
"""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators import engine, threads
from ringwave._solvers import stacks
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Flags, Stack

# From benchmarks/paper_table.py.
_PASSES = 3  # A fourth takes little off the error.
_EXPLAINED = 5e-3  # The start is taken if it leaves at most this share of the signals unexplained.
_ORDER = 8  # A difference of this order in time leaves little of a signal that is sampled well, and all of white noise.


def exact_start(op: Any, problem: Problem) -> tuple[Stack, Flags] | None:
    """Return first images, and which of them explain their signals. The geometry guesses, and the operator judges."""
    scanner, grid, signals = getattr(op, "scanner", None), getattr(op, "grid", None), problem.signals
    if not (isinstance(scanner, Scanner) and isinstance(grid, Grid) and isinstance(signals, np.ndarray)):
        return None
    roughness = np.square(np.diff(signals, _ORDER) / 2**_ORDER).sum((1, 2))
    is_clean = (roughness < (_EXPLAINED / 10) ** 2 * problem.energy) & (grid.shape == problem.support.shape)
    images = np.zeros_like(problem.backprojection)
    if is_clean.any():
        with contextlib.suppress(ValueError):  # Detectors on no circle get no guess.
            images[is_clean] = _clipped_inverse(scanner, grid, problem.support, signals[is_clean])
    if not images.any():
        return None
    residuals = problem.forward(images) - signals
    return images, is_clean & (stacks.dots(residuals, residuals) <= _EXPLAINED**2 * problem.energy)


def _clipped_inverse(scanner: Scanner, grid: Grid, support: NDArray[np.bool_], signals: NDArray[Any]) -> NDArray[Any]:
    """Return the clipped balanced inverse on the support's own rectangle, on which the balance depends."""
    rows, columns = (slice(used[0], used[-1] + 1) for used in map(np.flatnonzero, (support.any(1), support.any(0))))
    inside, image = support[rows, columns], np.zeros((len(signals), *grid.shape), signals.dtype)
    box = grid.replace(shape=inside.shape, center_x=grid.x[columns].mean(), center_y=grid.y[rows].mean())
    ring, part = engine.kept_engine_for(engine.describe(scanner, box, engine.TOLERANCE)), image[:, rows, columns]
    for operation in ["balanced"] + ["correction"] * (_PASSES - 1):
        residuals = signals if operation == "balanced" else signals - ring.run("forward", part, threads.count())
        part[...] = (part + ring.run(operation, residuals, threads.count())).clip(min=0) * inside
    return image
