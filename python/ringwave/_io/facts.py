"""The frames' facts are gathered as the frames pass, in little more memory than their numbers take."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LOOSE = 16  # So many rows are joined into one array. An array of its own costs a row ten times its numbers.


class Facts:
    """This table has a row for each frame, under the name of each fact."""

    def __init__(self) -> None:
        self._blocks = collections.defaultdict[str, list[NDArray[Any]]](list)
        self._loose = collections.defaultdict[str, list[Any]](list)

    def add(self, facts: Mapping[str, Any]) -> None:
        """Add one frame's facts."""
        for name, values in facts.items():
            if len(self._loose[name]) == _LOOSE:
                self._blocks[name].append(np.array(self._loose[name]))
                self._loose[name].clear()
            self._loose[name].append(values)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return each fact as one array, with the frames along its first axis."""
        return {name: np.concatenate([*self._blocks[name], np.array(rows)]) for name, rows in self._loose.items()}
