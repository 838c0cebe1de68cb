"""A model can run `ringwave.tv` as one of its steps.

It branches on the data, so a compiled graph holds it as an op of its own.
"""

import secrets
import weakref
from typing import Any

import torch
from torch import Tensor

from ringwave._geometry import messages
from ringwave._operators.torch_op import COMPLIANT, NOT_CAPTURED
from ringwave._solvers.methods import solved_by_tv
from ringwave._solvers.problem import Problem
from ringwave._solvers.rules import Rules

# A network has learned to correct the very images that these rules give. They are part of checkpoint format 2, and
# stay as they are when `ringwave.tv` is tuned again. Other rules need a new format.
RULES_OF_STORED_MODELS = Rules(
    growth=1.15,
    back_off=0.8,
    step_limit=1.5,
    stiffness=(1.5, 1.5, 3),
    most_boost=300,
    least_boost=4,
    first_steps=40,
    still=5e-5,
    plateau=1e-3,
    change_per_noise=5e-3,
    full_momentum=10,
    dual_iterations=20,
    weight_over_speckle=0.8,
    speckle_block=8,
    speckle_iterations=(4, 12, 36),
    usual_overlap=0.07,
    sparse=0.25,
    least_rescaling=1.8,
    least_factor=0.05,
)

# An op takes no Python object. It takes a number in a tensor, so that one compiled graph serves any operator.
_SOLVERS: weakref.WeakValueDictionary[int, "SolvedTv"] = weakref.WeakValueDictionary()
_NO_EXPORT = "a 'refining' network starts from ringwave.tv, which cannot be exported: train a 'light' one"


class SolvedTv:
    """This step runs TV with its automatic weight, for as long as the geometry and the noise need.

    It has no gradient.
    """

    def __init__(self, operator: Any, most_iterations: int) -> None:
        self.operator, self.most_iterations, self._shape = operator, most_iterations, operator.grid.shape
        number = secrets.randbits(63)  # A graph from another process must find no solver, and never a wrong one.
        self._number = torch.tensor(number, device="cpu")
        _SOLVERS[number] = self

    def __call__(self, signals: Tensor) -> Tensor:
        if not torch.compiler.is_dynamo_compiling():
            if torch._C._is_tracing() or torch.compiler.is_compiling():  # torch.export, which runs the Python itself
                raise RuntimeError(_NO_EXPORT)
            if signals.requires_grad:
                messages.warn("the signals' gradient leaves out the TV solution that a 'refining' network starts from")
        return _op(signals.detach(), self._number, *self._shape)  # type: ignore[no-any-return]


def _solve(signals: Tensor, number: Tensor, rows: int, columns: int) -> Tensor:
    if (solver := _SOLVERS.get(int(number))) is None:
        raise RuntimeError(_NO_EXPORT)
    finite = signals.isfinite().all(dim=(-2, -1), keepdim=True)  # The others give NaN, as they do in any layer.
    with torch.no_grad():
        problem = Problem(solver.operator, signals.where(finite, 0), None, None, RULES_OF_STORED_MODELS)
        return solved_by_tv(problem, solver.most_iterations).image.where(finite, torch.nan)  # type: ignore[no-any-return]


def _shape_of_solved(signals: Tensor, number: Tensor, rows: int, columns: int) -> Tensor:
    return signals.new_empty((*signals.shape[:-2], rows, columns))


# torch.library.custom_op would import Torch's compiler at the first call, which takes seconds.
_library = torch.library.Library("ringwave", "FRAGMENT")
_library.define(
    "solved_tv(Tensor signals, Tensor number, SymInt rows, SymInt columns) -> Tensor",
    tags=COMPLIANT + NOT_CAPTURED,  # A CUDA graph would replay the number of iterations that it was captured with.
)
_library.impl("solved_tv", _solve, "CompositeExplicitAutograd")
torch.library.register_fake("ringwave::solved_tv", _shape_of_solved, lib=_library)
_op = torch.ops.ringwave.solved_tv.default
