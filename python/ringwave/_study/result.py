"""`rw.Result` holds a study's images and maps, and offers every step on them."""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._calibration.calibration import Calibration
from ringwave._geometry import messages
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._imaging.parameters import Orientation
from ringwave._io import outputs, selection
from ringwave._io import regions as region_files
from ringwave._io.facts import Facts
from ringwave._io.options import Options, parsers
from ringwave._io.options.keywords import Indices, MapSettings, Quantity
from ringwave._io.options.unmixing import MapOptions
from ringwave._io.outputs import table
from ringwave._io.regions import RegionSource
from ringwave._io.stream import STILL, Frame, Frames, Part, Stream
from ringwave._operators.progress import progress_bar
from ringwave._study import findings, sources
from ringwave._study.memory import Memory
from ringwave._study.steps import light, maps, measure, motion, slices, unmix

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Result:
    """A result holds a study's images with their axes and settings, and any maps that were unmixed from them.

    A result is lazy. Each step returns a new result and computes nothing. `save` and `measure` stream the frames, so a
    study of any length fits in memory. `images` and `maps` gather them, and later steps then use what was gathered.

    `rw.Reconstructor` and `rw.open_result` return results. This constructor takes images of your own.

    Args:
        images: An array or a tensor of (frame, wavelength, y, x), or with (z, y, x) for volumes. Leading axes may be
            left out: a single one holds the wavelengths if those are given, and otherwise the frames.
        grid: The images' grid.
        wavelengths: The wavelengths in metres.
        times: Each frame's time in seconds.
        slice_positions: Each frame's position along the body in metres.

    Attributes:
        calibration: The calibration that the images were made with, or None if they were stored or are your own.
        findings: The lines that the command prints once the frames are made, by their topics.

    Example:
        >>> grid = rw.Grid(shape=(8, 8), pixel_size=1e-4)
        >>> result = rw.Result(np.ones((3, 2, 8, 8)), grid, wavelengths=[700e-9, 850e-9])
        >>> result.unmix().maps["so2"].shape
        (3, 8, 8)
    """

    __module__ = "ringwave"

    def __init__(
        self,
        images: ArrayLike,
        grid: Grid | Grid3D,
        wavelengths: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        slice_positions: ArrayLike | None = None,
    ) -> None:
        self._start(sources.of_images(images, grid, wavelengths, times, slice_positions), None)

    @classmethod
    def _of(cls, stream: Stream, calibration: Calibration | None = None) -> "Result":
        result = cls.__new__(cls)
        result._start(stream, calibration)
        return result

    def _start(self, stream: Stream, calibration: Calibration | None) -> None:
        self.calibration = calibration
        self.findings: dict[str, str] = {}
        self._memory = Memory(stream)
        self._stream = stream.replace(frames=Frames(self._memory.frames))
        self._facts: dict[str, NDArray[Any]] | None = None

    def __repr__(self) -> str:
        with_maps = f", with the maps {', '.join(self.map_names)}" if self.map_names else ""
        return f"Result(images of shape {self.shape}{with_maps}, {self.grid})"

    # What is known without computing anything.

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of `images`."""
        return self._stream.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of `images`: float64 for signals of that type, and otherwise float32."""
        return self._stream.dtype

    @property
    def grid(self) -> Grid | Grid3D:
        """Return the images' grid, after any flip or turn."""
        return self._stream.grid

    @property
    def x(self) -> NDArray[np.float64]:
        """Return the x of each column in metres."""
        return self.grid.x

    @property
    def y(self) -> NDArray[np.float64]:
        """Return the y of each row in metres."""
        return self.grid.y

    @property
    def z(self) -> NDArray[np.float64] | None:
        """Return the z of each layer of a volume in metres, or None for slices."""
        return getattr(self.grid, "z", None)

    @property
    def plane(self) -> str:
        """Return the coordinates of the file's positions that became x and y, such as "xz"."""
        return self._stream.plane

    @property
    def frames(self) -> NDArray[np.intp]:
        """Return each frame's index in the scan. An average has that of its first frame."""
        return np.asarray(self._stream.in_frames().chosen[0])

    @property
    def wavelengths(self) -> NDArray[np.float64] | None:
        """Return the wavelengths in metres, or None if they are unknown."""
        return self._stream.wavelengths

    @property
    def times(self) -> NDArray[np.float64] | None:
        """Return each frame's time in seconds, or None if they are unknown."""
        return self._stream.frame_times

    @property
    def slice_positions(self) -> NDArray[np.float64] | None:
        """Return each frame's position along the body in metres, or None if they are unknown."""
        return self._stream.slice_positions

    @property
    def slice_step(self) -> float | None:
        """Return the step in metres from each frame to the next, if the frames are one run of evenly spaced slices."""
        volume = slices.in_slices(self._stream.in_frames()).volume
        return volume.slice_step if volume.shape[0] == 1 else None

    @property
    def map_names(self) -> list[str]:
        """Return the keys of `maps`. There are none before `unmix` or `correct_light`."""
        return self._stream.map_names

    @property
    def settings(self) -> dict[str, Any]:
        """Return every parameter that the images were made with, by its key in scanner.toml."""
        return dict(self._stream.settings)

    @property
    def unmixing(self) -> dict[str, Any]:
        """Return the keywords with which `unmix` makes these maps again. There are none before `unmix`."""
        return self._stream.unmixing.settings if self._stream.unmixing else {}

    @property
    def summary(self) -> dict[str, str]:
        """Return the lines that the command prints about how the result is made, by their topics."""
        return dict(self._stream.summary)

    @property
    def files(self) -> tuple[Path, ...]:
        """Return the files that the result comes from. `save` replaces none of them."""
        return self._stream.files

    # What needs the frames.

    @functools.cached_property
    def images(self) -> NDArray[Any]:
        """Return all the images in memory: (frame, wavelength, y, x), or whatever leading axes the scan has."""
        with self._pass(self._stream) as stream:
            return self._memory.gather_images(stream.frames)

    @functools.cached_property
    def maps(self) -> dict[str, NDArray[Any]]:
        """Return all the maps in memory, each as (frame, y, x): "hb", "hbo2", "thb", "so2", "residual" and any dyes."""
        if not self.map_names:
            return {}
        _ = self.images  # They are kept too, since they cost far more to make again.
        return self._memory.gather_maps()

    @property
    def facts(self) -> dict[str, NDArray[Any]]:
        """Return what the steps found out about each frame, by the names in an HDF5 result, such as "misfit"."""
        if self._facts is None:
            with self._pass(self._stream) as stream:
                collections.deque(stream.frames, maxlen=0)
        return dict(self._facts or {})

    @property
    def moving(self) -> NDArray[np.bool_] | None:
        """Return whether the animal moved in each frame, or could not be shown to be still.

        It is None before `gate`.
        """
        settings = self._stream.settings
        if settings.get("gate") != "auto" and not settings.get("register"):
            return None
        marks = self.facts.get("moving")
        return None if marks is None else np.asarray(marks != STILL)

    # The steps.

    def select(self, frames: Indices | None = None, wavelengths: Indices | None = None) -> "Result":
        """Return some frames and wavelengths as (frame, wavelength, y, x). Choosing wavelengths drops the maps.

        Args:
            frames: Indices or slices, counted within this result.
            wavelengths: In metres, or indices.
        """
        stream = self._stream if wavelengths is None else self._stream.without_maps()
        chosen = selection.within(stream.stack, stream.wavelengths, frames, wavelengths)
        part = Part(chosen.indices[0], None if wavelengths is None else chosen.indices[1])
        return self._then(stream.part(part).replace(wavelengths=chosen.wavelengths))

    def gate(self) -> "Result":
        """Return the result with a mark on each frame in which the animal moved, as by breathing."""
        return self._then(motion.gated(self._stream))

    def register(self) -> "Result":
        """Return the result with a slow drift taken out. Each frame moves onto the first still one at its position."""
        return self._on_the_images(motion.registered)

    def average(self, count: int) -> "Result":
        """Return the means of every `count` frames at one position, without those that moved or are spoilt.

        The frames are gated first, unless their settings have `gate` already.
        """
        count = parsers.count("count", count)
        return self._on_the_images(lambda stream: motion.averaged(stream, count))

    def correct_light(
        self, absorption: Quantity = None, scattering: Quantity = None, body: ArrayLike | None = None
    ) -> "Result":
        """Return the result with each image over its fluence, and with the maps "body", "depth" and "fluence".

        It is for a slice of a body that is lit from all round. Any other images stay as they are, and `findings` then
        says why. `unmix` corrects its maps by itself, so this step is for corrected images, or for a body of your own.

        Args:
            absorption: The body's median absorption at 800 nm, per metre. The default is estimated from the images.
            scattering: Its reduced scattering at 800 nm, per metre. The default is 1000.
            body: A mask of (y, x) that is true inside the skin. The default is the outline that the images show.
        """
        given = Options(tissue_absorption=absorption, tissue_scattering=scattering)
        stream = self._stream if body is None else light.with_body(self._stream, body)
        corrected = self._then(light.corrected(stream.with_settings(**given)))
        again: dict[str, Any] = {**self.unmixing, **given, "light": "auto"}
        return corrected.unmix(**again) if self.unmixing else corrected

    def unmix(self, **settings: Unpack[MapSettings]) -> "Result":
        """Return the result with maps of haemoglobin, of sO2 and of any other absorbers, corrected for the light.

        Args:
            **settings: `spectra`, `non_negative` and `threshold`, as for `rw.unmix`. `light="none"` gives the maps of
                that function, and `tissue_absorption` and `tissue_scattering` are the values of `correct_light`.
                `baseline` has indices or slices of the scan's frames, and adds maps such as "so2_change".
        """
        return self._then(unmix.unmixed(self._stream, MapOptions(**settings)))

    def unmix_if_possible(self, **settings: Unpack[MapSettings]) -> "Result":
        """Return the result as `rw.measure` takes it: unmixed as before, and left as it is if it has one wavelength.

        If the wavelengths cannot be unmixed, that is only a warning, unless settings of `rw.unmix` are given.
        """
        return self._then(unmix.unmixed_if_possible(self._stream, MapOptions(**settings)))

    def with_images(self, images_of: Callable[[int], ArrayLike]) -> "Result":
        """Return a result with the same axes and settings, whose images come from a filter or a cache of your own.

        Args:
            images_of: A function that takes a frame's index in this result, and returns its (wavelength, y, x) with no
                correction for the light. It is called only as the frames are used.
        """
        return self._then(sources.with_images(self._stream.in_frames(), images_of))

    def extract(self, *names: str) -> "Result":
        """Return a result whose images are the maps of those names. The name "images" gives the images without maps."""
        return self._then(maps.extracted(self._stream, names))

    def project(self) -> "Result":
        """Return the brightest voxel along z: of each frame if that is a volume, and else of the stack of slices."""
        return self._then(maps.projected(self._stream.without_maps()))

    def _then(self, stream: Stream) -> "Result":
        return Result._of(stream, self.calibration)

    def _on_the_images(self, step: Callable[[Stream], Stream]) -> "Result":
        """Return the result after a step that changes the images. Any maps are made anew from those."""
        stream = step(light.uncorrected(self._stream))
        changed = self._then(light.corrected(stream) if self._stream.is_corrected else stream)
        return changed.unmix(**self.unmixing) if self.unmixing else changed

    # The ways out.

    def measure(self, regions: RegionSource | None = None, *, progress: bool = False) -> dict[str, NDArray[Any]]:
        """Return each region's mean of the images and of any maps, as the columns of `rw.measure`.

        Args:
            regions: The regions, in any form that `rw.measure` takes. The default is the body.
            progress: Whether a terminal shows a progress bar.
        """
        return table.columns(self.rows(regions, progress=progress))

    def rows(
        self, regions: RegionSource | None = None, name: str | None = None, *, progress: bool = False
    ) -> Generator[table.Row, None, None]:
        """Yield the table of `measure` one named tuple at a time. `name` fills the column "scan"."""
        drawn = None if regions is None else region_files.read(regions)
        with self._pass(self._stream, progress) as stream:
            yield from measure.rows_of(stream, drawn, name or Path(stream.source).stem or "scan")

    def pixels_in(self, regions: RegionSource) -> list[dict[str, NDArray[np.intp]]]:
        """Return for each frame the pixels that `measure` takes for each region, as indices into a flattened image."""
        return measure.pixels_of(region_files.read(regions), slices.in_slices(self._stream.in_frames()))

    def to_scanner_axes(self, points: ArrayLike) -> NDArray[np.float64]:
        """Return rows of (x, y) on the images as they lie in the scanner, before any flip or turn."""
        return np.asarray(points, np.float64) @ Orientation.of(self._stream.settings).of_points(np.eye(2)).T

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        layout: Literal["ringwave", "patato"] = "ringwave",
        time_axis: bool = False,
        progress: bool = False,
    ) -> None:
        """Write the result, one frame at a time. An earlier file of that name stays until the new one is whole.

        Args:
            path: The file, whose suffix gives the format. HDF5 (.h5) keeps everything, and `rw.open_result` reads it.
                TIFF and NIfTI get the maps if there are any, and else the images. NumPy (.npy) gets the images. A
                figure (.png, .pdf, .svg) shows sO2 over the images, and of a long study only some frames.
            layout: Whether HDF5 is laid out for ringwave or for PATATO.
            time_axis: Whether NIfTI keeps its fourth axis for the time, whatever the frames are.
            progress: Whether a terminal shows a progress bar.
        """
        path = Path(path)
        kind = outputs.kind(path, layout=layout)
        outputs.check_apart(path, self.files)
        stream = maps.for_format(self._stream, kind, layout)
        with self._pass(stream, progress) as counted:
            outputs.write(path, counted.replace(has_time_axis=time_axis or stream.has_time_axis), layout)
        channels = f" ({', '.join(stream.channels)})" if stream.channels else ""
        self.findings["wrote"] = f"{path}, {' x '.join(map(str, stream.shape))}{channels}"

    def plot(
        self,
        name: str | None = None,
        *,
        window: tuple[float, float] | None = None,
        colormap: str | None = None,
        scale_bar: bool = False,
        projection: bool = False,
    ) -> "Figure":
        """Return a Matplotlib figure with a panel for each frame. Of a long study it shows frames at even steps.

        Args:
            name: The map to show, or "images". The default is sO2 over the images, or the images if there are no maps.
            window: The ends of the colour scale. sO2 is in per cent.
            colormap: The name of any of Matplotlib's colour maps.
            scale_bar: Whether each panel gets a bar of known length.
            projection: Whether a stack of slices is shown as its brightest voxels along each axis, as a volume is.
        """
        from ringwave._study import drawing  # Matplotlib takes most of a second.

        looks = drawing.Looks(window, colormap, scale_bar, projection)
        return drawing.figures({"": self._stream}, name, looks, together=False)[0]

    def to_xarray(self) -> "xarray.Dataset":
        """Return the images, the maps and the marks of motion as a Dataset with coordinates in SI. It needs xarray."""
        from ringwave._study import dataset

        return dataset.of(self._stream.in_frames(), self.images, self.maps, self.moving)

    @contextlib.contextmanager
    def _pass(self, stream: Stream, progress: bool = False) -> Iterator[Stream]:
        """Give a stream for one pass, and afterwards keep and word what its frames have found out."""
        gathered = Facts()

        def noted(frames: Iterable[Frame]) -> Iterator[Frame]:
            with progress_bar(progress, stream.stack[0]) as advance:
                for frame in frames:
                    gathered.add(frame.facts)
                    yield frame
                    if advance:
                        advance()

        with contextlib.closing(noted(stream.frames)) as frames:  # type: ignore[type-var]
            yield stream.replace(frames=frames)
        facts = gathered.arrays()
        self.findings = findings.lines(facts, stream)
        for warning in findings.warnings(facts, stream) if self._facts is None else ():
            messages.warn(warning)
        if stream.stack[0] == self._stream.stack[0]:
            self._facts = facts
