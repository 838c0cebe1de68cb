"""The iterative methods are NNLS and TV."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry import checks
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._imaging.methods.method import Method, Solve, Solved
from ringwave._imaging.methods.model import measured_operator, on_the_object, weighted_misfit
from ringwave._imaging.parameters import Parameters
from ringwave._operators import threads
from ringwave._operators.progress import progress_bar

# From sinograms to each one's image, iterations, whether it converged, weight and misfit.
_Run = Callable[[Any], Any]
# It takes sinograms, their images to fill and what to call after each step, and returns the rest for each one.
_Fill = Callable[[Any, NDArray[Any], Callable[[], object]], list[Any]]


class Solver(Method):
    models_probe = solves_object = True
    measured_tolerance = 1e-3

    def bound_to(self, parameters: Parameters) -> Solve:
        checks.not_negative("weight", parameters.weight or 0)
        return on_the_object(parameters, lambda grid: self._on(parameters, grid), is_positive=True)

    def _on(self, parameters: Parameters, grid: Grid | Grid3D) -> Solve:
        # A weight belongs to the image's pixels. On finer ones the same edges have more total variation.
        finer = max(parameters.grid.pixel_size / grid.pixel_size, 1)
        own = parameters.replace(weight=parameters.weight and parameters.weight / finer)
        run = (self._for_measured if parameters.is_measured else self._for_simulated)(own, grid)

        def solve(sinograms: NDArray[Any]) -> Solved:
            images, iterations, converged, weights, misfits = map(np.asarray, run(sinograms))
            facts = {"misfit": misfits} | ({"tv_weight": weights * finer} if self.name == "tv" else {})
            warning = f"{self.name} had not converged after {iterations.max()} iterations"
            return Solved(images, facts, () if converged.all() else [warning])

        return solve

    def _for_measured(self, parameters: Parameters, grid: Grid | Grid3D) -> _Run:
        """Return the core's solver, which weights its misfit and stops at what the model can explain."""
        problem = weighted_misfit(parameters, grid), self.name == "tv", parameters.weight
        if self.device is None:
            fill = _on_the_cpu(*problem, parameters.preprocessing.dtype, parameters.sinograms_sharing_rays)
        else:
            from ringwave._operators.gpu_imaging import GpuSolver  # The CPU needs no Torch.

            fill = GpuSolver(*problem, self.device)

        def run(sinograms: Any) -> Any:
            images = np.empty((len(sinograms), *grid.shape), parameters.preprocessing.dtype)
            with progress_bar(True) as advance:

                def after_each_step() -> None:
                    threads.stop_if_abandoned()
                    if advance is not None:
                        advance()

                outcomes = fill(sinograms, images, after_each_step)
            return images, *zip(*outcomes, strict=True)

        return run

    def _for_simulated(self, parameters: Parameters, grid: Grid | Grid3D) -> _Run:
        """Return `rw.tv` or `rw.nnls`, which fit the signals down to their noise."""
        from ringwave._solvers import nnls, stacks, tv

        op = measured_operator(parameters.live_scanner, grid, parameters.probe, **parameters.operator_options(grid))

        def run(sinograms: Any) -> Any:
            signals = sinograms if self.device is None else self.sent(np.asarray(sinograms))
            if self.name == "tv":
                found = tv(op, signals, "auto" if parameters.weight is None else parameters.weight)
            else:
                found = nnls(op, signals)
            return stacks.on_host(found.image), found.iterations, found.converged, found.weight, found.residuals[:, -1]

        return run


def _on_the_cpu(
    misfit: _core.WeightedMisfit, is_tv: bool, weight: float | None, dtype: np.dtype[Any], together: int
) -> _Fill:
    """Return the CPU's solver, which takes so many sinograms `together`."""
    kind = _core.Solver32 if dtype == np.float32 else _core.Solver64
    solver = kind(misfit, is_tv, weight, together, threads.count())

    def fill(sinograms: NDArray[Any], images: NDArray[Any], after_each_step: Callable[[], object]) -> list[Any]:
        outcomes = []
        for first in range(0, len(sinograms), together):
            batch = slice(first, first + together)
            outcomes += solver.run(sinograms[batch], images[batch], threads.count(), after_each_step)
        return outcomes

    return fill
