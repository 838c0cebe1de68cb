"""A result is written as NIfTI for 3D viewers."""

import gzip
import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ringwave._geometry import messages
from ringwave._io.stream import Stream


def write(path: Path, result: Stream) -> None:
    """Write (x, y, frame, wavelength) in millimetres, or (x, y, z, time, wavelength) for volumes and time courses.

    The first axis runs fastest, so each image is written as it is.
    """
    wavelengths = result.stack[1]
    volume = result.volume
    times, slices = volume.shape
    header = _header(result)
    size = 4 * math.prod(header.get_data_shape())
    places = (volume.times * slices + volume.slices)[:, None] + times * slices * np.arange(wavelengths)
    compressed = result.suffix == ".nii.gz"
    with tempfile.TemporaryFile(dir=path.parent) if compressed else path.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + size)
        for place, image in zip(places.ravel().tolist(), result.images(), strict=True):
            file.seek(header.get_data_offset() + place * 4 * image.size)
            file.write(np.ascontiguousarray(image, np.float32).data)
        if compressed:
            file.seek(0)
            with path.open("wb") as target, gzip.GzipFile("", "wb", 1, target, mtime=0) as packed:
                shutil.copyfileobj(file, packed)


def _needs_time_axis(result: Stream) -> bool:
    """Return whether the fourth axis is time. Otherwise the frames are the third axis, as slices."""
    frames, wavelengths = result.stack
    volume = result.volume
    times, slices = volume.shape
    is_time_course = volume.slice_step is None and volume.time_step is not None and not volume.warning
    has_time_axis = result.has_time_axis or "z" in result.axes or is_time_course
    if volume.slice_step is None and frames > 1 and not has_time_axis:
        messages.warn("the frames are not evenly spaced slices, so NIfTI gets them one pixel apart")
    return min(times, slices) > 1 or (has_time_axis and max(times, wavelengths) > 1)


def _header(result: Stream) -> Any:
    frames, wavelengths = result.stack
    times, slices = result.volume.shape
    has_times = _needs_time_axis(result)
    shape = [*result.grid.shape[::-1], slices if has_times else frames][:3]
    if has_times:
        shape.append(times)
    if wavelengths > 1:
        shape.append(wavelengths)
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float32)
    affine = np.diag([1e3, 1e3, 1e3, 1]) @ result.affine
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    description = ", ".join(filter(None, [*(result.channels or ()), result.orientation]))
    header["descrip"] = description.encode("ascii", "replace")[:80]
    time_step = result.volume.time_step if has_times else None
    header.set_xyzt_units("mm", "sec" if time_step else None)
    header["pixdim"][4] = time_step or 1
    return header
