"""NNLS and TV for measured signals, whose noise is mostly what the model cannot explain.

The caller has evened out the misfit over the frequencies, so a few steps find all that the model does explain. Further
steps would bend the picture to the rest. csrc/api/solver.cpp has the same rules, and a test holds the two together.
"""

from typing import Any

import torch

from ringwave._geometry import checks
from ringwave._solvers import loop, stacks, stopping
from ringwave._solvers.fista import Fista
from ringwave._solvers.noise import AutomaticWeight, Recipe
from ringwave._solvers.penalties import TotalVariation
from ringwave._solvers.problem import Problem
from ringwave._solvers.solution import Solution
from ringwave._solvers.step_factors import step_factors_of

# Unexplained sound leaves broad patches, which no weight could remove and keep the vessels. So only the speckle of
# single pixels counts, and that at half its size.
_WEIGHT = Recipe(factor=0.42, block=1, probes=(2, 5, 12, 36))
_SOFTNESS = 0.3  # Gentle slopes are smoothed as by a quadratic penalty, and do not turn into stairs.
# NNLS would resolve the disagreement between opposite detectors with a ripple. Under so large a weight every slope is
# gentle, which leaves a small quadratic penalty on the gradient.
_QUADRATIC, _QUADRATIC_SOFTNESS = 1e3, 1.2
_PLATEAU = 2e-3  # of the residual, in one step
_MOST_ITERATIONS = 200


def solve(op: Any, signals: Any, weight: float | str | None) -> Solution:
    """`weight` is that of the total variation, or "auto", or None for NNLS."""
    with torch.no_grad():
        problem = Problem(op, signals, None, None)
        if weight is None:
            weights, softness = _QUADRATIC * stacks.fetch(stacks.peaks(problem.backprojection))[0], _QUADRATIC_SOFTNESS
        else:
            weights, softness = (
                (0.0 if isinstance(weight, str) else checks.not_negative("weight", weight)) / problem.scales,
                _SOFTNESS,
            )
        iteration = Fista(problem, TotalVariation(problem, step_factors_of(problem), weights, softness), cautious=True)
        automatic = AutomaticWeight(iteration, _WEIGHT) if weight == "auto" else None
        rule = stopping.Plateau(len(problem.signals), _PLATEAU)
        return loop.run(iteration, rule, automatic, _MOST_ITERATIONS, None, progress=False)
