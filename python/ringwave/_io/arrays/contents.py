"""The arrays in a file, and the choice of one."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ringwave._io import stored
from ringwave._io.errors import FileError
from ringwave._io.settings import Settings


@dataclasses.dataclass(frozen=True)
class Contents:
    path: Path
    format: str
    arrays: dict[str, stored.Stored]  # the real ones, by name
    refused: dict[str, FileError] = dataclasses.field(default_factory=dict)

    def choose(
        self,
        name: str | None,
        purpose: str,
        *tests: Callable[[tuple[int, ...]], bool],
        advice: str = f"name one with {Settings.dataset}",
    ) -> str:
        """The named array, or the only one that is left after each of `tests` that leaves any."""
        if name is not None and self.format != "NumPy .npy":
            spellings = {key.replace(".", "/"): key for key in (*self.arrays, *self.refused)}
            if (key := spellings.get(name.replace(".", "/").strip("/"))) in self.refused:
                raise self.refused[key]
            if key is None:
                raise FileError(self.path, f"it has no array named {name!r}, only {self._listing(self.arrays)}")
            return key
        names = list(self.arrays)
        for test in tests:
            names = [key for key in names if test(self.arrays[key].shape)] or names
        if len(names) > 1:
            raise FileError(self.path, f"several arrays could be {purpose}: {self._listing(names)}; {advice}")
        if not names:
            raise next(iter(self.refused.values()), FileError(self.path, "it holds no array of real numbers"))
        return names[0]

    def _listing(self, names: Any) -> str:
        shown = [f"{name} {self.arrays[name].shape}" for name in list(names)[:8]]
        return ", ".join(shown + ["..."] * (len(names) > 8)) or "nothing numeric"
