"""Frozen values, which the estimators and the stages share. They compare by content, arrays included."""

import collections
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Generic, ParamSpec, Self, TypeVar, dataclass_transform

import numpy as np

T = TypeVar("T")
P = ParamSpec("P")


def same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)


@dataclass_transform(frozen_default=True)
class Value:
    """Each subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def _values(self) -> list[Any]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Value) and type(other) is type(self) and same(self._values(), other._values())

    def __hash__(self) -> int:
        return hash(tuple(each for each in self._values() if isinstance(each, Value | float | int | str)))

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]


class Estimate(Value, Generic[T]):
    """What an estimator returns. Its arguments are all that it depends on.

    Attributes:
        reason: A clause that says how the value came about. It is empty for one that was given.
        doubt: A warning, if the user should check the value.
    """

    value: T
    reason: str = ""
    warning: str = ""


class Memo:
    """Calls a function, unless it has lately been called with the same arguments.

    So a change of one choice, as by a slider in the viewer, makes again only the estimates that depend on it.
    """

    def __init__(self) -> None:
        self._calls: collections.deque[tuple[Any, Any]] = collections.deque(maxlen=24)  # those of two whole decisions

    def __call__(self, function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
        key = function, arguments, keywords
        index = next((index for index, (known, _) in enumerate(self._calls) if same(known, key)), None)
        if index is None:
            result = function(*arguments, **keywords)
        else:
            result = self._calls[index][1]
            del self._calls[index]
        self._calls.append((key, result))
        return result
