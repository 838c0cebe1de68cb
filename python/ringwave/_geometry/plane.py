"""Two values define an operator: a `Scanner` says where the detectors are, and a `Grid` where the pixels are."""

import dataclasses
import math
import sys
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks, gradients, messages, units
from ringwave._geometry.circle import fit_circle, pivot_of, position_rows

MODELS = ("wave2d", "thin-slice")
_FORMAT = 2  # of a pickled Scanner or Grid. Format 2 added `radii`.


class FrozenValue:
    """This base gives a frozen dataclass equality, hashing and versioned pickling."""

    def _values(self) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _fields(self) -> dict[str, Any]:
        """Return the constructor's arguments as plain Python values."""
        return {name: tuple(v.tolist()) if isinstance(v, np.ndarray) else v for name, v in self._values().items()}

    def _key(self) -> tuple[Any, ...]:
        """Return what is compared and hashed. Adding zero makes −0 and +0 the same bytes."""
        return tuple((v + 0.0).tobytes() if isinstance(v, np.ndarray) else v for v in self._values().values())

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return type(self)(**(self._values() | changes))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _FORMAT, "fields": self._fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError(f"this {type(self).__name__} was saved in format {state['format']}: upgrade ringwave")
        type(self).__init__(self, **state["fields"])

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


