"""NNLS and TV."""

import warnings
from typing import Any

import numpy as np

from ringwave._io.settings import Settings
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve
from ringwave._pipeline.methods.model import cropped, problem_of, solving_grid
from ringwave._solvers import measured, nnls, tv
from ringwave._solvers.solution import Solution


def solved(op: Any, signals: Any, weight: Any, is_measured: bool) -> Solution:
    """By TV, or with no weight by NNLS."""
    if is_measured:
        return measured.solve(op, signals, weight)
    return nnls(op, signals, progress=False) if weight is None else tv(op, signals, weight, progress=False)


class Nnls(Method):
    models_probe = True
    measured_tolerance = 1e-3

    def bound_to(self, choices: Choices) -> Solve:
        grid, weight = solving_grid(choices), self.settings.get("weight")
        op, fitted = problem_of(choices, grid)

        def solve(sinograms: Any) -> Any:
            solution = solved(op, sinograms, weight, bool(choices.settings.clean))
            if not np.all(solution.converged):
                iterations = np.max(solution.iterations)
                warnings.warn(f"{self.settings.method} had not converged after {iterations} iterations", stacklevel=2)
            return solution.image

        solve_arrays = cropped(solve if self.device is None else self.on_device(solve), grid, choices.grid)
        return lambda sinograms: solve_arrays(fitted(sinograms))


class Tv(Nnls):
    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(Settings(weight="auto") | settings, device)

    def __str__(self) -> str:
        return f"tv, weight {self.settings.weight}, on {self.device or 'cpu'}"
