"""A TIFF holds images or signals. The rows stay in the file's order."""

import contextlib
import functools
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages, units
from ringwave._io import stored
from ringwave._io.arrays.contents import Contents
from ringwave._io.errors import FileError, head, reading

FORMAT = "TIFF"
_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PRINTERS = (72, 96, 150, 300, 600)  # Dots per inch that programs write for want of a calibration.


def contents(path: Path, wanted: str | None) -> Contents | None:
    """Return a TIFF's pages as one array in grey, or None if the file is of another kind."""
    if head(path, 4) not in _MARKS:
        return None
    with _opened(path) as file:
        series = file.series[0]
        stored.check_claim(path, series.shape, np.dtype("u1") if series.keyframe.bitspersample == 1 else series.dtype)
        if series.dtype.kind not in "biuf":
            raise FileError(path, f"expected real numbers, got {series.dtype}")
        # Pages that were appended one by one can be a series each.
        count = len(file.series) if all(other.shape == series.shape for other in file.series) else 1
        shape = (count, *series.shape) if count > 1 else series.shape
        dtype, colour = series.dtype, None
        if "S" in series.axes and series.keyframe.photometric.name == "RGB":
            colour = series.axes.index("S") - len(series.axes)
            shape, dtype = tuple(np.delete(shape, colour).tolist()), np.dtype("f8")
        elif count == 1 and series.dataoffset and series.keyframe.bitspersample == 8 * dtype.itemsize:
            raw = stored.Raw(path, series.dataoffset, shape, dtype.newbyteorder(file.byteorder))
            return Contents(path, FORMAT, {"": raw})
    fetch = functools.partial(_values, path, count, colour)
    return Contents(path, FORMAT, {"": stored.Deferred(shape, np.dtype("u1") if dtype.kind == "b" else dtype, fetch)})


def pixel_size(path: Path) -> float | None:
    """Return the size of a pixel in metres, as ImageJ, OME or the file's own tags give it, or None."""
    with _opened(path) as file:
        page = file.pages[0]
        ome = dict(re.findall(r'PhysicalSize(\w+)="([^"]*)"', file.ome_metadata or ""))
        unit = str((file.imagej_metadata or {}).get("unit", {3: "cm", 4: "mm", 5: "um"}.get(page.resolutionunit)))
        sizes = [1 / per_unit if per_unit else 0 for per_unit in page.resolution]
        if "X" in ome:
            unit, sizes = ome.get("XUnit", "um"), [float(ome["X"]), float(ome.get("Y", ome["X"]))]
    unit = {"micron": "um", "microns": "um", "\\u00B5m": "um"}.get(unit, units.plain(unit))
    if unit not in units.LENGTH or not 0 < sizes[0] < np.inf:
        return None
    if unit == "cm" and np.isclose(2.54 / sizes[0], _PRINTERS, rtol=2e-3).any():
        return None
    if not np.isclose(sizes[0], sizes[1], rtol=1e-3):
        raise FileError(path, f"its pixels are {sizes[0]:.4g} by {sizes[1]:.4g} {unit}: resample it to square ones")
    return float(f"{sizes[0] * 10.0 ** units.LENGTH[unit]:.7g}")


def _values(path: Path, count: int, colour: int | None) -> NDArray[Any]:
    import tifffile

    with _opened(path) as file:
        series, page = file.series[0], file.series[0].keyframe
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            values = np.stack([each.asarray().reshape(series.shape) for each in file.series[:count]])
        else:
            values = _through_pillow(path, page, count * len(series)).reshape(count, *series.shape)
    return values if colour is None else np.asarray(values.take(range(3), colour).mean(colour))


def _through_pillow(path: Path, page: Any, pages: int) -> NDArray[Any]:
    """Return pages that are compressed by LZW or CCITT, for which tifffile needs a download of 26 MB."""
    from PIL import Image, ImageSequence, UnidentifiedImageError

    try:
        with Image.open(path, formats=["TIFF"]) as file:
            values = np.stack(
                [np.asarray(each) for each, _ in zip(ImageSequence.Iterator(file), range(pages), strict=False)]
            )
    except UnidentifiedImageError:
        advice = "pip install imagecodecs, or save it with none"
        raise FileError(path, f"its {page.dtype} numbers have {page.compression.name} compression: {advice}") from None
    if page.planarconfig == 2 and values.ndim == 4:
        values = np.moveaxis(values, -1, 1)
    is_inverted = page.photometric.name == "MINISWHITE" and page.bitspersample <= 8  # by Pillow, to be looked at
    return (~values if is_inverted else values).astype(page.dtype)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Yield an open TIFF, and warn afterwards if it is damaged. tifffile only logs that, and carries on."""
    import tifffile

    complaints: list[logging.LogRecord] = []

    def hold_back(record: logging.LogRecord) -> bool:
        complaints.append(record)
        return False

    with contextlib.ExitStack() as restore:
        for logger in map(logging.getLogger, ("tifffile", "tifffile.tifffile")):  # Older versions use the second.
            logger.addFilter(hold_back)
            restore.callback(logger.removeFilter, hold_back)
        with reading(path, FORMAT), tifffile.TiffFile(path, _multifile=False) as file:
            yield file
    if complaints:
        messages.warn(f"{path} may be damaged: {complaints[0].getMessage()}")
