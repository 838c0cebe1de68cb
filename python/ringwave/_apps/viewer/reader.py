"""napari calls this reader when a file is dropped on it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def reader_for(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """Return the function that opens the path, or None for a stack of files and for a folder that is not iThera's."""
    paths = [Path(each) for each in ([path] if isinstance(path, str) else path)]
    is_ours = len(paths) == 1 and (not paths[0].is_dir() or any(paths[0].glob("*.msot")))
    return (lambda _: _read(paths[0])) if is_ours else None


def _read(path: Path) -> list[Any]:
    import ringwave as rw
    from ringwave._apps.viewer import layers, window
    from ringwave._apps.viewer.study import Study

    found = layers.of(Study(path, rw.Cohort({"": path}).source("")))
    window.add_panel_once_shown(found)
    return found
