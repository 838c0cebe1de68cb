"""NIfTI, for 3D viewers."""

import gzip
import shutil
import tempfile
import warnings
from pathlib import Path

import nibabel
import numpy as np

from ringwave._io.outputs.result import Result


def write(path: Path, result: Result) -> None:
    """(x, y, frame, wavelength) in millimetres. The first axis runs fastest, so each picture is written as it is."""
    (frames, wavelengths), grid, compressed = result.stack, result.grid, result.suffix == ".nii.gz"
    if result.slice_step is None and frames > 1:
        warnings.warn("the frames are not evenly spaced slices, so NIfTI gets them one pixel apart", stacklevel=2)
    affine = np.diag([grid.pixel_size, grid.pixel_size, result.slice_step or grid.pixel_size, 0]) * 1e3
    first = 0 if result.slice_positions is None else np.nan_to_num(result.slice_positions[0])
    affine[:, 3] = grid.x[0] * 1e3, grid.y[0] * 1e3, first * 1e3, 1
    shape = (*grid.shape[::-1], frames, wavelengths)[: 4 if wavelengths > 1 else 3]
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.float32)
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    header["descrip"] = result.orientation
    header.set_xyzt_units("mm")
    with tempfile.TemporaryFile(dir=path.parent) if compressed else path.open("wb") as file:
        header.write_to(file)
        for (frame, wavelength), image in zip(np.ndindex(frames, wavelengths), result.images, strict=True):
            file.seek(header.get_data_offset() + (wavelength * frames + frame) * 4 * image.size)
            file.write(np.ascontiguousarray(image, np.float32).data)
        if compressed:
            file.seek(0)
            with path.open("wb") as target, gzip.GzipFile("", "wb", 1, target, mtime=0) as packed:
                shutil.copyfileobj(file, packed)
