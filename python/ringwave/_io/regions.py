"""Regions of interest: label images, ImageJ's outlines, PATATO's polygons, and those that the viewer saves."""

import collections
import json
import math
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._io import atomic, hdf5, images, loading, text
from ringwave._io.errors import FileError, head, reading, small_file

_FORMAT = 1  # of the viewer's file
_MOST_REGIONS, _MOST_BYTES = 4096, 2**26


class Outline(NamedTuple):
    """Closed paths, as rows of (x, y). A point is inside if an odd number of them hold it.

    Attributes:
        axes: "picture" for metres along the picture's axes, "scanner" for those before any flip or turn, and "imagej"
            for pixels from the top left corner.
        z: The position of its slice in metres, or for ImageJ the slice's number from 1. None stands for every slice.
    """

    name: str
    paths: list[NDArray[np.float64]]
    axes: str = "picture"
    z: float | None = None


Regions = NDArray[Any] | list[Outline]  # An array has whole numbers as ([z,] y, x), with 0 for no region.


def read(source: Any) -> Regions:
    """Regions from a path, from an array of labels, or from a dict of named polygons in metres."""
    if isinstance(source, Mapping):
        return _outlines([Outline(str(name), [rows]) for name, rows in source.items()])
    if not isinstance(source, str | os.PathLike):
        return _labels(np.asarray(source))
    path = Path(source)
    with reading(path, "region"):
        if (start := head(path, 4)) == b"Iout" or path.suffix.lower() == ".zip":
            found: Any = _from_imagej(path, is_zip=start.startswith(b"PK"))
        elif path.suffix.lower() == ".json":
            found = _from_the_viewer(path)
        elif path.name.lower().endswith((".nii", ".nii.gz")):
            found = _from_nifti(path)
        else:
            found = (hdf5.is_hdf5(path) and _from_patato(path)) or images.labels(path)
    try:
        return _outlines(found) if isinstance(found, list) else _labels(found)
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def write(path: Path, outlines: Sequence[Outline]) -> None:
    """Write the viewer's JSON. Outlines must be in the scanner's axes, so that they hold under any flip or turn."""
    regions = [{"name": each.name, "polygon_m": each.paths[0].round(9).tolist()} for each in _outlines(outlines)]
    with atomic.replacing(path) as draft:
        draft.write_text(json.dumps({"format": _FORMAT, "regions": regions}), encoding="utf-8")


