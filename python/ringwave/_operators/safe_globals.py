"""`torch.load(weights_only=True)` may make the values that a module keeps. Loading one runs only its own checks."""

import pkgutil
from typing import Any

import torch

_CLASSES = (
    "ringwave.Grid",
    "ringwave.Grid3D",
    "ringwave.MeasuredOperator",
    "ringwave.Measurement",
    "ringwave.RayOperator",
    "ringwave.RingOperator",
    "ringwave.Scanner",
    "ringwave.Scanner3D",
    "ringwave.SphereOperator",
    "ringwave.learned.Architecture",
    "ringwave.learned.Ranges",
    "ringwave.learned.Settings",
)


def _stand_in(name: str) -> type:
    """Return a stand-in for a class.

    Torch wants the class at once, but its module may be the very one whose `import torch` has led here.
    """

    class StandIn:
        def __new__(cls) -> Any:
            real = pkgutil.resolve_name(name)
            # Torch sets the state only of a listed class, and keeps one class for each name.
            torch.serialization.add_safe_globals([(real, f"{name} itself")])
            return real.__new__(real)

    StandIn.__module__, _, StandIn.__qualname__ = name.rpartition(".")
    StandIn.__name__ = StandIn.__qualname__  # Torch 2.6 reads this one.
    return StandIn


torch.serialization.add_safe_globals([_stand_in(name) for name in _CLASSES])
