"""The operators run on the CPU and on CUDA devices."""

import torch

from ringwave._operators import cuda


def checked(name: str | torch.device) -> torch.device:
    """Return the device of that name. If the operators cannot run there, the error says what is missing."""
    try:
        device = torch.device(name)
    except RuntimeError:
        device = None
    if device is None or device.type not in ("cpu", "cuda"):
        raise ValueError(f"expected the device cpu, cuda or cuda:N, got {str(name)!r}")
    if device.type == "cuda":
        count = cuda.count_devices()
        if device.index is not None and not 0 <= device.index < count:
            raise ValueError(f"expected a device from cuda:0 to cuda:{count - 1}, got {str(name)!r}")
        cuda.check_generation(cuda.index_of(device))
    return device


def numbered(name: str | torch.device) -> torch.device:
    """Return the checked device of that name. Plain "cuda" becomes the calling thread's current GPU."""
    device = checked(name)
    return torch.device("cuda", cuda.index_of(device)) if device.type == "cuda" else device
