"""RayOperator is the thin-slice model from travel times, for any array and a speed of sound that varies."""

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._geometry import checks, medium
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators import engine, geometry_gradients
from ringwave._operators.inputs import Array
from ringwave._operators.ring import RingOperator
from ringwave._operators.sphere import SphereOperator
from ringwave._operators.wave_operator import GridType, ScannerType, WaveOperator, check_types


class RayOperator(WaveOperator[ScannerType, GridType]):
    """This is the thin-slice model for detectors anywhere in the plane, along straight rays through a map of speeds.

    It takes and gives what `RingOperator` does, and agrees with it on a ring at one speed, where that is ten times
    faster. Its `inverse` is a filtered back-projection.

    With a `Scanner3D` and a `Grid3D` it is `SphereOperator`'s model, for point detectors anywhere in space and one
    speed of sound. Its time grows as the voxels times the detectors.

    Args:
        scanner: The detectors, from `Scanner.anywhere` or on a circle, with the model "thin-slice".
        grid: The pixels.
        speed_map: The speed of sound in each pixel. Beyond the grid it is the scanner's.
        element_width: Along the array. Each detector averages over it, which takes longer the more pixels it spans.
        keep_dtype: Whether float16 and bfloat16 come back as such, as a model that is cast to them needs.

    Example:
        >>> line = np.stack([np.linspace(-1, 1, 64), np.zeros(64)], axis=1)
        >>> scanner = rw.Scanner.anywhere(line, sampling_rate=64, samples=200, speed_of_sound=1)
        >>> op = rw.RayOperator(scanner, rw.Grid(shape=(65, 65), pixel_size=1 / 32, center_y=1.2))
        >>> op(np.zeros((65, 65))).shape
        (64, 200)
    """

    __module__ = "ringwave"

    def __init__(
        self,
        scanner: ScannerType,
        grid: GridType,
        speed_map: ArrayLike | None = None,
        *,
        element_width: float = 0.0,
        keep_dtype: bool = False,
    ) -> None:
        check_types(scanner, grid, (Scanner, Grid), (Scanner3D, Grid3D))
        options: dict[str, Any] = {"element_width": checks.finite("element_width", element_width)}
        if isinstance(grid, Grid):
            options["speed_map"] = None if speed_map is None else medium.checked_map(speed_map, grid)
        elif speed_map is not None or element_width:
            raise ValueError("a volume takes no speed_map and no element_width: they serve images in a plane")
        super().__init__(engine.describe(scanner, grid, engine.RAY_TOLERANCE, by_rays=True, **options), keep_dtype)

    @property
    def speed_map(self) -> NDArray[np.float32] | None:
        """The map has the speed of sound in each pixel, and is None if that does not vary."""
        return cast(NDArray[np.float32] | None, self._engine.arguments.get("speed_map"))

    def forward(self, image: Array, *, positions: Any = None, start_time: Any = None) -> Array:
        """Simulate: (..., y, x) -> (..., detector, time).

        Args:
            image: The initial pressure.
            positions: A tensor of (detector, 2) in place of the scanner's. It gets a gradient.
            start_time: A tensor of one number, likewise.
        """
        if positions is None and start_time is None:
            return super().forward(image)
        if isinstance(self.grid, Grid3D):
            raise ValueError("a volume takes no positions and no start_time here: they serve images in a plane")
        return cast(Array, geometry_gradients.simulate(self, image, positions, start_time))

    def _moved_to(self, scanner: ScannerType, grid: GridType) -> Self:
        speeds = self.speed_map
        if speeds is not None and isinstance(self.grid, Grid) and isinstance(grid, Grid):
            speeds = medium.moved_map(speeds, self.grid, grid, scanner.speed_of_sound)
        return type(self)(scanner, grid, speeds, **self._options())

    def extra_repr(self) -> str:
        return super().extra_repr() + ("" if self.speed_map is None else ", with a speed map")


def operator_for(scanner: Scanner | Scanner3D, grid: Grid | Grid3D, tolerance: float, **options: Any) -> WaveOperator:
    """Return the kind of operator that an engine's options ask for."""
    fast = SphereOperator if isinstance(grid, Grid3D) else RingOperator
    op = object.__new__(RayOperator if options.get("by_rays") else fast)
    WaveOperator.__init__(op, engine.describe(scanner, grid, tolerance, **options))
    return op
