"""This module finds which pixels of which frames the regions in a label image or in masks hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D, spatial
from ringwave._io.regions import Masks, PlacedLabels
from ringwave._io.stream import Stream
from ringwave._study.steps.slices import positions_of

Pixels = dict[str, NDArray[np.intp]]  # Each region's pixels, as indices into a flat image.
_ROUNDING = 1e-3  # An affine is stored as float32, which moves a voxel or changes its size by less than this share.
_UNIT_SPACING = 1e-3  # Programs write 1 mm where they do not know the spacing.


def pixels_of(labels: NDArray[Any], stream: Stream) -> list[Pixels]:
    """Return each frame's regions, from labels on the result's own pixels."""
    layers, layer_of_frame = _layers(labels, stream, "the labels have")
    found = [_by_label(layer) for layer in layers]
    return [found[layer] for layer in layer_of_frame]


def pixels_of_masks(masks: Masks, stream: Stream) -> list[Pixels]:
    """Return each frame's regions, from a mask for each on the result's own pixels."""
    by_frame: list[Pixels] = [{} for _ in range(stream.stack[0])]
    for name, mask in masks.items():
        layers, layer_of_frame = _layers(mask, stream, f"the mask {name!r} has")
        found = [np.flatnonzero(layer) for layer in layers]
        for regions, layer in zip(by_frame, layer_of_frame, strict=True):
            if len(found[layer]):
                regions[name] = found[layer]
    return by_frame


def pixels_of_placed(labels: PlacedLabels, stream: Stream) -> list[Pixels]:
    """Return each frame's regions, from labels on voxels of their own. A pixel takes the label at its centre."""
    times = _times(labels, stream)
    if _tells_no_place(labels, stream):
        labels = _on_the_results_voxels(labels, stream)
    heights = _heights(labels, stream)
    places = list(zip(times.tolist(), map(tuple, heights.tolist()), strict=True))
    found = {}
    for time, own_heights in dict.fromkeys(places):
        layers = [_sampled(labels.values[time], labels.affine, stream.grid, z) for z in own_heights]
        found[time, own_heights] = _by_label(np.stack(layers))
    _check_inside(labels, stream, {name for regions in found.values() for name in regions})
    return [found[place] for place in places]


def _layers(values: NDArray[Any], stream: Stream, subject: str) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Return the values as a stack, and each frame's layer in it.

    One image serves every frame. A stack has one for each slice, or for each frame.
    """
    shape, frames = stream.grid.shape, stream.stack[0]
    if values.shape == shape or (1, *values.shape) == shape:
        return values[None], np.zeros(frames, np.intp)
    if values.shape[1:] == shape and len(values) in (frames, stream.volume.shape[1]):
        return values, np.arange(frames) if len(values) == frames else stream.volume.slices
    flags = "the same flags" if stream.shape_alone is None else "the same flags and `cohort`"
    advice = "that looks transposed" if values.shape[::-1] == shape else f"draw on images with {flags}"
    raise ValueError(f"{subject} the shape {values.shape}, and the images {shape} in {frames} frames: {advice}")


def _by_label(labels: NDArray[Any]) -> Pixels:
    """Return the pixels of each label. One sort finds them all, however many labels there are."""
    flat = labels.ravel()
    pixels = np.flatnonzero(flat)
    pixels = pixels[np.argsort(flat[pixels], kind="stable")]
    names, starts = np.unique(flat[pixels], return_index=True)
    return dict(zip(map(str, names), np.split(pixels, starts)[1:], strict=True))


def _times(labels: PlacedLabels, stream: Stream) -> NDArray[np.intp]:
    """Return each frame's index along the labels' time axis."""
    count, layers = labels.values.shape[:2]
    are_layers_frames = layers > 1 and "z" not in stream.axes and not stream.volume.slice_step
    own = 1 if are_layers_frames else stream.volume.shape[0]
    if count not in (1, own):
        raise ValueError(f"the labels have {count} times, and the images {own}: save one, or use the same `frames`")
    return np.asarray(np.minimum(stream.volume.times, count - 1))


def _spacing(labels: PlacedLabels) -> NDArray[np.float64]:
    """Return the size of the labels' voxels along x, y and z."""
    return np.asarray(np.linalg.norm(labels.affine[:3, :3], axis=0))


def _tells_no_place(labels: PlacedLabels, stream: Stream) -> bool:
    """Return whether the labels have the images' pixels, and were saved with no origin, as from a bare array."""
    sizes = stream.grid.pixel_size, _UNIT_SPACING
    is_spacing_idle = any(np.allclose(_spacing(labels)[:2], size, _ROUNDING, 0) for size in sizes)
    return not labels.has_origin and is_spacing_idle and labels.values.shape[2:] == stream.grid.shape[-2:]


