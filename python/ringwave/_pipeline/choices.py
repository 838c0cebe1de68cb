"""What `decide` hands to the later steps, which then guess nothing."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import medium
from ringwave._geometry.values import Grid, Scanner
from ringwave._io.settings import Settings


@dataclasses.dataclass(frozen=True)
class Cleanup:
    """The steps that a scan's signals get.

    Attributes:
        settings: Each step's own, with no "auto" left.
        response: The impulse response, with time zero in its middle: one, or one for each live detector.
        undo_probe: False leaves the response and the phase in the signals, for a method that has them in its model.
        scales: A factor for each sinogram of the scan, from its pulse's energy.
        gains: To be divided by, as (live detector, time). Either axis may have length 1.
        live: The detectors that are kept.
        dtype: Of the cleaned signals, and so of the pictures.
        from_2d: Whether a 2D wave's signals are turned into a thin slice's.
    """

    settings: Settings
    response: NDArray[np.float64] | None
    undo_probe: bool
    scales: NDArray[np.float64] | None
    gains: NDArray[np.float64] | None
    live: NDArray[np.intp]
    dtype: np.dtype[Any]
    from_2d: bool = False


@dataclasses.dataclass(frozen=True)
class Choices:
    """Every choice for one scan.

    Attributes:
        scanner: With the speed of sound that is used, and all its detectors.
        whole_grid: `grid`, with more pixels round it if it cuts the object.
        selection: The indices along each leading axis of the scan.
        settings: Enough to repeat the run.
        reasons: Each choice in words, by topic.
    """

    scanner: Scanner
    grid: Grid
    whole_grid: Grid
    cleanup: Cleanup
    selection: Sequence[Sequence[int]]
    settings: Settings
    reasons: dict[str, str]

    @property
    def live_scanner(self) -> Scanner:
        """Without the dead channels, as the cleaned signals are."""
        return self.scanner._subset(self.cleanup.live)

    def options(self, grid: Grid) -> dict[str, Any]:
        """Of the engine for a grid. A circle at one speed keeps the fast operator."""
        settings, water, speeds = self.settings, self.scanner.speed_of_sound, None
        if settings.speed_map is not None:
            speeds = medium.moved_map(settings.speed_map, self.grid, grid, water)
        elif settings.outline is not None:
            speeds = medium.body_map(np.asarray(settings.outline) @ [1, 1j], grid, settings["body_speed"], water)
        by_rays = speeds is not None or self.scanner.radii is not None
        return {"by_rays": by_rays, "speed_map": speeds, "element_width": settings.element_width}
