"""In plain delay-and-sum, each pixel is the sum of the signals at its times of flight.

The thin-slice adjoint sums −h′(r)/r over the detectors, at the pixel's distance r from each. So it delays and sums g if
it is given h = −∫ r·g dr. The filtered form sums the signals' Hilbert transform, which draws absorbers bright.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry.arrays import distances
from ringwave._imaging.methods.method import Method, Solve, Solved
from ringwave._imaging.parameters import Parameters
from ringwave._operators import threads

_RINGING = 40  # A pixel's signal lasts for this many pixels' travel, so h must go on that far past the last one.


class DelayAndSum(Method):
    takes_batches = True

    def __init__(self, name: str, device: Any, checkpoint: str | None) -> None:
        super().__init__(name, device, checkpoint)
        # The plain sum is the image that others are held against, so nothing in it is turned unless asked.
        self.estimates_phase = self._is_filtered = name == "filtered-das"
        if not self._is_filtered:
            self.in_words += (
                " (the plain sum of pressures, which can look like a negative: filtered-das is what scanners show)"
            )

    def bound_to(self, parameters: Parameters) -> Solve:
        scanner, grid = parameters.live_scanner, parameters.grid
        # The operator takes samples as points, which must be no farther apart than the pixels.
        finer = math.ceil(scanner.speed_of_sound / scanner.sampling_rate / grid.pixel_size - 0.05)
        rate, length = finer * scanner.sampling_rate, scipy.fft.next_fast_len(scanner.samples * 9 // 8 + 8, real=True)
        farthest = distances(scanner, parameters.whole_grid)[1] + _RINGING * grid.pixel_size
        last = farthest / scanner.speed_of_sound
        samples = max(math.ceil((last - scanner.start_time) * rate), 2)
        finely = scanner.replace(model="thin-slice", sampling_rate=rate, samples=samples)
        adjoint = self.back_projecting(parameters, finely, "adjoint", element_width=None)

        # h is a running sum up to each sample's middle, of signals that these gains have prepared for it.
        angles = 2 * np.pi * scipy.fft.rfftfreq(length) / finer
        gains = finer * np.exp(-0.5j * angles) / np.sinc(angles / (2 * np.pi)) * (-1j if self._is_filtered else 1)
        step = scanner.speed_of_sound / rate
        weights = (finely.times * scanner.speed_of_sound - step / 2) * (
            -2 * math.pi * step**2 / (scanner.radius * grid.pixel_size**2)
        )

        def solve(sinograms: NDArray[Any]) -> Solved:
            spectra = scipy.fft.rfft(np.asarray(sinograms), length, workers=threads.count())
            spectra *= gains
            signals = scipy.fft.irfft(spectra, finer * length, workers=threads.count())
            signals = signals[..., : min(samples, finer * scanner.samples)]
            signals = np.pad(signals, ((0, 0), (0, 0), (0, samples - signals.shape[-1])))
            return Solved(adjoint(np.cumsum(signals * weights, axis=-1).astype(sinograms.dtype)), {})

        return solve
