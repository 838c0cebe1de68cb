"""Stages that choose what an image shows."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ringwave._geometry import messages
from ringwave._geometry.values import Grid
from ringwave._io.outputs import figure
from ringwave._io.outputs.sheet import Panel
from ringwave._io.stream import Frame, Stream
from ringwave._study.steps.slices import in_slices


def as_images(stream: Stream, names: Sequence[str]) -> Stream:
    """The maps of those names take the place of the wavelengths' images."""
    frames = (one._replace(images=np.stack([one.maps[name] for name in names]), maps={}) for one in stream.frames)
    stream = stream.replace(frames=frames, chosen=[stream.chosen[0], range(len(names))], channels=list(names))
    return stream.replace(wavelengths=None, unmixing=None, has_time_axis=True)


def projected(stream: Stream) -> Stream:
    """The brightest voxel along z: of each frame if that is a volume, and else of the whole stack of slices."""
    stream, grid = stream.in_frames(), stream.grid
    if len(grid.shape) > 2:
        frames = (frame._replace(images=np.fmax.reduce(frame.images, axis=1)) for frame in stream.frames)
        flat = Grid(shape=grid.shape[1:], pixel_size=grid.pixel_size, center_x=grid.center[0], center_y=grid.center[1])
        return stream.replace(frames=frames, grid=flat)
    frame = Frame([], images=functools.reduce(np.fmax, (each.images for each in stream.frames)))
    chosen = [stream.chosen[0][:1], stream.chosen[1]]
    return stream.replace(frames=[frame], chosen=chosen, slice_positions=None, frame_times=None)


def projections_of(stream: Stream) -> Iterator[Panel]:
    """Three panels for each wavelength. Slices keep their true spacing, and each is its still frames' mean."""
    stream, grid = in_slices(stream.in_frames()), stream.grid
    if len(grid.shape) > 2:
        yield from figure.panels_of(stream)
        return
    slices, step = stream.volume.slices, stream.volume.slice_step
    if step is None:
        messages.warn("the frames are not evenly spaced slices, so they are projected one pixel apart")
        slices = np.arange(stream.stack[0])
    sums, weights = np.zeros((stream.stack[1], slices.max() + 1, *grid.shape), np.float32), np.zeros(slices.max() + 1)
    for frame, index in zip(stream.frames, slices, strict=True):
        weights[index] += (weight := 1 if frame.is_still else 1e-6)
        sums[:, index] += weight * frame.images
    first = 0 if step is None or stream.slice_positions is None else stream.slice_positions[0] - slices[0] * step
    z = first + (step or grid.pixel_size) * np.arange(len(weights))
    for volume, label in zip(sums, stream.labels or [""] * len(sums), strict=True):
        means = volume / weights[:, None, None].clip(1e-9)
        yield from figure.projections(means[np.argsort(z)], [np.sort(z), grid.y, grid.x], label)
