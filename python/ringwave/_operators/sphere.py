"""SphereOperator is the 3D wave operator, with its adjoint and its inverse, for detectors on a sphere."""

from typing import Self

from ringwave._geometry import checks
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators import engine
from ringwave._operators.wave_operator import WaveOperator, check_types


class SphereOperator(WaveOperator[Scanner3D, Grid3D]):
    """The linear map A takes an initial pressure in a volume to the pressure of its wave at detectors on a sphere.

    Volumes are (..., z, y, x) and signals are (..., detector, time). Arrays, tensors, types and gradients are treated
    as by `RingOperator`. The detectors may cover any part of the sphere, in any order. `inverse` is exact for a whole
    sphere that is sampled densely enough. On a cap it counts every direction once, and `balanced` refines that.

    Args:
        scanner: The detectors. Each must lie within an eighth of a voxel of one sphere, whose centre can be anywhere.
        grid: The voxels. The time grows as the cube of their reach from the sphere's centre.
        tolerance: The relative L2 error allowed in the forward operator. A looser one is faster.
        keep_dtype: Whether float16 and bfloat16 come back as such, as a model that is cast to them needs.

    Example:
        >>> directions = np.random.default_rng(0).normal(size=(500, 3))
        >>> positions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        >>> scanner = rw.Scanner3D(positions=positions, sampling_rate=64, samples=128, speed_of_sound=1)
        >>> op = rw.SphereOperator(scanner, rw.Grid3D(shape=(16, 24, 24), voxel_size=1 / 64))
        >>> op(np.zeros((16, 24, 24))).shape
        (500, 128)
    """

    __module__ = "ringwave"

    def __init__(
        self, scanner: Scanner3D, grid: Grid3D, tolerance: float = engine.TOLERANCE, *, keep_dtype: bool = False
    ) -> None:
        check_types(scanner, grid, (Scanner3D, Grid3D))
        super().__init__(engine.describe(scanner, grid, checks.positive("tolerance", tolerance)), keep_dtype)

    def _moved_to(self, scanner: Scanner3D, grid: Grid3D) -> Self:
        return type(self)(scanner, grid, self.tolerance, **self._options())
