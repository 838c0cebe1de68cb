"""The deepinv subclass, in a module of its own so that deepinv stays optional."""

from typing import Any

import torch
from deepinv.physics import LinearPhysics


class RingPhysics(LinearPhysics):  # type: ignore[misc]
    """Each channel is imaged alone. deepinv passes every physics its keywords, and this one has no use for any."""

    def __init__(self, op: Any, **options: Any) -> None:
        super().__init__(**({"img_size": (1, *op.grid.shape)} | options))
        self.op = op

    def A(self, x: torch.Tensor, **parameters: Any) -> Any:
        return self.op.forward(x)

    def A_adjoint(self, y: torch.Tensor, **parameters: Any) -> Any:
        return self.op.adjoint(y)
