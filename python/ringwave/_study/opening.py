"""`rw.open_result` opens a stored result, and applies the steps that are still possible on it."""

import os
from pathlib import Path
from typing import Unpack

from ringwave._io import selection, stored_result
from ringwave._io.errors import FileError
from ringwave._io.options import Options
from ringwave._io.options.keywords import Indices, StepSettings
from ringwave._study import sources
from ringwave._study.result import Result
from ringwave._study.steps import motion


def open_result(
    path: str | os.PathLike[str],
    *,
    frames: Indices | None = None,
    wavelengths: Indices | None = None,
    **steps: Unpack[StepSettings],
) -> Result:
    """Open an HDF5 result from any release. Its images and maps stay in the file until they are used.

    Args:
        path: The file, from `Result.save` or the command, in either layout.
        frames: Indices or slices along the file's first axis. The default is all.
        wavelengths: In metres, or indices. The default is all. If the file names none, a list of them all names them.
        **steps: `gate`, `register` and `average`, which are applied in that order.

    Example:
        >>> rw.Result(np.ones((3, 8, 8)), rw.Grid(shape=(8, 8), pixel_size=1e-4)).save("images.h5")
        >>> rw.open_result("images.h5", frames=[0, 2]).images.shape
        (2, 8, 8)
    """
    os.stat(path)  # A missing file is to be called so.
    stored = stored_result.read(Path(path))
    if stored is None:
        raise FileError(
            Path(path), "this is no result: make one with `ringwave reconstruct` or `ringwave unmix`, as .h5"
        )
    result = Result._of(sources.of_stored(stored, selection.of(stored, frames, wavelengths)))
    return with_steps(result, Options(**steps))


def with_steps(result: Result, asked: Options) -> Result:
    """Return finished images after the steps that some settings ask for. Any other setting comes too late."""
    if misplaced := sorted(asked.keys() - StepSettings.__annotations__.keys()):
        option = Options.declared[misplaced[0]]
        raise ValueError(f"{option} is for a scan, but a result's images are made already: leave it out")
    if asked.register or asked.get("average", 1) > 1:
        return result._on_the_images(lambda stream: motion.as_asked(stream.with_settings(**asked), asked))
    return result._then(motion.as_asked(result._stream.with_settings(**asked), asked))
