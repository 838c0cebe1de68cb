"""Every solver runs this loop. Items of a batch step together, and each leaves when it is finished."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._operators import threads
from ringwave._operators.progress import progress_bar
from ringwave._solvers import stacks
from ringwave._solvers.iteration import Iteration
from ringwave._solvers.noise import AutomaticWeight
from ringwave._solvers.solution import Solution
from ringwave._solvers.stopping import Rule

Callback = Callable[[Solution], object]


def run(
    iteration: Iteration,
    rule: Rule,
    automatic: AutomaticWeight | None,
    max_iterations: int,
    callback: Callback | None,
    progress: bool,
) -> Solution:
    """Step until every item meets the rule."""
    record = _Record(iteration)
    with progress_bar(progress) as advance:
        while len(record.active) and iteration.count < max_iterations:
            if automatic is None:
                iteration.step(None)
            else:
                automatic.step(iteration)
            if not np.isfinite(iteration.misfit).all():
                raise ValueError(
                    "the iteration gave non-finite values: check op.forward, and that op.adjoint is its transpose"
                )
            finished = rule.met(iteration)
            if automatic is not None:
                again = automatic.go_on(iteration, finished)
                rule.forget(again)
                finished = finished & ~again
            record.note(iteration, finished)
            if finished.any():
                for state in filter(None, (iteration, rule, automatic)):
                    state.keep(np.flatnonzero(~finished))
            threads.stop_if_abandoned()
            if advance is not None:
                advance()
            if callback is not None and _is_true(callback(record.solution(iteration))):
                break
    return record.solution(iteration)


def _is_true(answer: object) -> bool:
    """Return whether a callback asks to stop. One that happens to return a plot's handle does not mean to."""
    return isinstance(answer, bool | np.bool_) and bool(answer)


class _Record:
    """A record has the results of all items, finished or not."""

    def __init__(self, iteration: Iteration) -> None:
        items = len(iteration.images)
        self.active = np.arange(items)
        self._images = stacks.library(iteration.images).zeros_like(iteration.images)
        self._iterations, self._converged = np.zeros(items, int), np.zeros(items, bool)
        self._weights, self._residuals = np.zeros(items), [np.zeros(items)]

    def note(self, iteration: Iteration, finished: stacks.Flags) -> None:
        self._residuals.append(self._residuals[-1].copy())
        self._residuals[-1][self.active] = iteration.relative_misfit
        self._iterations[self.active], self._converged[self.active] = iteration.count, finished
        self._weights[self.active] = iteration.penalty.weights
        for row in np.flatnonzero(finished).tolist():
            self._images[int(self.active[row])] = iteration.images[row]
        self.active = self.active[~finished]

    def solution(self, iteration: Iteration) -> Solution:
        problem = iteration.problem
        self._images[stacks.send(self.active, self._images)] = iteration.images

        def shaped(values: NDArray[Any]) -> Any:
            return values.reshape(problem.leading).copy() if problem.leading else values.item()

        return Solution(
            image=problem.for_caller(self._images),
            iterations=shaped(self._iterations),
            converged=shaped(self._converged),
            residuals=np.stack(self._residuals, axis=1)[:, 1:].reshape(*problem.leading, iteration.count),
            weight=shaped(self._weights * problem.scales),
        )
