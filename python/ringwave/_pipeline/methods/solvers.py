"""NNLS and TV. The band and the impulse response are in the signals, so they go into the model."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io.settings import Settings
from ringwave._operators.measurement import Measurement
from ringwave._operators.ring import RingOperator
from ringwave._pipeline.choices import Choices, Cleanup
from ringwave._pipeline.methods.method import Method, Solve
from ringwave._pipeline.prepare import filters
from ringwave._solvers import Solution, nnls, tv


class Nnls(Method):
    models_response = True

    def bound_to(self, choices: Choices) -> Solve:
        op: Any = RingOperator(choices.live_scanner, choices.grid, self.settings["tolerance"])
        if choices.settings.band or choices.cleanup.response is not None:
            op = Measurement(op.scanner, impulse_response=_filter_taps(op.scanner, choices.cleanup)) @ op

        def solve(sinograms: Any) -> Any:
            solution = self._solution(op, sinograms)
            if not np.all(solution.converged):
                iterations = np.max(solution.iterations)
                warnings.warn(f"{self.settings.method} had not converged after {iterations} iterations", stacklevel=2)
            return solution.image

        return solve if self.device is None else self.on_device(solve)

    def _solution(self, op: Any, sinograms: Any) -> Solution:
        return nnls(op, sinograms, progress=False)


class Tv(Nnls):
    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(Settings(weight="auto") | settings, device)

    def _solution(self, op: Any, sinograms: Any) -> Solution:
        return tv(op, sinograms, self.settings["weight"], progress=False)

    def __str__(self) -> str:
        return f"tv, weight {self.settings.weight}, on {self.device or 'cpu'}"


def _filter_taps(scanner: Scanner, cleanup: Cleanup) -> NDArray[np.float64]:
    """With time zero in the middle, and cut to what matters, since every iteration pays for their length."""
    length = 4 * max(scanner.samples, 0 if cleanup.response is None else len(cleanup.response))
    gain: NDArray[Any] = np.ones(length // 2 + 1, complex)
    if cleanup.settings.band is not None:
        gain *= filters.band_gain(np.fft.rfftfreq(length, 1 / scanner.sampling_rate), cleanup.settings.band)
    if cleanup.response is not None:
        gain *= filters.response_gain(cleanup.response, length)
    taps = np.fft.fftshift(np.fft.irfft(gain, length))
    felt = np.flatnonzero(np.abs(taps) > 1e-5 * np.abs(taps).max()) - length // 2
    reach = min(np.abs(felt).max(), scanner.samples - 1)
    return taps[length // 2 - reach : length // 2 + reach + 1]
