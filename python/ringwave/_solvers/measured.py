"""NNLS and TV for measured signals on a device. On the CPU, csrc/cpu/solver.cpp takes the same steps."""

import dataclasses
from typing import Any

import torch

from ringwave import _core
from ringwave._solvers import loop, stacks, stopping
from ringwave._solvers.fista import Fista
from ringwave._solvers.noise import AutomaticWeight
from ringwave._solvers.penalties import TotalVariation
from ringwave._solvers.problem import Problem
from ringwave._solvers.rules import MEASURED
from ringwave._solvers.solution import Solution
from ringwave._solvers.step_factors import step_factors_of


def solve(op: Any, signals: Any, is_tv: bool, weight: float | None) -> Solution:
    """`op` and `signals` have the misfit's weights in them. With no `weight`, TV's follows the noise."""
    nnls_weight, nnls_softness, least_misfit = _core.nnls_penalty
    rules = MEASURED if is_tv else dataclasses.replace(MEASURED, softness=nnls_softness, approach=1.0)
    with torch.no_grad():
        problem = Problem(op, signals, None, None, rules)
        if is_tv:
            weights = (weight or 0.0) / problem.scales
        else:
            weights = nnls_weight * stacks.fetch(stacks.peaks(problem.backprojection))[0]
        iteration = Fista(problem, TotalVariation(problem, step_factors_of(problem), weights))
        automatic = AutomaticWeight(iteration) if is_tv and weight is None else None
        rule = stopping.Plateau(len(problem.signals), None if is_tv else least_misfit)
        return loop.run(iteration, rule, automatic, _core.most_measured_iterations, None, progress=False)
