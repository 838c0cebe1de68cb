"""Labels are read from NIfTI, as 3D Slicer and ITK-SNAP save them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ringwave._io.errors import FileError
from ringwave._io.regions.shapes import MOST_BYTES, PlacedLabels

_METRES = {"meter": 1.0, "micron": 1e-6}  # Any other file is in millimetres.


def read(path: Path) -> PlacedLabels:
    """Read labels with their affine, and turn them so that x, y and z rise along their axes."""
    try:
        import nibabel
    except ImportError:
        raise FileError(path, "reading NIfTI needs nibabel: pip install nibabel") from None
    image: Any = nibabel.load(path)
    if math.prod(image.shape) > 8 * MOST_BYTES:
        raise FileError(path, f"labels of shape {image.shape} are too many")
    if math.prod(image.shape[4:]) > 1:
        raise FileError(path, f"labels must be (x, y, z) or (x, y, z, time), got the shape {image.shape}")
    values = np.asarray(image.dataobj).reshape((*image.shape, 1, 1, 1)[:4])
    has_affine = image.header["sform_code"] or image.header["qform_code"]
    affine = image.affine if has_affine else np.diag([*image.header["pixdim"][1:4], 1])
    turns = nibabel.io_orientation(affine)
    if np.isnan(turns).any():
        raise FileError(path, "its affine gives the voxels no size along one axis: save it again with its spacing")
    upright = affine @ nibabel.orientations.inv_ornt_aff(turns, values.shape[:3])
    upright[:3] *= _METRES.get(image.header.get_xyzt_units()[0], 1e-3)
    return PlacedLabels(
        values=nibabel.apply_orientation(values, turns).T,
        affine=upright,
        has_origin=bool(affine[:3, 3].any()),
        has_z=len(image.shape) > 2,
        z_was_reversed=[2, -1] in turns.tolist(),
    )
