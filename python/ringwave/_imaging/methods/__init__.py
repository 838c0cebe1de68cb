"""A method turns preprocessed sinograms into images."""

import os
import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ringwave._imaging.methods.method import Method

# Each is a subclass of `method.Method` in this folder. It is imported only when it is wanted, since some need Torch.
_CLASSES = {
    "inverse": "inverse:Inverse",
    "nnls": "solvers:Solver",
    "tv": "solvers:Solver",
    "lpd": "lpd:Lpd",
    "balanced": "inverse:Balanced",
    "das": "das:DelayAndSum",
    "filtered-das": "das:DelayAndSum",
}
METHODS = tuple(_CLASSES)


def checked_name(name: str) -> str:
    """Return a method's name in lower case, and raise if there is no such method."""
    if name.lower() not in METHODS:
        raise ValueError(f"`method` must be {' or '.join(METHODS)}, got {name!r}")
    return name.lower()


def create(name: str, checkpoint: str | None, device: Any) -> "Method":
    """Return the method of that name on a device."""
    from ringwave._imaging.methods.method import checked_device

    kind: type[Method] = pkgutil.resolve_name(f"{__name__}.{_CLASSES[name]}")
    return kind(name, checked_device(device), checkpoint and os.path.abspath(checkpoint))
