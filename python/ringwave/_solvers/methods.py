"""Each of the two solvers is put together from a penalty, an iteration and a stopping rule."""

from typing import Any, Literal

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks, gradients
from ringwave._geometry.space import Grid3D
from ringwave._operators.inputs import Array
from ringwave._solvers import loop, paper, stacks, stopping
from ringwave._solvers.exact_start import exact_start
from ringwave._solvers.first_image import first_image
from ringwave._solvers.fista import Fista
from ringwave._solvers.noise import AutomaticWeight
from ringwave._solvers.penalties import NonNegativity, TotalVariation
from ringwave._solvers.problem import Problem
from ringwave._solvers.rules import USUAL, VOLUMES, Rules
from ringwave._solvers.solution import Solution
from ringwave._solvers.stacks import Flags, Stack
from ringwave._solvers.step_factors import step_factors_of

_PAPER_TOLERANCE = 3e-3


def nnls(
    op: Any,
    signals: Array,
    support: Any = None,
    *,
    start: Any = None,
    method: Literal["fista", "paper"] = "fista",
    tolerance: float | None = None,
    max_iterations: int = 500,
    callback: loop.Callback | None = None,
    progress: bool = True,
) -> Solution[Array]:
    """Minimise ‖Af − g‖² over f ≥ 0, and by default stop before the noise is fitted.

    Args:
        op: A: anything with `forward` and its transpose `adjoint`.
        signals: g, (..., detector, time): an array, or a tensor on any device. Each sinogram is solved as if alone.
        support: A boolean image. The result is zero where it is False.
        start: The first image, for all sinograms or for each. By default the method finds its own.
        method: "fista" adapts its steps. "paper" is projected gradient descent with the paper's stopping rule.
        tolerance: Go on, noise or not, until a step changes the image by less than this share of its norm. For
            "paper" it is a share of the first iterate's norm, and 0.003 by default.
        max_iterations: Stop here at the latest. The steps that find the first image do not count.
        callback: Called after each iteration with the Solution so far. It can return True to stop.
        progress: Show a bar once the run has taken two seconds, if standard error is a terminal.

    Example:
        >>> image = rw.nnls(op, signals).image
    """
    _check_options(method, tolerance, max_iterations, callback)
    _warn_of_gradients(signals=signals, support=support, start=start)
    with torch.no_grad():
        problem = Problem(op, signals, support, start, _rules_for(op))
        exact = exact_start(op, problem) if method == "fista" and start is None else None
        penalty = NonNegativity(problem, _prepare(method, problem, exact))
        iteration = (paper.ProjectedGradient if method == "paper" else Fista)(problem, penalty)
        rule = _chosen_rule(method, tolerance, problem) or stopping.Plateau(len(problem.signals))
        if exact is not None and isinstance(rule, stopping.Plateau):
            rule.still[exact[1]] = _PAPER_TOLERANCE  # What is left to gain is below the paper's own tolerance.
        return loop.run(iteration, rule, None, max_iterations, callback, progress)


def tv(
    op: Any,
    signals: Array,
    weight: ArrayLike | torch.Tensor | Literal["auto"] = "auto",
    support: Any = None,
    *,
    start: Any = None,
    method: Literal["fista", "paper"] = "fista",
    tolerance: float | None = None,
    max_iterations: int = 500,
    callback: loop.Callback | None = None,
    progress: bool = True,
) -> Solution[Array]:
    """Minimise ½‖Af − g‖² + weight·Σ|∇f| over f ≥ 0.

    The sums are plain, and `|∇f|` is the length of the differences to the next row, column and, in a volume, slice.

    Args:
        op: A: anything with `forward` and its transpose `adjoint`.
        signals: g, (..., detector, time): an array, or a tensor on any device. Each sinogram is solved as if alone.
        weight: A number, or one for each sinogram, such as an earlier Solution's. "auto" takes it from the noise in
            each sinogram, and the result tells which weight that was.
        support: A boolean image. The result is zero where it is False.
        start: The first image, for all sinograms or for each. By default the method finds its own.
        method: "fista" adapts its steps. "paper" is the primal-dual hybrid gradient with the paper's stopping rule.
        tolerance: Stop when a step changes the image by less than this share of its norm. The default follows the
            noise, and lets the solver take a faster operator, with a tolerance of 0.003. For "paper" it is a share of
            the first iterate's norm, and 0.003 by default.
        max_iterations: Stop here at the latest. The steps that find the first image do not count.
        callback: Called after each iteration with the Solution so far. It can return True to stop.
        progress: Show a bar once the run has taken two seconds, if standard error is a terminal.

    Example:
        >>> first = rw.tv(op, signals)
        >>> smoother = rw.tv(op, signals, weight=2 * first.weight, start=first.image)
    """
    _check_options(method, tolerance, max_iterations, callback)
    if isinstance(weight, str) and weight != "auto":
        raise ValueError(f"weight must be 'auto' or a number, got {weight!r}")
    _warn_of_gradients(signals=signals, support=support, start=start)
    given = None if isinstance(weight, str) else _checked_weights(weight)
    with torch.no_grad():
        has_default_stop = method == "fista" and tolerance is None
        problem = Problem(op, signals, support, start, _rules_for(op), condenses=has_default_stop)
        return solved_by_tv(problem, max_iterations, given, method, tolerance, callback, progress)


