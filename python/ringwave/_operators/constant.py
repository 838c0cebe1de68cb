"""A Torch module can keep a table without making it a buffer."""

from typing import Any

import torch
from numpy.typing import NDArray


class Constant:
    """A constant is a table that `.half()` cannot round, `to_empty` cannot empty, and no state dict holds."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array
        self._uploaded: dict[tuple[torch.device, torch.dtype], torch.Tensor] = {}
        with torch.inference_mode(False):  # A later backward pass may have to save it.
            self._tensor = torch.from_numpy(array)

    def tensor(self) -> torch.Tensor:
        """Return the table on the CPU. A compiled graph takes it as an input, and so serves any table of its shape."""
        # A new tensor belongs to the caller's mode. A strict FakeTensorMode refuses one that was made outside it.
        return self._tensor if torch.compiler.is_compiling() else torch.from_numpy(self.array)

    def like(self, values: torch.Tensor) -> torch.Tensor:
        """Return the table with the device and type of `values`.

        It is uploaded once, since a CUDA graph cannot capture an upload.
        """
        key = values.device, values.dtype
        is_fake = type(values) not in (torch.Tensor, torch.nn.Parameter)
        if values.device.type == "cpu" or is_fake:
            return self.tensor().to(*key)
        if not (torch.compiler.is_compiling() or torch._C._are_functorch_transforms_active()):
            self.upload(*key)
        return self._uploaded[key] if key in self._uploaded else self.tensor().to(*key)

    def upload(self, device: torch.device, dtype: torch.dtype) -> None:
        """Keep a copy of the table on a device. The upload waits for the device, so the copy serves any stream."""
        if (device, dtype) not in self._uploaded:
            with torch.inference_mode(False):
                self._uploaded[device, dtype] = self._tensor.to(device, dtype)
