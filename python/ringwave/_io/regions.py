"""Regions of interest: label images, ImageJ's outlines, PATATO's polygons, and those that the viewer saves."""

import json
import math
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import atomic, hdf5, images, text
from ringwave._io.errors import FileError, head, reading, small_file

_FORMAT = 1  # of the viewer's file
_MOST_REGIONS, _MOST_BYTES = 4096, 2**26


class Outline(NamedTuple):
    """Closed paths, as rows of (x, y). A point is inside if an odd number of them hold it.

    Attributes:
        axes: "picture" for metres along the picture's axes, "scanner" for those before any flip or turn, and "imagej"
            for pixels from the top left corner.
        z: The position of its slice in metres, or in ImageJ the slice's number from 1. None for every slice.
    """

    name: str
    paths: list[NDArray[np.float64]]
    axes: str = "picture"
    z: float | None = None


Regions = NDArray[Any] | list[Outline]  # An array has whole numbers as ([z,] y, x), with 0 for no region.


def read(source: Any) -> Regions:
    """From a path, an array of labels, or a dict from names to polygons in metres."""
    if isinstance(source, Mapping):
        return [_checked(Outline(str(name), [rows])) for name, rows in source.items()]
    if not isinstance(source, str | os.PathLike):
        return _labels(np.asarray(source))
    path = Path(source)
    with reading(path, "a file of regions"):
        if head(path, 4) == b"Iout" or path.suffix.lower() == ".zip":
            found: Any = _from_imagej(path)
        elif path.suffix.lower() == ".json":
            found = _from_the_viewer(path)
        elif path.name.lower().endswith((".nii", ".nii.gz")):
            found = _from_nifti(path)
        else:
            found = _from_patato(path) if hdf5.is_hdf5(path) else None
    try:
        if isinstance(found, list):
            return list(map(_checked, found))
        return _labels(images.labels(path) if found is None else found)
    except ValueError as error:
        raise error if isinstance(error, FileError) else FileError(path, str(error)) from None


def write(path: Path, outlines: Sequence[Outline]) -> None:
    if not outlines:
        raise ValueError("no region is drawn yet")
    regions = [{"name": each.name, "polygon_m": each.paths[0].round(9).tolist()} for each in outlines]
    with atomic.replacing(path) as draft:
        draft.write_text(json.dumps({"format": _FORMAT, "regions": regions}), encoding="utf-8")


def _labels(values: NDArray[Any]) -> NDArray[Any]:
    if (
        values.dtype.kind not in "biuf"
        or values.ndim not in (2, 3)
        or not (np.isfinite(values) & (values % 1 == 0)).all()
    ):
        raise ValueError(
            f"labels must be whole numbers as (y, x) or (z, y, x), got {values.dtype} of shape {values.shape}"
        )
    if not 0 < (count := np.count_nonzero(np.unique(values))) <= _MOST_REGIONS:
        raise ValueError(f"the labels must mark 1 to {_MOST_REGIONS} regions with numbers other than 0, got {count}")
    return np.asarray(values[0] if len(values) == 1 and values.ndim == 3 else values, np.int64)


def _checked(outline: Outline) -> Outline:
    paths = [np.asarray(rows, np.float64) for rows in outline.paths]
    if not paths or not all(
        rows.ndim == 2 and rows.shape[1] == 2 and len(rows) > 2 and np.isfinite(rows).all() for rows in paths
    ):
        raise ValueError(f"the region {outline.name!r} has no area: it needs three or more points of (x, y)")
    return outline._replace(paths=paths)


def _from_imagej(path: Path) -> list[Outline]:
    from roifile import ROI_TYPE, ImagejRoi

    files = {path.stem: small_file(path, _MOST_BYTES, "ImageJ's regions")}
    if head(path, 2) == b"PK":
        with zipfile.ZipFile(path) as archive:
            members = [
                each
                for each in archive.infolist()
                if each.filename.lower().endswith(".roi") and not Path(each.filename).name.startswith(".")
            ]
            if not 0 < len(members) <= _MOST_REGIONS or sum(each.file_size for each in members) > _MOST_BYTES:
                raise FileError(path, f"expected 1 to {_MOST_REGIONS} small .roi files in it, got {len(members)}")
            files = {each.filename[:-4]: archive.read(each) for each in members}
    found = []
    for name, content in files.items():
        roi = ImagejRoi.frombytes(content)
        box = np.array(
            [roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd]
            if roi.subpixelrect
            else [roi.left, roi.top, roi.right, roi.bottom]
        )
        if roi.composite or roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
            paths = list(roi.coordinates(multi=True))
        elif roi.roitype == ROI_TYPE.OVAL:
            paths = [ellipse(box[[[0, 1], [2, 1], [2, 3], [0, 3]]])]
        else:
            paths = [box[[[0, 1], [2, 1], [2, 3], [0, 3]]]] if roi.roitype == ROI_TYPE.RECT else []
        found.append(Outline(roi.name or name, paths, "imagej", roi.z_position or None))
    return found


def ellipse(corners: NDArray[Any]) -> NDArray[np.float64]:
    """The one inside a rectangle, as a polygon."""
    angles = np.linspace(0, 2 * math.pi, 180, endpoint=False)[:, None]
    return np.asarray(
        corners.mean(axis=0)
        + ((corners[1] - corners[0]) * np.cos(angles) + (corners[3] - corners[0]) * np.sin(angles)) / 2
    )


def _from_the_viewer(path: Path) -> list[Outline]:
    content = json.loads(text.read(path, "regions"))
    if content["format"] > _FORMAT:
        raise FileError(path, f"it is in format {content['format']}: upgrade ringwave")
    return [Outline(str(each["name"]), [each["polygon_m"]]) for each in content["regions"]]


def _from_nifti(path: Path) -> NDArray[Any]:
    """A stack keeps the order of its slices, as `reconstruct` wrote them. Only x and y are turned to rise."""
    try:
        import nibabel
    except ImportError:
        raise ImportError("reading NIfTI needs nibabel: pip install nibabel") from None
    image: Any = nibabel.load(path)
    if math.prod(image.shape) > 8 * _MOST_BYTES:
        raise FileError(path, f"labels of shape {image.shape} are too many")
    turns = nibabel.io_orientation(image.affine)[: len(image.shape)]
    turns[turns[:, 0] == 2, 1] = 1
    return np.asarray(nibabel.apply_orientation(np.asarray(image.dataobj), turns).T.squeeze())


def _from_patato(path: Path) -> list[Outline] | None:
    """None if it is no file of PATATO's. A name has its number only where one slice has several such regions."""
    with hdf5.opened(path) as file:
        found = []
        for key in (name for name in hdf5.dataset_names(file) if name.startswith("rois/")):
            z = hdf5.numbers(hdf5.attribute(dataset := hdf5.member(file, key), "z"), path, "z")
            found.append(
                Outline(
                    key[5:],
                    [np.squeeze(dataset[()])],
                    "scanner",
                    z.item() / 1e3 if z is not None and np.isfinite(z) else None,
                )
            )
        if not found and "raw_data" in file:
            raise FileError(path, "it holds no regions: draw them in PATATO or in `ringwave view`")
    kinds = [(each.name.rpartition("/")[0], each.z) for each in found]
    repeated = {kind for kind, z in kinds if kinds.count((kind, z)) > 1}
    return [
        each if kind in repeated else each._replace(name=kind) for each, (kind, _) in zip(found, kinds, strict=True)
    ] or None
