"""These steps choose what an image shows."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ringwave._geometry import messages
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._io import outputs
from ringwave._io.outputs import figure
from ringwave._io.outputs.sheet import Panel
from ringwave._io.stream import WAVELENGTH_FACTS, Frame, Part, Stream
from ringwave._study.steps.slices import in_slices

_MOST_PANELS = 64  # More images on one sheet would each be too small to read.


def extracted(stream: Stream, names: Sequence[str]) -> Stream:
    """Return the stream with the maps of those names as its images. The name "images" only drops the maps."""
    names = [name.lower() for name in names]
    if names == ["images"]:
        return stream.without_maps()
    known = stream.map_names
    for name in names or ["(none is named)"]:
        if name not in known:
            others = f"only {', '.join(known)}" if known else "nor any: unmixing makes them"
            raise ValueError(f"{stream.source or 'the result'} has no map named {name!r}, {others}")

    def with_facts_of_the_frame(frame: Frame) -> Frame:
        facts = {name: value for name, value in frame.facts.items() if name not in WAVELENGTH_FACTS}
        if "odd" in frame.facts:  # A map is spoilt if any of its wavelengths is.
            facts["odd"] = np.full(len(names), np.max(frame.facts["odd"]))
        return frame._replace(facts=facts)

    return _as_images(stream.mapped(with_facts_of_the_frame), names)


def _as_images(stream: Stream, names: Sequence[str]) -> Stream:
    def with_maps_as_images(frame: Frame) -> Frame:
        outline = {"body": frame.maps["body"]} if "body" in stream.added_maps else {}  # A figure draws it.
        return frame._replace(images=np.stack([frame.maps[name] for name in names]), maps=outline, fluence=None)

    return stream.mapped(with_maps_as_images, needs_all_wavelengths=True).replace(
        chosen=[stream.chosen[0], range(len(names))],
        channels=list(names),
        wavelengths=None,
        unmixing=None,
        added_maps=(),
        is_corrected=False,
        baseline=(),
        has_time_axis=True,
    )


def for_format(stream: Stream, suffix: str, layout: str) -> Stream:
    """Return what a file with that suffix holds of the stream, with each frame's place in time and along z."""
    if layout == "patato" and "sampling_rate" not in stream.settings:
        raise ValueError("`layout='patato'` describes the scanner too, and that of your own images is unknown")
    if suffix in outputs.FIGURES:
        stream = for_one_sheet(stream)
    elif suffix in outputs.VOLUMES and stream.unmixing:
        stream = _as_images(stream, [name for name in stream.map_names if name != "residual"])
    stream = in_slices(stream)
    if stream.volume.warning and suffix in outputs.VOLUMES:
        messages.warn(stream.volume.warning)
    return stream


def for_one_sheet(stream: Stream) -> Stream:
    """Return the stream as a contact sheet shows it: a long study at even steps."""
    frames, wavelengths = stream.stack
    panels_each = 1 if stream.unmixing else wavelengths
    if panels_each > 4 * _MOST_PANELS:
        raise ValueError(f"{panels_each} images a frame are too many for one sheet: choose some with `wavelengths`")
    step = math.ceil(frames / max(1, _MOST_PANELS // panels_each))
    if step == 1:
        return stream
    messages.warn(f"the sheet shows one frame in {step}: choose others with `frames`, or write HDF5")
    return stream.part(Part(range(0, frames, step)))


def projected(stream: Stream) -> Stream:
    """Return the brightest voxel along z: of each frame if that is a volume, and else of the whole stack of slices."""
    # No model of the light holds for a projection.
    stream, grid = stream.in_frames().with_settings(light="none").replace(is_corrected=False, body=None), stream.grid
    if isinstance(grid, Grid3D):
        flat = Grid(shape=grid.shape[1:], pixel_size=grid.pixel_size, center_x=grid.center[0], center_y=grid.center[1])
        brightest = stream.mapped(lambda frame: frame._replace(images=np.fmax.reduce(frame.images, axis=1)))
        return brightest.replace(grid=flat).with_settings(pixels=flat.shape)

    def frames() -> Iterator[Frame]:
        yield Frame([], images=functools.reduce(np.fmax, (frame.images for frame in stream.frames)))

    chosen = [stream.chosen[0][:1], stream.chosen[1]]
    return stream.remade(frames).replace(chosen=chosen, slice_positions=None, frame_times=None)


def projections_of(stream: Stream) -> Iterator[Panel]:
    """Yield three panels for each wavelength. Slices keep their true spacing, and each is its still frames' mean."""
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