def _labels(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind not in "biuf" or values.ndim not in (2, 3) or np.nan_to_num(values % 1, nan=1).any():
        raise ValueError(f"labels must be whole numbers as (y, x) or (z, y, x), got {values.dtype} of {values.shape}")
    if not 0 < (count := np.count_nonzero(np.unique(values))) <= _MOST_REGIONS:
        raise ValueError(f"the labels must mark 1 to {_MOST_REGIONS} regions with numbers other than 0, got {count}")
    return np.asarray(values[0] if len(values) == 1 and values.ndim == 3 else values, np.int64)


def _outlines(found: Sequence[Outline]) -> list[Outline]:
    if not 0 < len(found) <= _MOST_REGIONS:
        raise ValueError(f"expected 1 to {_MOST_REGIONS} regions, got {len(found)}")
    checked = [each._replace(paths=[np.asarray(rows, np.float64) for rows in each.paths]) for each in found]
    checked = [each._replace(name=" ".join(each.name.split()) or str(place)) for place, each in enumerate(checked, 1)]
    for name, paths, *_ in checked:
        if not paths or not all(rows.shape[1:] == (2,) and len(rows) > 2 and np.isfinite(rows).all() for rows in paths):
            raise ValueError(f"the region {name!r} has no area: it needs three or more points of (x, y)")
    return checked


def _from_imagej(path: Path, is_zip: bool) -> list[Outline]:
    from roifile import ROI_TYPE, ImagejRoi

    files = {path.stem: small_file(path, _MOST_BYTES, "ImageJ's regions")}
    if is_zip:
        with zipfile.ZipFile(path) as archive:  # macOS adds a hidden twin of each file, whose name starts with a dot.
            names = [each for each in archive.namelist() if each.lower().endswith(".roi") and Path(each).name[0] != "."]
            if sum(each.file_size for each in archive.infolist()) > _MOST_BYTES:
                raise FileError(path, f"it unpacks to over {_MOST_BYTES >> 20} MB, which is too large for regions")
            files = {Path(each).stem: archive.read(each) for each in names}
    found = []
    for name, content in files.items():
        roi = ImagejRoi.frombytes(content)
        exact = [roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd]
        box = np.array(exact if roi.subpixelrect else [roi.left, roi.top, roi.right, roi.bottom])
        corners = box[[[0, 1], [2, 1], [2, 3], [0, 3]]]
        paths = {ROI_TYPE.RECT: [corners], ROI_TYPE.OVAL: [ellipse(corners)]}.get(roi.roitype, [])
        if roi.composite or roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
            paths = list(roi.coordinates(multi=True))
        # ImageJ keeps the slice in `z_position` for a hyperstack, and in `position` for a plain stack.
        found.append(Outline(roi.name or name, paths, "imagej", roi.z_position or roi.position or None))
    return found


def ellipse(corners: NDArray[Any]) -> Any:
    """The ellipse inside a rectangle, as a polygon."""
    angles, halves = np.linspace(0, 2 * math.pi, 180, endpoint=False), (corners[[1, 3]] - corners[0]) / 2
    return corners.mean(axis=0) + np.c_[np.cos(angles), np.sin(angles)] @ halves


def _from_the_viewer(path: Path) -> list[Outline]:
    content = json.loads(text.read(path, "regions"))
    if not isinstance(content, dict) or not {"format", "regions"} <= content.keys():
        raise FileError(path, "this JSON holds no regions from `ringwave view`")
    if int(content["format"]) > _FORMAT:
        raise FileError(path, f"it is in format {content['format']}: upgrade ringwave")
    return [Outline(str(each.get("name") or ""), [each["polygon_m"]], "scanner") for each in content["regions"]]


def _from_nifti(path: Path) -> NDArray[Any]:
    """A stack keeps the order of its slices, as `reconstruct` wrote them. Only x and y are turned to rise."""
    try:
        import nibabel
    except ImportError:
        raise FileError(path, "reading NIfTI needs nibabel: pip install nibabel") from None
    image: Any = nibabel.load(path)
    if math.prod(image.shape) > 8 * _MOST_BYTES:
        raise FileError(path, f"labels of shape {image.shape} are too many")
    turns = nibabel.io_orientation(image.affine)[: len(image.shape)]
    turns[turns[:, 0] == 2, 1] = 1
    return np.asarray(nibabel.apply_orientation(np.asarray(image.dataobj), turns).T.squeeze())


def _from_patato(path: Path) -> list[Outline]:
    """The list is empty for another kind of HDF5. A name keeps its number only where one slice has several of it."""
    with hdf5.opened(path) as file:
        keys = [name for name in hdf5.dataset_names(file) if name.startswith("rois/")]
        if not keys and ("raw_data" in file or "ringwave_format" in file.attrs):
            raise FileError(path, "it holds no regions: draw them in PATATO or in `ringwave view`")
        # On a result of ours, polygons were drawn on our pictures. On a scan they count from the file's own origin.
        axes = "picture" if "ringwave_format" in file.attrs else "scanner"
        origin = loading.load(path).center if axes == "scanner" and "GEOMETRY" in file else (0, 0)
        found = []
        for key in keys:
            z = hdf5.numbers(hdf5.attribute(hdf5.member(file, key), "z"), path, "z")
            height = z.item() / 1e3 if z is not None and np.isfinite(z) else None
            found.append(Outline(key[5:], [np.squeeze(hdf5.value(file, key)) - origin], axes, height))
    kinds = [(each.name.rpartition("/")[0], each.z) for each in found]
    repeated = {kind for (kind, _), count in collections.Counter(kinds).items() if count > 1}
    return [one if kind in repeated else one._replace(name=kind) for one, (kind, _) in zip(found, kinds, strict=True)]