def _on_the_results_voxels(labels: PlacedLabels, stream: Stream) -> PlacedLabels:
    """Return the labels with the affine that the result itself would be saved with."""
    values = labels.values
    if labels.z_was_reversed and stream.affine[2, 2] < 0:  # The file's order is that of the slices already.
        values = values[:, ::-1]
    layers = values.shape[1]
    if "z" in stream.axes:
        fitting = {stream.grid.shape[0]}
    else:
        fitting = {1, stream.volume.shape[1] if stream.volume.slice_step else stream.stack[0]}
    if layers not in fitting:
        cause = f"the labels have {layers} slices and no origin, and the images have {max(fitting)}"
        raise ValueError(f"{cause}: save the labels with the images' affine")
    return labels._replace(values=values, affine=stream.affine, has_z=layers > 1)


def _heights(labels: PlacedLabels, stream: Stream) -> NDArray[np.float64]:
    """Return the z at which each frame's layers are looked up in the labels, as (frame, layer)."""
    frames, layers = stream.stack[0], labels.values.shape[1]
    if "z" in stream.axes:
        return np.tile(spatial(stream.grid).z, (frames, 1))
    first, step = labels.affine[2, 3], labels.affine[2, 2]
    positions = stream.slice_positions
    are_known = positions is not None and np.isfinite(positions).all()
    # NIfTI has no way to say that frames are uneven slices or times, so they are written one pixel apart.
    is_one_pixel_apart = np.isclose(_spacing(labels)[2], stream.grid.pixel_size, _ROUNDING, 0)
    is_one_slice_of_many = labels.has_z and len(labels.values) == 1 and any(positions_of(stream))
    if layers == 1 and not is_one_slice_of_many:
        heights = np.full(frames, first)
    elif stream.volume.slice_step:
        heights = stream.affine[2, 3] + stream.affine[2, 2] * stream.volume.slices
    elif layers == frames > 1 and (is_one_pixel_apart or not are_known or not np.any(positions)):
        heights = first + step * np.arange(frames)
    elif are_known and (layers == 1 or not is_one_pixel_apart or frames == 1):
        heights = np.asarray(positions)
    else:
        cause = f"the labels have {layers} slices, and the {frames} frames are not evenly spaced slices"
        raise ValueError(f"{cause}: give one image of labels, or one for each frame")
    return heights[:, None]


def _sampled(values: NDArray[Any], affine: NDArray[np.float64], grid: Grid | Grid3D, z: float) -> NDArray[Any]:
    """Return the labels of (z, y, x) at the centres of the grid's pixels in one plane, with 0 outside them."""
    indices, is_inside = [], np.ones(grid.shape[-2:], bool)
    for (by_x, by_y, by_z, offset), size in zip(np.linalg.inv(affine)[2::-1], values.shape, strict=True):
        nearest = np.floor(by_x * grid.x + by_y * grid.y[:, None] + by_z * z + offset + 0.5 + _ROUNDING)
        is_inside &= (nearest >= 0) & (nearest < size)
        indices.append(nearest.clip(0, size - 1).astype(np.intp))
    return np.where(is_inside, values[tuple(indices)], 0)


def _check_inside(labels: PlacedLabels, stream: Stream, measured: set[str]) -> None:
    """Refuse labels that miss the images, and warn of those that are lost or cut."""
    if not measured:
        raise ValueError("the labels miss the images: check their origin, spacing and unit, and the grid")
    axes = [getattr(stream.grid, name) for name in stream.axes[::-1]]
    low = np.array([axis[0] for axis in axes]) - stream.grid.pixel_size
    high = np.array([axis[-1] for axis in axes]) + stream.grid.pixel_size
    every, cut = set[int](), set[int]()
    for time, layer in np.ndindex(labels.values.shape[:2]):
        rows, columns = np.nonzero(labels.values[time, layer])
        names = labels.values[time, layer, rows, columns]
        places = np.c_[columns, rows, np.full(len(rows), layer), np.ones(len(rows))] @ labels.affine[: len(axes)].T
        every.update(np.unique(names).tolist())
        cut.update(np.unique(names[((places < low) | (places > high)).any(axis=1)]).tolist())
    if lost := sorted(name for name in every if str(name) not in measured):
        messages.warn(f"{_listed(lost)} no pixel of the images, and left out")
    if partly := sorted(cut.difference(lost)):
        messages.warn(f"{_listed(partly)} the edge of the images, and cut there")


def _listed(names: list[int]) -> str:
    """Return the start of a sentence about where some labels are."""
    if len(names) == 1:
        return f"the label {names[0]} is on"
    return f"the labels {', '.join(map(str, names[:5]))}{', ...' if len(names) > 5 else ''} are on"
