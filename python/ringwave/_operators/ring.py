"""RingOperator is the wave operator, with its adjoint and its inverse, for detectors on a circle."""

from typing import Self

from ringwave._geometry import checks
from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators import engine
from ringwave._operators.inputs import Array as Array
from ringwave._operators.wave_operator import WaveOperator, check_types


class RingOperator(WaveOperator[Scanner, Grid]):
    """The linear map A takes an initial pressure to the signals at the detectors.

    Images are (..., y, x) and signals are (..., detector, time), with any leading axes. An array gives an array, and a
    tensor gives a tensor on its device, with gradients of any order. float32 and float64 are computed as such; every
    other real type is computed in float32.

    Args:
        scanner: The detectors.
        grid: The pixels.
        tolerance: The relative L2 error allowed in the forward operator. A looser one is faster.
        keep_aliases: Whether the inverse keeps the angular harmonics that too few detectors alias. Dropping them blurs
            fine detail along circles, away from the centre. Keeping them leaves it sharp, with streaks.
        element_width: Along the ring. Each detector averages over it.
        keep_dtype: Whether float16 and bfloat16 come back as such, as a model that is cast to them needs.

    Example:
        >>> scanner = rw.Scanner.ring(detectors=360, radius=1, sampling_rate=128, samples=513, speed_of_sound=1)
        >>> op = rw.RingOperator(scanner, rw.Grid(shape=(257, 257), pixel_size=1 / 128))
        >>> op.inverse(op(np.zeros((257, 257)))).shape
        (257, 257)
    """

    __module__ = "ringwave"

    def __init__(
        self,
        scanner: Scanner,
        grid: Grid,
        tolerance: float = engine.TOLERANCE,
        *,
        keep_aliases: bool = False,
        element_width: float = 0.0,
        keep_dtype: bool = False,
    ) -> None:
        check_types(scanner, grid, (Scanner, Grid))
        options = {"keep_aliases": bool(keep_aliases), "element_width": checks.finite("element_width", element_width)}
        super().__init__(engine.describe(scanner, grid, checks.positive("tolerance", tolerance), **options), keep_dtype)

    def _moved_to(self, scanner: Scanner, grid: Grid) -> Self:
        return type(self)(scanner, grid, self.tolerance, **self._options())
