"""ImageJ's regions are read as polygons that hold the pixels of ImageJ's own masks."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.errors import FileError, head, small_file
from ringwave._io.regions.shapes import MOST_BYTES, Outline, StackPosition, ellipse

Points = NDArray[np.float64]  # rows of (x, y)

_MOVE, _LINE, _QUADRATIC, _CUBIC, _CLOSE = range(5)  # A composite is a list of these commands of Java's.
_POINTS_OF = {_MOVE: 1, _LINE: 1, _QUADRATIC: 2, _CUBIC: 3, _CLOSE: 0}
_CURVE_POINTS = 64  # A corner or a Bézier curve is drawn through so many points.
_FEWEST_SPLINE_POINTS = 100  # ImageJ draws a spline through so many points, or through one for every two pixels.
_NUDGE = 1e-6  # ImageJ gives a pixel whose centre is on an edge to the region on its left.


def read(path: Path) -> list[Outline]:
    """Read a .roi file, or a .zip of them."""
    try:
        from roifile import ImagejRoi
    except ImportError:
        raise FileError(path, "reading ImageJ's regions needs roifile: pip install roifile") from None
    found = []
    for name, content in _files(path):
        roi = ImagejRoi.frombytes(content)
        position = StackPosition(roi.position, roi.z_position, roi.t_position)
        paths = [points + np.array([_NUDGE, 0]) for points in _paths(roi)]
        found.append(Outline(roi.name or name, paths, "imagej", position=position if max(position) > 0 else None))
    return found


def _files(path: Path) -> list[tuple[str, bytes]]:
    """Return the name and the bytes of each region's file."""
    content = small_file(path, MOST_BYTES, "ImageJ's regions")
    if head(path, 2) != b"PK":
        return [(path.stem, content)]
    with zipfile.ZipFile(path) as archive:  # macOS adds a hidden twin of each file, whose name starts with a dot.
        names = [each for each in archive.namelist() if each.lower().endswith(".roi") and Path(each).name[0] != "."]
        if sum(each.file_size for each in archive.infolist()) > MOST_BYTES:
            raise FileError(path, f"it unpacks to over {MOST_BYTES >> 20} MB, which is too large for regions")
        return [(Path(each).stem, archive.read(each)) for each in names]


def _paths(roi: Any) -> list[Points]:
    """Return a region's closed paths. A line or a point has none."""
    from roifile import ROI_OPTIONS, ROI_TYPE

    if roi.composite:
        return _composite(roi.multi_coordinates)
    if roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        points = np.asarray(roi.coordinates(), np.float64)
        return [_spline(points) if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2 else points]
    # ImageJ draws a box between its sub-pixel corners, but measures inside the whole pixels that it stores too.
    corners = np.array([(roi.left, roi.top), (roi.right, roi.top), (roi.right, roi.bottom), (roi.left, roi.bottom)])
    if roi.roitype == ROI_TYPE.OVAL:
        return [ellipse(corners)]
    if roi.roitype == ROI_TYPE.RECT:
        return [_rounded(corners, roi.rounded_rect_arc_size) if roi.rounded_rect_arc_size > 0 else corners]
    return []


def _rounded(corners: Points, diameter: float) -> Points:
    """Return a rectangle with round corners. On a side that is shorter than the diameter, they are elliptical."""
    middle, half_size = corners.mean(axis=0), np.ptp(corners, axis=0) / 2
    radii = np.minimum(diameter / 2, half_size)
    angles = np.linspace(0, math.pi / 2, _CURVE_POINTS)
    quarter = half_size - radii + radii * np.c_[np.cos(angles), np.sin(angles)]
    half = np.vstack([quarter, quarter[::-1] * (-1, 1)])
    return np.asarray(middle + np.vstack([half, -half]))


def _spline(knots: Points) -> Points:
    """Return the closed cubic spline through the knots. Its parameter grows by the root of each side's length."""
    from scipy.interpolate import CubicSpline

    closed = np.vstack([knots, knots[:1]])
    sides = np.linalg.norm(np.diff(closed, axis=0), axis=1)
    parameters = np.append(0, np.cumsum(np.maximum(np.sqrt(sides), 1e-3)))
    count = int(np.clip(sides.sum() / 2, _FEWEST_SPLINE_POINTS, 2**16))
    return np.asarray(CubicSpline(parameters, closed, bc_type="periodic")(np.linspace(0, parameters[-1], count)))


def _composite(commands: NDArray[Any]) -> list[Points]:
    """Return the paths that a list of commands draws. Each command is followed by the x and y of its points."""
    paths: list[list[Points]] = []
    place = 0
    while place < len(commands):
        command = int(commands[place])
        count = _POINTS_OF[command]
        points = np.asarray(commands[place + 1 : place + 1 + 2 * count], np.float64).reshape(count, 2)
        place += 1 + 2 * count
        if command == _MOVE:
            paths.append([points])
        elif command == _LINE:
            paths[-1].append(points)
        elif command != _CLOSE:
            paths[-1].append(_bezier(np.vstack([paths[-1][-1][-1], points])))
    joined = [np.vstack(pieces) for pieces in paths]
    return [points for points in joined if len(points) > 2]


def _bezier(controls: Points) -> Points:
    """Return points along a Bézier curve, by de Casteljau's construction."""
    shares = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    points = controls[:, None]
    while len(points) > 1:
        points = (1 - shares) * points[:-1] + shares * points[1:]
    return np.asarray(points[0])
