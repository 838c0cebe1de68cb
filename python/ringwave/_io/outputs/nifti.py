"""NIfTI, for 3D viewers."""

import gzip
import math
import shutil
import tempfile
import warnings
from pathlib import Path

import nibabel
import numpy as np

from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    """(x, y, frame, wavelength) in millimetres, or (x, y, z, time, wavelength) for volumes and for frames in time.

    The first axis runs fastest, so each picture is written as it is.
    """
    (frames, wavelengths), grid, compressed = result.stack, result.grid, result.suffix == ".nii.gz"
    volume = result.volume
    times, slices = volume.shape
    is_time_course = volume.slice_step is None and volume.time_step is not None and not volume.doubt
    has_time_axis = result.has_time_axis or "z" in result.axes or is_time_course
    if volume.slice_step is None and frames > 1 and not has_time_axis:
        warnings.warn("the frames are not evenly spaced slices, so NIfTI gets them one pixel apart", stacklevel=2)
    affine = np.diag([1e3, 1e3, 1e3, 1]) @ result.affine
    has_runs = min(times, slices) > 1 or (has_time_axis and max(times, wavelengths) > 1)
    shape = [*grid.shape[::-1], slices if has_runs else frames][:3] + ([times] if has_runs else [])
    shape += [wavelengths] if wavelengths > 1 else []
    places = (volume.times * slices + volume.slices)[:, None] + times * slices * np.arange(wavelengths)
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float32)
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    description = ", ".join(filter(None, [*(result.channels or ()), result.orientation]))
    header["descrip"] = description.encode("ascii", "replace")[:80]
    header.set_xyzt_units("mm", "sec" if has_runs and volume.time_step else None)
    header["pixdim"][4] = volume.time_step if has_runs and volume.time_step else 1
    with tempfile.TemporaryFile(dir=path.parent) if compressed else path.open("wb") as file:
        header.write_to(file)
        file.truncate(header.get_data_offset() + 4 * math.prod(shape))
        for place, image in zip(places.ravel().tolist(), result.images(), strict=True):
            file.seek(header.get_data_offset() + place * 4 * image.size)
            file.write(np.ascontiguousarray(image, np.float32).data)
        if compressed:
            file.seek(0)
            with path.open("wb") as target, gzip.GzipFile("", "wb", 1, target, mtime=0) as packed:
                shutil.copyfileobj(file, packed)
