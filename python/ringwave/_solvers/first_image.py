"""The solvers start from an image that already has its broad shapes.

The thin-slice model and a detector's response both damp low frequencies: on the inVision, A'A is some hundred times
weaker on an organ than on a vessel, and gradient steps take hundreds of iterations to fill the organ in. A few steps
on signals with that damping undone do it at once. They only choose the start, so the minimiser stays the same.
"""

from ringwave._operators import convolution
from ringwave._solvers import loop, stacks
from ringwave._solvers.equaliser import equalising_gains
from ringwave._solvers.fista import Fista
from ringwave._solvers.penalties import NonNegativity
from ringwave._solvers.problem import Problem
from ringwave._solvers.stacks import Stack
from ringwave._solvers.stopping import Plateau


def first_image(problem: Problem, step_factors: Stack) -> Stack | None:
    """Return the first images, or None where zero does as well."""
    if problem.is_even_in_time:
        return None
    length = convolution.fast_length(5 * problem.signals.shape[-1] // 4 + 2)

    def forward(point: Stack) -> Stack:
        return stacks.on_host(problem.forward(stacks.send(point[None], problem.signals)))[0]

    gains = problem.remembered(
        "gains", lambda: equalising_gains(forward, stacks.on_host(problem.support), length, problem.rules)
    )
    if gains is None:
        return None
    equalised = _Equalised(problem, stacks.send(gains, problem.signals))
    iteration = Fista(equalised, NonNegativity(equalised, step_factors))
    return loop.run(
        iteration, Plateau(len(problem.signals)), None, problem.rules.first_steps, None, progress=False
    ).image


class _Equalised(Problem):
    """This problem is WAf = Wg, for a filter W in time that is its own transpose."""

    def __init__(self, problem: Problem, gains: Stack) -> None:
        vars(self).update(vars(problem))
        self._gains = gains
        self._adopt(stacks.filtered(problem.signals, gains))

    def forward(self, images: Stack) -> Stack:
        return stacks.filtered(super().forward(images), self._gains)

    def adjoint(self, signals: Stack) -> Stack:
        return super().adjoint(stacks.filtered(signals, self._gains))

    def for_caller(self, images: Stack) -> Stack:
        return images
