"""A progress bar counts a study's frames, or a solver's iterations in Python and in the core."""

import contextlib
import sys
from collections.abc import Callable, Iterator

_PATIENCE = 2.0  # seconds before the progress bar shows


@contextlib.contextmanager
def progress_bar(wanted: bool, frames: int | None = None) -> Iterator[Callable[[], object] | None]:
    """Give the function that advances a bar, or None unless one is wanted and standard error is a terminal."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc="frames" if frames else "iterating", total=frames, delay=_PATIENCE, leave=False) as bar:
        yield bar.update