class Detectors(FrozenValue):
    """This base of `Scanner` and `Scanner3D` says how the detectors sample."""

    sampling_rate: float
    samples: int
    speed_of_sound: float
    start_time: float

    @property
    def detectors(self) -> int:
        """Return the number of detectors."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, int]:
        """Return the shape of one sinogram: (detectors, samples)."""
        return self.detectors, self.samples

    @property
    def times(self) -> NDArray[np.float64]:
        """Return the times of the samples, from the laser pulse."""
        return self.start_time + np.arange(self.samples, dtype=np.float64) / self.sampling_rate

    def _set_record(self, sampling_rate: float, samples: int, speed_of_sound: float, start_time: float) -> None:
        self._set(
            sampling_rate=checks.positive("sampling_rate", sampling_rate),
            samples=checks.count("samples", samples),
            speed_of_sound=checks.positive("speed_of_sound", speed_of_sound),
            start_time=checks.finite("start_time", start_time),
        )


def read_only(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    """Return a checked copy of a table with an entry for each detector.

    It is backed by bytes, so nothing can change it.
    """
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers, got {values.dtype}")
    if not np.isfinite(values).all():
        first = np.argwhere(~np.isfinite(values))[0][0]
        raise ValueError(f"{name} must be finite, got {values[first]} at detector {first}")
    return np.frombuffer(values.astype(np.float64).tobytes()).reshape(values.shape)


def checked_shape(shape: Any, axes: tuple[str, ...]) -> tuple[int, ...]:
    """Return a shape with one positive size for each of the named axes, or raise an error."""
    try:
        sizes = [size for size, _ in zip(shape, axes, strict=True)]
    except (TypeError, ValueError) as error:
        raise type(error)(f"shape must be ({', '.join(axes)}), got {shape!r}") from None
    return tuple(checks.count(f"shape[{axis}]", size) for axis, size in enumerate(sizes))


def centred_axis(count: int, step: float, center: float) -> NDArray[np.float64]:
    """Return `count` places that are `step` apart, with `center` in their middle."""
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * step + center


def _for_each_detector(name: str, given: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(gradients.constant_array(name, given))
    if values.dtype.kind in "iuf" and (values.ndim != 1 or values.size == 0):
        raise ValueError(f"{name} must hold one number for each detector, got shape {values.shape}")
    return read_only(name, values)


def _warn_of_degrees(angles: Any) -> None:
    """Warn if angles look like degrees, but only if the user's own code gave them.

    A copy has been warned of already, and `_io` has warnings of its own.
    """
    if not messages.is_ours(sys._getframe(2)) and (sign := units.doubt_about_radians(angles)):
        messages.warn(
            f"{sign}, so they look like degrees: convert them with np.radians, "
            "or take them modulo 2 pi if they are radians"
        )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, init=False, repr=False)
class Scanner(Detectors):
    """A scanner has detectors, on a circle unless they have `radii`, and says how they sample.

    Any consistent units work.

    Attributes:
        radius: The circle's radius.
        angles: The detectors' angles, in radians counter-clockwise from +x, in the order of the signals.
        sampling_rate: The number of samples per unit of time.
        samples: The number of samples in one detector's record.
        speed_of_sound: The speed of sound, which is the same everywhere.
        start_time: The time from the laser pulse to sample 0. It may have either sign.
        model: "wave2d" for the 2D wave equation, or "thin-slice" for a slice that radiates in 3D.
        radii: For detectors on no circle, which need a `RayOperator`: each one's distance from the origin. `radius`
            then only scales the signals. `Scanner.anywhere` works all three out.
    """

    __module__ = "ringwave"

    radius: float
    angles: NDArray[np.float64]
    sampling_rate: float
    samples: int
    speed_of_sound: float
    start_time: float
    model: str
    radii: NDArray[np.float64] | None

    def __init__(
        self,
        *,
        radius: float,
        angles: ArrayLike,
        sampling_rate: float,
        samples: int,
        speed_of_sound: float,
        start_time: float = 0.0,
        model: str = "wave2d",
        radii: ArrayLike | None = None,
    ) -> None:
        if model not in MODELS:
            raise ValueError(f"model must be 'wave2d' or 'thin-slice', got {model!r}")
        self._set(
            radius=checks.positive("radius", radius),
            angles=_for_each_detector("angles", angles),
            model=str(model),
            radii=None if radii is None else _for_each_detector("radii", radii),
        )
        self._set_record(sampling_rate, samples, speed_of_sound, start_time)
        if self.radii is not None and (len(self.radii) != self.detectors or self.radii.min() < 0):
            raise ValueError(f"radii must be {self.detectors} distances, one for each angle, got {self.radii}")
        _warn_of_degrees(self.angles)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        scanner = super().replace(**changes)
        if "angles" in changes and not units.doubt_about_radians(self.angles):
            _warn_of_degrees(scanner.angles)
        return scanner

    def _subset(self, detectors: NDArray[np.intp]) -> Self:
        return self.replace(angles=self.angles[detectors], radii=None if self.radii is None else self.radii[detectors])

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in super()._fields().items() if value is not None}

    @classmethod
    def ring(cls, *, detectors: int, first_angle: float = 0.0, **fields: Any) -> Self:
        """Return a full ring of evenly spaced detectors, counter-clockwise. `fields` are Scanner's, less `angles`."""
        detectors = checks.count("detectors", detectors)
        first = checks.finite("first_angle", first_angle)
        if first.is_integer():  # A probe that has turned many times stops at no whole number of radians.
            _warn_of_degrees([0, first])
        return cls(angles=first + 2 * math.pi * np.arange(detectors) / detectors, **fields)

    @classmethod
    def arc(cls, *, detectors: int, first_angle: float, last_angle: float, **fields: Any) -> Self:
        """Return evenly spaced detectors with one at either end. `fields` are Scanner's, less `angles`."""
        first, last = checks.finite("first_angle", first_angle), checks.finite("last_angle", last_angle)
        _warn_of_degrees([first, last])
        return cls(angles=np.linspace(first, last, checks.count("detectors", detectors)), **fields)

    @classmethod
    def from_positions(cls, positions: ArrayLike, *, tolerance: float | None = None, **fields: Any) -> Self:
        """Return detectors on the circle through `positions`.

        Args:
            positions: One row of (x, y) or (x, y, z) for each detector, in any order and about any centre. Of three
                coordinates, the two that vary become x and y, in their own order.
            tolerance: How far a detector may lie from the circle. The default is the way that sound travels in
                2.5 samples: 94 um in water at 40 MHz, which is a third of a wavelength at 5 MHz.
            **fields: The arguments of `Scanner`, less `radius` and `angles`.
        """
        circle = fit_circle(positions)
        scanner = cls(radius=circle.radius, angles=circle.angles, **fields)
        circle.check(tolerance, sample_length=scanner.speed_of_sound / scanner.sampling_rate)
        return scanner

    @classmethod
    def anywhere(cls, positions: ArrayLike, **fields: Any) -> Self:
        """Return detectors at rows of (x, y), for a `RayOperator`. The grid is in the same coordinates.

        `fields` are Scanner's, less `angles` and `radii`. The model is "thin-slice", and `radius` is by default the
        mean distance to the point that the array faces.
        """
        rows = position_rows(positions)
        if rows.shape[1] != 2 or not np.isfinite(rows).all():
            raise ValueError(f"positions must be finite rows of (x, y), got {rows.shape[1]} columns: {rows}")
        points = rows @ [1, 1j]
        mean_distance = float(np.abs(points - pivot_of(points)).mean())
        own: dict[str, Any] = {"model": "thin-slice", "radius": mean_distance or 1.0}
        return cls(angles=np.angle(points), radii=np.abs(points), **own | fields)

    @property
    def detectors(self) -> int:
        """Return the number of detectors."""
        return len(self.angles)

    @property
    def positions(self) -> NDArray[np.float64]:
        """Return the detectors' positions, as rows of (x, y) from the ring's centre."""
        distances = self.radius if self.radii is None else self.radii[:, None]
        return np.asarray(distances * np.stack([np.cos(self.angles), np.sin(self.angles)], axis=1))

    def __repr__(self) -> str:
        fields = (
            f"{name}=<{len(v)} from {v[0]:g} to {v[-1]:g}>" if isinstance(v, tuple) else f"{name}={v!r}"
            for name, v in self._fields().items()
        )
        return f"Scanner({', '.join(fields)})"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Grid(FrozenValue):
    """A grid has square pixels. Row i is at y = (i − (rows − 1)/2)·pixel_size + center_y, and columns likewise in x.

    Attributes:
        shape: (rows, columns), that is (y, x).
        pixel_size: The side of a pixel, in the scanner's unit of length.
        center_x: The x of the grid's centre, from the ring's centre.
        center_y: The y of the grid's centre, from the ring's centre.
        support_radius: Pixels farther from the ring's centre are ignored and come back as zero.
            The default and the most is the ring's radius.
    """

    __module__ = "ringwave"

    shape: tuple[int, int]
    pixel_size: float
    center_x: float = 0.0
    center_y: float = 0.0
    support_radius: float | None = None
    _cells: ClassVar[str] = "pixels"

    def __post_init__(self) -> None:
        support = self.support_radius
        self._set(
            shape=checked_shape(self.shape, ("rows", "columns")),
            pixel_size=checks.positive("pixel_size", self.pixel_size),
            center_x=checks.finite("center_x", self.center_x),
            center_y=checks.finite("center_y", self.center_y),
            support_radius=None if support is None else checks.positive("support_radius", support),
        )

    @property
    def x(self) -> NDArray[np.float64]:
        """Return the x of each column, from the ring's centre."""
        return centred_axis(self.shape[1], self.pixel_size, self.center_x)

    @property
    def y(self) -> NDArray[np.float64]:
        """Return the y of each row, from the ring's centre."""
        return centred_axis(self.shape[0], self.pixel_size, self.center_y)

    @property
    def center(self) -> tuple[float, float]:
        """Return the (x, y) of the grid's centre, under the name that code for a `Grid3D` knows."""
        return self.center_x, self.center_y

    def _centred_at(self, x: float, y: float) -> Self:
        """Return the grid with another centre."""
        return self.replace(center_x=x, center_y=y)
