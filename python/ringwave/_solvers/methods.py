"""The two solvers, put together from a penalty, an iteration and a stopping rule."""

from typing import Any, Literal

import numpy as np
import torch

from ringwave._geometry import checks
from ringwave._solvers import loop, paper, stacks, stopping
from ringwave._solvers.first_image import first_image
from ringwave._solvers.fista import Fista
from ringwave._solvers.noise import AutomaticWeight
from ringwave._solvers.penalties import NonNegativity, TotalVariation
from ringwave._solvers.problem import Problem
from ringwave._solvers.solution import Solution
from ringwave._solvers.stacks import Stack
from ringwave._solvers.step_factors import step_factors_of

_PAPER_TOLERANCE = 3e-3


def nnls(
    op: Any,
    signals: Any,
    support: Any = None,
    *,
    start: Any = None,
    method: Literal["fista", "paper"] = "fista",
    tolerance: float | None = None,
    max_iterations: int = 500,
    callback: loop.Callback | None = None,
    progress: bool = True,
) -> Solution:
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
    with torch.no_grad():
        problem = Problem(op, signals, support, start)
        penalty = NonNegativity(problem, _prepare(method, problem))
        iteration = (paper.ProjectedGradient if method == "paper" else Fista)(problem, penalty)
        rule = _chosen_rule(method, tolerance, problem) or stopping.Plateau(len(problem.signals))
        return loop.run(iteration, rule, None, max_iterations, callback, progress)


def tv(
    op: Any,
    signals: Any,
    weight: float | Literal["auto"] = "auto",
    support: Any = None,
    *,
    start: Any = None,
    method: Literal["fista", "paper"] = "fista",
    tolerance: float | None = None,
    max_iterations: int = 500,
    callback: loop.Callback | None = None,
    progress: bool = True,
) -> Solution:
    """Minimise ½‖Af − g‖² + weight·Σ|∇f| over f ≥ 0.

    The sums are plain, and `|∇f|` is the length of the two differences to the next row and the next column.

    Args:
        op: A: anything with `forward` and its transpose `adjoint`.
        signals: g, (..., detector, time): an array, or a tensor on any device. Each sinogram is solved as if alone.
        weight: "auto" takes it from the noise in each sinogram. The result tells which weight that was.
        support: A boolean image. The result is zero where it is False.
        start: The first image, for all sinograms or for each. By default the method finds its own.
        method: "fista" adapts its steps. "paper" is the primal-dual hybrid gradient with the paper's stopping rule.
        tolerance: Stop when a step changes the image by less than this share of its norm. The default follows the
            noise. For "paper" it is a share of the first iterate's norm, and 0.003 by default.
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
    given = None if isinstance(weight, str) else not_negative("weight", weight)
    with torch.no_grad():
        problem = Problem(op, signals, support, start)
        penalty = TotalVariation(problem, _prepare(method, problem), np.asarray((given or 0.0) / problem.scales))
        iteration = (paper.PrimalDual if method == "paper" else Fista)(problem, penalty)
        automatic = AutomaticWeight(iteration) if given is None else None
        rule = _chosen_rule(method, tolerance, problem) or stopping.SmallAgainstNoise(
            len(problem.signals), broad=given is None
        )
        return loop.run(iteration, rule, automatic, max_iterations, callback, progress)


def _prepare(method: str, problem: Problem) -> Stack:
    """Each pixel's factor for the step. Our own method also gives the problem a start, if it has none."""
    if method == "paper":
        return stacks.send(stacks.on_host(problem.support).astype(float), problem.signals)
    step_factors = step_factors_of(problem)
    if problem.start is None:
        problem.start = first_image(problem, step_factors)
    return step_factors


def _chosen_rule(method: str, tolerance: float | None, problem: Problem) -> stopping.Rule | None:
    if method == "paper":
        return stopping.SmallAgainstFirst(len(problem.signals), _PAPER_TOLERANCE if tolerance is None else tolerance)
    return None if tolerance is None else stopping.SmallChange(len(problem.signals), tolerance)


def _check_options(method: str, tolerance: float | None, max_iterations: int, callback: object) -> None:
    if method not in ("fista", "paper"):
        raise ValueError(f"method must be 'fista' or 'paper', got {method!r}")
    if tolerance is not None:
        not_negative("tolerance", tolerance)
    checks.count("max_iterations", max_iterations)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")


def not_negative(name: str, value: Any) -> float:
    number = checks.finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must not be negative, got {number:g}")
    return number
