"""NNLS and TV."""

import warnings
from typing import Any

import numpy as np

from ringwave._io.settings import Settings
from ringwave._operators import threads
from ringwave._operators.measurement import Measurement
from ringwave._operators.ring import RingOperator
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.fit import fit_of
from ringwave._pipeline.methods.method import Method, Solve
from ringwave._pipeline.methods.model import cropped, measured_operator, solving_grid
from ringwave._solvers import measured, nnls, tv


class Nnls(Method):
    models_probe = True
    measured_tolerance = 1e-3

    def bound_to(self, choices: Choices) -> Solve:
        grid, weight = solving_grid(choices), self.settings.get("weight")
        fit = fit_of(choices.live_scanner, grid, choices.cleanup) if choices.settings.clean else None
        if fit is None:
            op = measured_operator(choices, grid)
        else:
            op = Measurement(fit.scanner, 0, fit.taps) @ RingOperator(fit.scanner, grid, choices.settings["tolerance"])

        def solve(sinograms: Any) -> Any:
            if fit is not None:
                solution = measured.solve(op, sinograms, weight)
            else:
                solution = (
                    nnls(op, sinograms, progress=False) if weight is None else tv(op, sinograms, weight, progress=False)
                )
            if not np.all(solution.converged):
                iterations = np.max(solution.iterations)
                warnings.warn(f"{self.settings.method} had not converged after {iterations} iterations", stacklevel=2)
            return solution.image

        solve_arrays = cropped(solve if self.device is None else self.on_device(solve), grid, choices.grid)
        return (
            solve_arrays if fit is None else lambda sinograms: solve_arrays(fit.of_signals(sinograms, threads.count()))
        )


class Tv(Nnls):
    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(Settings(weight="auto") | settings, device)

    def __str__(self) -> str:
        return f"tv, weight {self.settings.weight}, on {self.device or 'cpu'}"
