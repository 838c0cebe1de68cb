"""A module's table that is no buffer."""

from typing import Any

import torch
from numpy.typing import NDArray


class Constant:
    """A model's `.half()` cannot round it, `to_empty` cannot empty it, and no state dict holds it."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self._uploaded: dict[tuple[torch.device, torch.dtype], torch.Tensor] = {}
        with torch.inference_mode(False):  # A later backward pass may have to save it.
            self._tensor = torch.from_numpy(array)

    def tensor(self) -> torch.Tensor:
        """On the CPU. A compiled graph takes it as an input, and so serves any other table of its shape."""
        # A new tensor belongs to the caller's mode. A strict FakeTensorMode refuses one that was made outside it.
        return self._tensor if torch.compiler.is_compiling() else torch.from_numpy(self.array)

    def like(self, values: torch.Tensor) -> torch.Tensor:
        """With the device and type of `values`. It is uploaded once, since a CUDA graph cannot capture an upload."""
        key = values.device, values.dtype
        is_fake = type(values) not in (torch.Tensor, torch.nn.Parameter)
        if values.device.type == "cpu" or is_fake:
            return self.tensor().to(*key)
        if not (torch.compiler.is_compiling() or torch._C._are_functorch_transforms_active()):
            self.upload(*key)
        return self._uploaded[key] if key in self._uploaded else self.tensor().to(*key)

    def upload(self, device: torch.device, dtype: torch.dtype) -> None:
        """Keep a copy there. The upload waits for the device, so the copy serves any stream."""
        if (device, dtype) not in self._uploaded:
            with torch.inference_mode(False):
                self._uploaded[device, dtype] = self._tensor.to(device, dtype)
