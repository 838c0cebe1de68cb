"""Stages that choose what a picture shows."""

import functools
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ringwave._geometry.values import Grid
from ringwave._io.outputs import figure
from ringwave._io.outputs.result import Frame, Result
from ringwave._io.outputs.sheet import Panel
from ringwave._pipeline.stages.slices import in_slices


def as_pictures(result: Result, names: Sequence[str]) -> Result:
    """The maps of those names take the place of the wavelengths' pictures."""
    frames = (one._replace(pictures=np.stack([one.maps[name] for name in names]), maps={}) for one in result.frames)
    result = result.replace(frames=frames, chosen=[result.chosen[0], range(len(names))], channels=list(names))
    return result.replace(wavelengths=None, unmixing=None, has_time_axis=True)


def projected(result: Result) -> Result:
    """The brightest voxel along z: of each frame if that is a volume, and else of the whole stack of slices."""
    result, grid = result.in_frames(), result.grid
    if len(grid.shape) > 2:
        frames = (frame._replace(pictures=np.fmax.reduce(frame.pictures, axis=1)) for frame in result.frames)
        flat = Grid(shape=grid.shape[1:], pixel_size=grid.pixel_size, center_x=grid.center[0], center_y=grid.center[1])
        return result.replace(frames=frames, grid=flat)
    frame = Frame([], pictures=functools.reduce(np.fmax, (each.pictures for each in result.frames)))
    chosen = [result.chosen[0][:1], result.chosen[1]]
    return result.replace(frames=[frame], chosen=chosen, slice_positions=None, frame_times=None)


def projections_of(result: Result) -> Iterator[Panel]:
    """Three panels for each wavelength. Slices keep their true spacing, and each is its still frames' mean."""
    result, grid = in_slices(result.in_frames()), result.grid
    if len(grid.shape) > 2:
        yield from figure.panels_of(result)
        return
    slices, step = result.volume.slices, result.volume.slice_step
    if step is None:
        warnings.warn("the frames are not evenly spaced slices, so they are projected one pixel apart", stacklevel=2)
        slices = np.arange(result.stack[0])
    sums, weights = np.zeros((result.stack[1], slices.max() + 1, *grid.shape), np.float32), np.zeros(slices.max() + 1)
    for frame, index in zip(result.frames, slices, strict=True):
        weights[index] += (weight := 1 if frame.is_still else 1e-6)
        sums[:, index] += weight * frame.pictures
    first = 0 if step is None or result.slice_positions is None else result.slice_positions[0] - slices[0] * step
    z = first + (step or grid.pixel_size) * np.arange(len(weights))
    for volume, label in zip(sums, result.labels or [""] * len(sums), strict=True):
        means = volume / weights[:, None, None].clip(1e-9)
        yield from figure.projections(means[np.argsort(z)], [np.sort(z), grid.y, grid.x], label)
