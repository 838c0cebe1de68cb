"""A calibration hands these parameters to the preprocessing and the methods, which then guess nothing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry import medium
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D, planar
from ringwave._imaging.frozen import Value

ABSOLUTE = 1.0  # Dividing by each pulse's energy itself scales the images to a pulse of this energy.
_MOST_SHARING_VALUES = 2**20  # A solver keeps a dozen copies of each image and sinogram in a batch.


def energy_of(record: Mapping[str, Any]) -> float | None:
    """Return the pulse energy to which the images with these settings are scaled, or None if it is unknown."""
    return ABSOLUTE if record.get("pulse_energy") == "absolute" else record.get("reference_energy")


class Probe(Value):
    """A probe is what lies between the wave and the preprocessed signals.

    Attributes:
        band: The lower and upper edge of the preprocessing's filter.
        response: The impulse response, with time zero in its middle: one, or one for each live detector.
        phase: The angle by which every frequency is advanced.
        is_undone: Whether the response and the phase are taken out of the signals, or left for a method's model.
    """

    band: tuple[float, float] | None = None
    response: NDArray[np.float64] | None = None
    phase: float = 0.0
    is_undone: bool = False

    @property
    def core(self) -> _core.Probe:
        response = np.zeros((0, 0)) if self.response is None else np.atleast_2d(self.response)
        low, high = self.band or (0, math.inf)
        return _core.Probe(low, high, response, self.phase, self.is_undone)


class Preprocessing(Value):
    """The preprocessing lists the steps that a scan's signals get, in their order.

    Attributes:
        live: The detectors that are kept.
        samples: How many are kept. Zeros that pad the record are dropped.
        gains: To be divided by, as (live detector, time). Either axis may have length 1.
        blank: Samples from before this time are dropped.
        removes_baseline: Whether each channel loses its best straight line, and its ends fade.
        sign: −1 for an amplifier that inverts.
        scales: A factor for each sinogram of the scan, from its pulse's energy and the bath's absorption.
        from_2d: Whether a 2D wave's signals are turned into a thin slice's.
        dtype: Of the preprocessed signals, and so of the images.
    """

    live: NDArray[np.intp]
    samples: int
    gains: NDArray[np.float64] | None
    blank: float | None
    removes_baseline: bool
    probe: Probe
    sign: int
    scales: NDArray[np.float64] | None
    from_2d: bool
    dtype: np.dtype[Any]


class Water(Value):
    """Water has one speed of sound everywhere. Every medium has that speed round the detectors."""

    speed: float

    def speed_map(self, grid: Grid | Grid3D) -> NDArray[np.float32] | None:
        """Return the speed of sound in each of a grid's pixels, or None if it is the same everywhere."""
        return None


class BodyInWater(Water):
    body_speed: float
    outline: NDArray[np.float64]  # rows of (x, y)

    def speed_map(self, grid: Grid | Grid3D) -> NDArray[np.float32]:
        return medium.body_map(self.outline @ [1, 1j], planar(grid), self.body_speed, self.speed)


class MapInWater(Water):
    speeds: NDArray[np.float32]
    grid: Grid

    def speed_map(self, grid: Grid | Grid3D) -> NDArray[np.float32]:
        return medium.moved_map(self.speeds, self.grid, planar(grid), self.speed)


class Orientation(Value):
    """An orientation flips, and then turns counter-clockwise. The axes go with the image, and keep their origin."""

    flip_x: bool = False
    flip_y: bool = False
    quarter_turns: int = 0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Orientation":
        return cls(
            bool(record.get("flip_x")), bool(record.get("flip_y")), round(record.get("rotate", 0) / (math.pi / 2))
        )

    def of_images(self, images: NDArray[Any]) -> NDArray[Any]:
        flipped = images[..., :: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]
        return np.rot90(flipped, self.quarter_turns, axes=(-1, -2))  # y rises with the row.

    def of_points(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        points = rows @ [-1 if self.flip_x else 1, -1j if self.flip_y else 1j] * (1, 1j, -1, -1j)[self.quarter_turns]
        return np.stack([points.real, points.imag], axis=-1) + 0

    def of_grid(self, grid: Grid | Grid3D) -> Grid | Grid3D:
        """Return the grid that the images lie on afterwards. A volume turns about z."""
        *slices, rows, columns = grid.shape
        shape = (*slices, columns, rows) if self.quarter_turns % 2 else grid.shape
        x, y = self.of_points(np.array(grid.center[:2]))
        return grid.replace(shape=shape)._centred_at(x, y)


class Parameters(Value):
    """The parameters are all that is needed to make one scan's images.

    Attributes:
        scanner: With all its detectors, and with the speed of sound and the delay that are used.
        media: In place of `medium`, by a frame's index in the scan, if each slice has its own.
        whole_grid: `grid`, with more pixels round it if it cuts the object.
        solved_grid: The pixels that the object sets, if the method solves on those and not on `whole_grid`.
        probe: What a method's model must hold. It is the preprocessing's, unless the scan has been preprocessed before.
        is_measured: Whether a solver weights its misfit, and stops at what the model can explain.
        by_rays: Whether the operator works from travel times even at one speed.
        weight: Of TV. With none, it follows each sinogram's noise.
    """

    scanner: Scanner | Scanner3D
    medium: Water
    media: Mapping[int, Water]
    grid: Grid | Grid3D
    whole_grid: Grid | Grid3D
    solved_grid: Grid | None
    preprocessing: Preprocessing
    probe: Probe
    is_measured: bool
    by_rays: bool
    element_width: float | None
    tolerance: float
    keeps_aliases: bool
    weight: float | None
    orientation: Orientation

    @property
    def live_scanner(self) -> Scanner | Scanner3D:
        """Return the scanner without the dead channels and the padding, as the preprocessed signals are."""
        return self.scanner._subset(self.preprocessing.live).replace(samples=self.preprocessing.samples)

    def in_medium(self, medium: Water) -> "Parameters":
        return self.replace(medium=medium, scanner=self.scanner.replace(speed_of_sound=medium.speed))

    @property
    def sinograms_sharing_rays(self) -> int:
        """Return how many sinograms are faster together on the CPU, since they go along the same rays."""
        is_small = max(math.prod(self.whole_grid.shape), math.prod(self.scanner.shape)) <= _MOST_SHARING_VALUES
        has_rays = self.by_rays or type(self.medium) is not Water
        return _core.ray_frames if is_small and has_rays else 1

    def operator_options(self, grid: Grid | Grid3D) -> dict[str, Any]:
        """Return the operator's keywords for a grid. A circle at one speed keeps the fast operator."""
        speeds = self.medium.speed_map(grid)
        by_rays = speeds is not None or self.by_rays
        return {
            "by_rays": by_rays,
            "speed_map": speeds,
            "element_width": self.element_width,
            "tolerance": self.tolerance,
        }
