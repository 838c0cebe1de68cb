"""NNLS and TV."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry import checks
from ringwave._geometry.values import Grid
from ringwave._operators import threads
from ringwave._operators.progress import progress_bar
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve, Solved
from ringwave._pipeline.methods.model import on_the_object, problem_of, weighted_misfit

# From sinograms to each one's image, iterations, whether it converged, weight and misfit.
_Run = Callable[[NDArray[Any]], Any]


class Solver(Method):
    models_probe = solves_object = True
    measured_tolerance = 1e-3

    def bound_to(self, choices: Choices) -> Solve:
        checks.not_negative("weight", choices.weight or 0)
        return on_the_object(choices, lambda grid: self._on(choices, grid), is_positive=True)

    def _on(self, choices: Choices, grid: Grid) -> Solve:
        # A weight belongs to the picture's pixels. On finer ones the same edges have more total variation.
        finer = max(choices.grid.pixel_size / grid.pixel_size, 1)
        own = choices.replace(weight=choices.weight and choices.weight / finer)
        run = (self._native if choices.is_measured and self.device is None else self._by_torch)(own, grid)

        def solve(sinograms: NDArray[Any]) -> Solved:
            images, iterations, converged, weights, misfits = map(np.asarray, run(sinograms))
            if not converged.all():
                warnings.warn(f"{self.name} had not converged after {iterations.max()} iterations", stacklevel=2)
            return Solved(images, {"misfit": misfits} | ({"tv_weight": weights * finer} if self.name == "tv" else {}))

        return solve

    def _native(self, choices: Choices, grid: Grid) -> _Run:
        kind = _core.Solver32 if choices.cleanup.dtype == np.float32 else _core.Solver64
        solver, is_tv = kind(weighted_misfit(choices, grid), threads.count()), self.name == "tv"

        def run(sinogram: NDArray[Any]) -> Any:
            with progress_bar(len(grid.shape) > 2) as advance:  # A volume's iterations take seconds each.
                return solver.run(sinogram, is_tv, choices.weight, threads.count(), advance)

        return lambda sinograms: zip(*map(run, sinograms), strict=True)

    def _by_torch(self, choices: Choices, grid: Grid) -> _Run:
        from ringwave._solvers import measured, nnls, stacks, tv

        (op, fitted), is_volume = problem_of(choices, grid), len(grid.shape) > 2

        def run(sinograms: NDArray[Any]) -> Any:
            signals = fitted(sinograms) if self.device is None else self.sent(fitted(sinograms))
            if choices.is_measured:
                found = measured.solve(op, signals, self.name == "tv", choices.weight)
            elif self.name == "tv":
                found = tv(op, signals, "auto" if choices.weight is None else choices.weight, progress=is_volume)
            else:
                found = nnls(op, signals, progress=is_volume)
            return stacks.on_host(found.image), found.iterations, found.converged, found.weight, found.residuals[:, -1]

        return run
