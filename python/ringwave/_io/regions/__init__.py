"""Regions of interest come as label images, ImageJ's outlines, PATATO's polygons, or the viewer's own file."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._io import atomic, hdf5, images, text
from ringwave._io.errors import FileError, head, reading
from ringwave._io.regions import imagej, nifti, patato
from ringwave._io.regions.shapes import MOST_REGIONS, Masks, Outline, PlacedLabels, Regions, StackPosition, ellipse

__all__ = ["Masks", "Outline", "PlacedLabels", "RegionSource", "Regions", "StackPosition", "ellipse", "read", "write"]

RegionSource: TypeAlias = str | os.PathLike[str] | ArrayLike | Mapping[Any, ArrayLike] | Regions

_FORMAT = 1  # of the viewer's file


def read(source: RegionSource) -> Regions:
    """Return the regions in a file, in an array of labels, or in a dict of named masks or polygons in metres."""
    if isinstance(source, PlacedLabels) or (isinstance(source, list) and source and isinstance(source[0], Outline)):
        return cast(Regions, source)  # They have been read already.
    if isinstance(source, Mapping):
        return _named({str(name): values for name, values in source.items()})
    if not isinstance(source, str | os.PathLike):
        return _labels(np.asarray(source))
    path = Path(source)
    with reading(path, "region"):
        if head(path, 4) == b"Iout" or path.suffix.lower() == ".zip":
            found: Any = imagej.read(path)
        elif path.suffix.lower() == ".json":
            found = _from_the_viewer(path)
        elif path.name.lower().endswith((".nii", ".nii.gz")):
            found = nifti.read(path)
        else:
            found = (hdf5.is_hdf5(path) and patato.read(path)) or images.labels(path)
    try:
        if isinstance(found, PlacedLabels):
            return found._replace(values=_whole_numbers(found.values))
        return _outlines(found) if isinstance(found, list) else _labels(found)
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None


def write(path: Path, outlines: Sequence[Outline]) -> None:
    """Write the viewer's JSON. Outlines must be in the scanner's axes, so that they hold under any flip or turn."""
    regions = [{"name": each.name, "polygon_m": each.paths[0].round(9).tolist()} for each in _outlines(outlines)]
    with atomic.replacing(path) as draft:
        draft.write_text(json.dumps({"format": _FORMAT, "regions": regions}), encoding="utf-8")


def _labels(values: NDArray[Any]) -> NDArray[Any]:
    if values.ndim not in (2, 3):
        raise ValueError(f"labels must be whole numbers as (y, x) or (z, y, x), got {values.dtype} of {values.shape}")
    return _whole_numbers(_without_a_lone_layer(values))


def _without_a_lone_layer(values: NDArray[Any]) -> NDArray[Any]:
    return values[0] if values.ndim == 3 and len(values) == 1 else values


def _whole_numbers(labels: NDArray[Any]) -> NDArray[Any]:
    """Return the labels as integers, if they mark some regions and not too many."""
    distinct = np.unique(labels) if labels.dtype.kind in "biuf" else None
    if distinct is None or not np.isfinite(distinct).all() or (distinct % 1).any():
        raise ValueError(f"labels must be whole numbers, got other values of {labels.dtype}")
    if not 0 < (count := np.count_nonzero(distinct)) <= MOST_REGIONS:
        raise ValueError(f"the labels must mark 1 to {MOST_REGIONS} regions with numbers other than 0, got {count}")
    return labels if labels.dtype.kind in "iu" else labels.astype(np.int64)


def _named(regions: dict[str, Any]) -> Masks | list[Outline]:
    """Return a dict's regions, which are all masks or all polygons."""
    arrays = {name: np.asarray(values) for name, values in regions.items()}
    polygons = [name for name, values in arrays.items() if not _is_mask(values)]
    if len(polygons) == len(arrays):
        return _outlines([Outline(name, [rows]) for name, rows in arrays.items()])
    if polygons:
        raise ValueError(f"the region {polygons[0]!r} is no mask, and others are: give only masks, or only polygons")
    for name, mask in arrays.items():
        if len(np.unique(mask[mask != 0])) != 1 or not np.isfinite(mask).all():
            raise ValueError(f"the mask {name!r} must be true in some pixels, and false or 0 in the others")
    return {name: _without_a_lone_layer(mask != 0) for name, mask in arrays.items()}


def _is_mask(values: NDArray[Any]) -> bool:
    """Return whether an array is an image, rather than a list of points with two or three coordinates."""
    return values.dtype.kind == "b" or (values.dtype.kind in "iuf" and values.ndim > 1 and min(values.shape[-2:]) > 3)


def _outlines(found: Sequence[Outline]) -> list[Outline]:
    if not 0 < len(found) <= MOST_REGIONS:
        raise ValueError(f"expected 1 to {MOST_REGIONS} regions, got {len(found)}")
    checked = [each._replace(paths=[np.asarray(rows, np.float64) for rows in each.paths]) for each in found]
    checked = [each._replace(name=" ".join(each.name.split()) or str(place)) for place, each in enumerate(checked, 1)]
    for name, paths, *_ in checked:
        if not paths or not all(rows.shape[1:] == (2,) and len(rows) > 2 and np.isfinite(rows).all() for rows in paths):
            raise ValueError(f"the region {name!r} has no area: it needs three or more points of (x, y)")
    return checked


def _from_the_viewer(path: Path) -> list[Outline]:
    content = json.loads(text.read(path, "regions"))
    if not isinstance(content, dict) or not {"format", "regions"} <= content.keys():
        raise FileError(path, "this JSON holds no regions from `ringwave view`")
    if int(content["format"]) > _FORMAT:
        raise FileError(path, f"it is in format {content['format']}: upgrade ringwave")
    return [Outline(str(each.get("name") or ""), [each["polygon_m"]], "scanner") for each in content["regions"]]
