"""A method that fits the signals needs an operator that explains all of them, whatever part is to be shown."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.resampling import interpolators
from ringwave._geometry.space import Grid3D, Scanner3D, planar
from ringwave._imaging.methods.method import Map, Solve, Solved
from ringwave._imaging.parameters import Parameters, Probe
from ringwave._io import geometry
from ringwave._operators import convolution, threads

if TYPE_CHECKING:
    from ringwave._operators.linear_map import LinearMap

_MOST_PIXELS = 1025  # The whole object behind a close-up is solved on at most so many pixels along a side.
_FELT = 1e-5  # A filter's end taps below this share of its largest are cut, since every iteration pays for them.


def measured_operator(scanner: Scanner | Scanner3D, grid: Grid | Grid3D, probe: Probe, **options: Any) -> "LinearMap":
    """Return the operator with the probe's band, impulse response and phase, as far as the signals hold them."""
    from ringwave._operators.measurement import Measurement
    from ringwave._operators.rays import operator_for

    op, probe = operator_for(scanner, grid, **options), Probe(probe.band) if probe.is_undone else probe
    if probe == Probe():
        return op
    length = 4 * max(scanner.samples, 0 if probe.response is None else probe.response.shape[-1])
    taps = np.fft.fftshift(np.fft.irfft(probe.core.gains(scanner.sampling_rate, length), length), axes=-1)
    felt = np.nonzero(np.abs(taps) > _FELT * np.abs(taps).max())[-1] - length // 2
    reach = min(np.abs(felt).max(), scanner.samples - 1)
    return Measurement(scanner, impulse_response=_rows(taps[:, length // 2 - reach : length // 2 + reach + 1])) @ op


def weighted_misfit(parameters: Parameters, grid: Grid | Grid3D) -> _core.WeightedMisfit:
    engine = geometry.engine_from(parameters.live_scanner, grid, **parameters.operator_options(grid))
    return _core.WeightedMisfit(engine.core, parameters.probe.core, parameters.scanner.sampling_rate)


def problem_of(parameters: Parameters, grid: Grid | Grid3D) -> tuple[Any, Map]:
    """Return a Torch operator, and the map from preprocessed signals to those that it is to explain."""
    from ringwave._operators.measurement import Measurement
    from ringwave._operators.rays import operator_for

    scanner, options = parameters.live_scanner, parameters.operator_options(grid)
    if not parameters.is_measured:
        return measured_operator(scanner, grid, parameters.probe, **options), lambda sinograms: sinograms
    misfit = weighted_misfit(parameters, grid)
    steps, of_signals = misfit.of_signals, convolution.Filter(misfit.of_signals)
    record = {
        "start_time": scanner.times[steps.output_first],
        "sampling_rate": scanner.sampling_rate / steps.output_step,
    }
    scanner = scanner.replace(samples=steps.output_samples, **record)
    taps = np.fft.irfft(misfit.of_model.gains)[:, np.arange(1 - scanner.samples, scanner.samples)]
    op = Measurement(scanner, 0, _rows(taps)) @ operator_for(scanner, grid, **options)
    return op, lambda sinograms: of_signals(sinograms, threads.count())


def solving_grid(parameters: Parameters, whole: Grid | Grid3D | None = None) -> Grid | Grid3D:
    """Return the grid to solve on. It holds the whole object, since what lies outside would be piled on its border."""
    whole = whole or parameters.whole_grid
    factor = math.ceil(max(whole.shape) / max(_MOST_PIXELS, *parameters.grid.shape))
    if factor == 1:
        return whole
    return whole.replace(shape=[size // factor + 1 for size in whole.shape], pixel_size=factor * whole.pixel_size)


def on_the_object(parameters: Parameters, solving_on: Callable[[Grid | Grid3D], Solve], is_positive: bool) -> Solve:
    """Return a function that solves on the object's own grid, and gives images on the wanted one.

    Pixels that lie beyond the object's own grid come from a second image, so that nothing there goes unseen.
    """
    wanted, inner = parameters.grid, solving_grid(parameters, parameters.solved_grid)
    if inner == wanted:
        return solving_on(wanted)
    margin = 0.505 * inner.pixel_size  # Half a pixel, with room for rounding.
    rows = (wanted.y < inner.y[0] - margin) | (wanted.y > inner.y[-1] + margin)
    columns = (wanted.x < inner.x[0] - margin) | (wanted.x > inner.x[-1] + margin)
    beyond = (rows[:, None] | columns) & (parameters.solved_grid is not None)
    grids = [inner, solving_grid(parameters)] if beyond.any() else [inner]
    parts = [(solving_on(grid), resampling(planar(grid), planar(wanted), is_positive)) for grid in grids]

    def solve(sinograms: NDArray[Any]) -> Solved:
        first, *others = ((solved := part(sinograms))._replace(images=fitted(solved.images)) for part, fitted in parts)
        return first._replace(images=np.where(beyond, others[0].images, first.images)) if others else first

    return solve


def resampling(solved: Grid, wanted: Grid, is_positive: bool) -> Map:
    """Return the function that brings images from one grid to the other."""
    first = np.array([wanted.y[0] - solved.y[0], wanted.x[0] - solved.x[0]]) / solved.pixel_size
    (top, left), (bottom, right) = first.round().astype(int), first.round().astype(int) + wanted.shape
    is_part = min(top, left) >= 0 and bottom <= solved.shape[0] and right <= solved.shape[1]
    if is_part and solved.pixel_size == wanted.pixel_size and np.allclose(first, (top, left), 0, 1e-4):
        return lambda images: images[..., top:bottom, left:right]
    rows, columns = interpolators(solved, wanted)
    return lambda images: (rows @ images @ columns.T).clip(min=0 if is_positive else -np.inf).astype(images.dtype)


def _rows(taps: NDArray[Any]) -> NDArray[Any]:
    return taps[0] if len(taps) == 1 else taps
