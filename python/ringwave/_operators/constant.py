"""A module's table that is no buffer."""

from typing import Any

import torch
from numpy.typing import NDArray


class Constant:
    """A model's `.half()` cannot round it, `to_empty` cannot empty it, and no state dict holds it."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        with torch.inference_mode(False):  # A later backward pass may have to save it.
            self._tensor = torch.from_numpy(array)

    def tensor(self) -> torch.Tensor:
        """On the CPU. A compiled graph takes it as an input, and so serves any other table of its shape."""
        # A new tensor belongs to the caller's mode. A strict FakeTensorMode refuses one that was made outside it.
        return self._tensor if torch.compiler.is_compiling() else torch.from_numpy(self.array)
