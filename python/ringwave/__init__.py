"""Photoacoustic tomography for ring and arc detector arrays."""

import importlib

import lazy_loader

from ringwave import _upgrades
from ringwave._operators import registration

# The public names stand in __init__.pyi. They load on first use, so that `--help` waits for neither NumPy nor Torch.
_public_name, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("interop", "learned")]  # `import *` leaves the submodules alone.

registration.register_with_torch()
_upgrades.keep_moved_classes_findable()


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ringwave")
    return _public_name(name)
