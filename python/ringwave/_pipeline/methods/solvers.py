"""NNLS and TV."""

import warnings
from typing import Any

import numpy as np

from ringwave._io.settings import Settings
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve
from ringwave._pipeline.methods.model import cropped, measured_operator, solving_grid
from ringwave._solvers import Solution, nnls, tv


class Nnls(Method):
    models_probe = True

    def bound_to(self, choices: Choices) -> Solve:
        op = measured_operator(choices, solving_grid(choices))

        def solve(sinograms: Any) -> Any:
            solution = self._solution(op, sinograms)
            if not np.all(solution.converged):
                iterations = np.max(solution.iterations)
                warnings.warn(f"{self.settings.method} had not converged after {iterations} iterations", stacklevel=2)
            return solution.image

        return cropped(solve if self.device is None else self.on_device(solve), op.grid, choices.grid)

    def _solution(self, op: Any, sinograms: Any) -> Solution:
        return nnls(op, sinograms, progress=False)


class Tv(Nnls):
    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(Settings(weight="auto") | settings, device)

    def _solution(self, op: Any, sinograms: Any) -> Solution:
        return tv(op, sinograms, self.settings["weight"], progress=False)

    def __str__(self) -> str:
        return f"tv, weight {self.settings.weight}, on {self.device or 'cpu'}"
