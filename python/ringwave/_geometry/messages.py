"""The library's warnings have one class, and its warnings and errors name settings in one way.

A message names a setting by its keyword in backticks: `pixel_size`, or with a value `method='tv'`. The command prints
those as its flags, --pixel-size and --method tv.
"""

import sys
import traceback
import warnings
from types import FrameType

_BETWEEN = {*sys.stdlib_module_names, "torch"}  # Decorators and `Module.__call__` stand between a caller and our code.


class RingwaveWarning(UserWarning):
    """Every warning from ringwave has this class, and points at the line that called the library."""

    __module__ = "ringwave"


def keyword(name: str, value: object = None) -> str:
    """Return a setting as a message names it, with a value if one is given."""
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


def warn(message: str) -> None:
    """Issue a warning that points at the user's line, however deep in the library the check lies."""
    packages = [_package_of(frame) for frame, _ in traceback.walk_stack(sys._getframe())]
    depth = len(packages) - packages[::-1].index("ringwave")
    while depth < len(packages) - 1 and packages[depth] in _BETWEEN:
        depth += 1
    warnings.warn(message, RingwaveWarning, stacklevel=depth + 1)


def is_ours(frame: FrameType) -> bool:
    """Return whether a stack frame runs ringwave's own code."""
    return _package_of(frame) == "ringwave"


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
