"""Every estimator returns an `Estimate`, and a `Memo` spares those that have been made before."""

import collections
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

from ringwave._imaging.frozen import Value, same

T = TypeVar("T")
P = ParamSpec("P")

_REMEMBERED = 24  # Two whole calibrations make about so many calls.


class Estimate(Value, Generic[T]):
    """An estimator returns its value together with the words that go with it.

    Attributes:
        reason: A clause that says how the value came about. It is empty for a value that was given.
        warning: A sentence for the user, if the value should be checked.
    """

    value: T
    reason: str = ""
    warning: str = ""


class Memo:
    """A memo calls a function, unless that has lately been called with the same arguments.

    So `Calibration.replace` repeats only the estimates that depend on what it changes.
    """

    def __init__(self) -> None:
        self._calls: collections.deque[tuple[Any, Any]] = collections.deque(maxlen=_REMEMBERED)

    def __call__(self, function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        """Return `function(*arguments, **keywords)`."""
        key = function, arguments, keywords
        index = next((index for index, (known, _) in enumerate(self._calls) if same(known, key)), None)
        if index is None:
            result = function(*arguments, **keywords)
        else:
            result = self._calls[index][1]
            del self._calls[index]
        self._calls.append((key, result))
        return result
