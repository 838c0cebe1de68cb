"""The solvers reconstruct by non-negative least squares and by total variation."""

from ringwave._solvers.methods import nnls, tv
from ringwave._solvers.solution import Solution

__all__ = ["Solution", "nnls", "tv"]
