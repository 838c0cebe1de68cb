"""The operator for a method that fits the signals. It must explain all of them, whatever part is to be shown."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.resampling import interpolators
from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import threads
from ringwave._operators.measurement import Measurement
from ringwave._operators.rays import operator_for
from ringwave._pipeline.choices import Choices, Cleanup
from ringwave._pipeline.methods.fit import fit_of, probe_gains
from ringwave._pipeline.methods.method import Solve

_MOST_PIXELS = 1025  # along a side. The whole object behind a close-up is solved for on pixels that are no finer.


def measured_operator(scanner: Scanner, grid: Grid, cleanup: Cleanup, tolerance: float, **options: Any) -> Any:
    """The band, the impulse response and the phase are in the signals, so they go into the model."""
    op = operator_for(scanner, grid, tolerance, **options)
    if cleanup.settings.band or cleanup.settings.phase or cleanup.response is not None:
        return Measurement(scanner, impulse_response=_filter_taps(scanner, cleanup)) @ op
    return op


def problem_of(choices: Choices, grid: Grid) -> tuple[Any, Solve]:
    """The operator, and the way from cleaned signals to those that it is to explain."""
    scanner, tolerance, options = choices.live_scanner, choices.settings["tolerance"], choices.options(grid)
    if not choices.settings.clean:
        return measured_operator(scanner, grid, choices.cleanup, tolerance, **options), lambda sinograms: sinograms
    fit = fit_of(scanner, grid, choices.cleanup)
    op = Measurement(fit.scanner, 0, fit.taps) @ operator_for(fit.scanner, grid, tolerance, **options)
    return op, lambda sinograms: fit.of_signals(sinograms, threads.count())


def solving_grid(choices: Choices) -> Grid:
    """What lies outside a grid would be piled on its border."""
    whole = choices.whole_grid
    factor = math.ceil(max(whole.shape) / max(_MOST_PIXELS, *choices.grid.shape))
    return (
        whole
        if factor == 1
        else whole.replace(shape=[size // factor + 1 for size in whole.shape], pixel_size=factor * whole.pixel_size)
    )


def cropped(solve: Solve, solved: Grid, wanted: Grid) -> Solve:
    """With its pictures, which are nowhere negative, brought from one grid to the other."""
    if solved == wanted:
        return solve
    rows, columns = interpolators(solved, wanted)
    return lambda sinograms: (rows @ solve(sinograms) @ columns.T).clip(min=0).astype(sinograms.dtype)


def _filter_taps(scanner: Scanner, cleanup: Cleanup) -> NDArray[np.float64]:
    """With time zero in the middle, and cut to what matters, since every iteration pays for their length."""
    length = 4 * max(scanner.samples, 0 if cleanup.response is None else cleanup.response.shape[-1])
    taps = np.fft.fftshift(np.fft.irfft(probe_gains(scanner, cleanup, length), length), axes=-1)
    felt = np.nonzero(np.abs(taps) > 1e-5 * np.abs(taps).max())[-1] - length // 2
    reach = min(np.abs(felt).max(), scanner.samples - 1)
    return taps[..., length // 2 - reach : length // 2 + reach + 1]