def solved_by_tv(
    problem: Problem,
    max_iterations: int,
    weights: NDArray[np.float64] | None = None,
    method: str = "fista",
    tolerance: float | None = None,
    callback: loop.Callback | None = None,
    progress: bool = False,
) -> Solution:
    """Run `tv` on arguments that are checked already. With no weights, they follow the noise."""
    scaled = _one_each(np.zeros(()) if weights is None else weights, problem.leading) / problem.scales
    penalty = TotalVariation(problem, _prepare(method, problem), scaled)
    iteration = (paper.PrimalDual if method == "paper" else Fista)(problem, penalty)
    automatic = AutomaticWeight(iteration) if weights is None else None
    rule = _chosen_rule(method, tolerance, problem) or stopping.SmallAgainstNoise(len(scaled), broad=weights is None)
    return loop.run(iteration, rule, automatic, max_iterations, callback, progress)


def _rules_for(op: Any) -> Rules:
    return VOLUMES if isinstance(getattr(op, "grid", None), Grid3D) else USUAL


def _prepare(method: str, problem: Problem, exact: tuple[Stack, Flags] | None = None) -> Stack:
    """Return each pixel's factor for the step. Our own method also gives the problem a start, if it has none."""
    if method == "paper":
        return stacks.send(stacks.on_host(problem.support).astype(float), problem.signals)
    step_factors = step_factors_of(problem)
    if problem.start is None and not (exact and exact[1].all()):
        problem.start = first_image(problem, step_factors)
    if exact and exact[1].any():
        problem.start = np.where(exact[1][:, None, None], exact[0], 0 if problem.start is None else problem.start)
    return step_factors


def _chosen_rule(method: str, tolerance: float | None, problem: Problem) -> stopping.Rule | None:
    if method == "paper":
        return stopping.SmallAgainstFirst(len(problem.signals), _PAPER_TOLERANCE if tolerance is None else tolerance)
    return None if tolerance is None else stopping.SmallChange(len(problem.signals), tolerance)


def _check_options(method: str, tolerance: float | None, max_iterations: int, callback: object) -> None:
    if method not in ("fista", "paper"):
        raise ValueError(f"method must be 'fista' or 'paper', got {method!r}")
    if tolerance is not None:
        checks.not_negative("tolerance", tolerance)
    checks.count("max_iterations", max_iterations)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")


def _warn_of_gradients(**arguments: Any) -> None:
    for name, value in arguments.items():
        gradients.constant(name, value)


def _checked_weights(weight: Any) -> NDArray[np.float64]:
    weights = stacks.on_host(gradients.constant("weight", weight))
    return np.reshape([checks.not_negative("weight", each) for each in weights.ravel().tolist()], weights.shape)


def _one_each(weights: NDArray[np.float64], leading: tuple[int, ...]) -> NDArray[np.float64]:
    try:
        return np.broadcast_to(weights, leading).ravel()
    except ValueError:
        raise ValueError(
            f"weight must be a number, or one for each sinogram in the shape {leading}, got shape {weights.shape}"
        ) from None
