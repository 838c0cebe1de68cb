"""A filter in time on one inVision sinogram: the engine's FFT against SciPy's."""

import numpy as np
import scipy.fft

from ringwave._operators import convolution
from timing import best_time, cpu_name, yardstick


def times(length: int, threads: int) -> tuple[float, float]:
    signals = np.random.default_rng(0).standard_normal((256, 2030), np.float32)
    gains = np.ones(length // 2 + 1, np.complex64)

    def with_scipy() -> None:
        spectrum = scipy.fft.rfft(signals, length, workers=threads)
        spectrum *= gains
        scipy.fft.irfft(spectrum, length, workers=threads, overwrite_x=True)

    return best_time(lambda: convolution.convolved(signals, gains, threads)), best_time(with_scipy)


def main() -> None:
    y = yardstick()
    print(f"{cpu_name()}, Y = {1e3 * y:.2f} ms")
    for length in (2048, 3072):
        for threads in (1, 2):
            ours, theirs = times(length, threads)
            print(f"length {length}, threads {threads}: ringwave {ours / y:.2f} Y, SciPy {theirs / y:.2f} Y")


if __name__ == "__main__":
    main()
