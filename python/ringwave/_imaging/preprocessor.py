"""The preprocessing turns a scanner's raw numbers into signals that fit the model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D, planar
from ringwave._imaging.parameters import Preprocessing
from ringwave._imaging.two_dimensions import as_a_slice
from ringwave._io.signals import batches
from ringwave._operators import convolution, threads

_NEARBY = 64  # The median of so many samples is a channel's level, even if a pulse is among them.
_OFFSET = 0.5  # Sound alone has a mean that is far below this share of its standard deviation.


class Preprocessor:
    """A preprocessor applies the preprocessing to any number of sinograms, and leaves out the dead channels.

    Attributes:
        first_sample: The first that is not blanked.
    """

    def __init__(self, scanner: Scanner | Scanner3D, preprocessing: Preprocessing) -> None:
        scanner = scanner.replace(samples=preprocessing.samples)
        self._scanner, self._preprocessing, self._live = scanner, preprocessing, preprocessing.live.astype(np.intc)
        if (
            preprocessing.blank is not None
            and (preprocessing.blank - scanner.start_time) * scanner.sampling_rate >= scanner.samples - 1.5
        ):
            raise ValueError(
                f"blanking the first {preprocessing.blank:g} s leaves nothing of the record: check the units of `blank`"
            )
        gains = None if preprocessing.gains is None else preprocessing.gains[:, : preprocessing.samples]
        self._factors = None if gains is None else np.divide(1, gains, out=np.zeros(gains.shape), where=gains > 0)
        by_sample = () if self._factors is None or self._factors.shape[1] == 1 else self._factors.mean(axis=0)
        record = scanner.samples, scanner.sampling_rate, scanner.start_time
        steps = preprocessing.probe.core.cleanup_steps(
            *record, preprocessing.blank, preprocessing.removes_baseline, by_sample
        )
        self.first_sample, self._steps, self._filter = steps.first, steps, convolution.Filter(steps)

    def __call__(self, sinograms: Sequence[NDArray[Any]], places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """Preprocess sinograms of (item, detector, time), whose indices in the scan are `places`."""
        scales = self._checked_scales(sinograms, places)
        out = np.empty((len(places), len(self._live), self._scanner.samples), self._preprocessing.dtype)
        for sinogram, scale, preprocessed in zip(sinograms, scales, out, strict=True):
            self.filter(sinogram, scale, preprocessed)
        return as_a_slice(out, planar(self._scanner)) if self._preprocessing.from_2d else out

    def on(self, device: Any) -> Callable[[Sequence[NDArray[Any]], Sequence[tuple[int, ...]]], Any]:
        """Return the same preprocessing for a device, which is None for the CPU.

        On a GPU the function serves one thread, and its result stays there until its next call.
        """
        if device is None or self._preprocessing.from_2d:
            return self
        from ringwave._operators.gpu_imaging import GpuSinograms

        dtype = self._preprocessing.dtype
        if self._factors is None:
            batch = GpuSinograms(self._steps, self._scanner.detectors, self._live.tolist(), dtype, device)
        else:
            batch = GpuSinograms(self._steps, len(self._live), range(len(self._live)), dtype, device)

        def preprocess(sinograms: Sequence[NDArray[Any]], places: Sequence[tuple[int, ...]]) -> GpuSinograms:
            scales = self._checked_scales(sinograms, places)
            batch.preprocess([convolution.readable(self._prepared(each, dtype), dtype) for each in sinograms], scales)
            return batch

        return preprocess

    def of_all(self, signals: Any) -> NDArray[Any]:
        """Return a scan's whole signals, preprocessed and in memory."""
        out = np.empty((*signals.shape[:-2], len(self._live), self._scanner.samples), self._preprocessing.dtype)
        for raw, places in batches(signals, [range(size) for size in signals.shape[:-2]], 1):
            out[places[0]] = self([raw[0]], places)[0]
        return out

    def filter(self, sinogram: NDArray[Any], scale: float, out: NDArray[Any]) -> NDArray[Any]:
        """Apply the linear steps alone to one sinogram. A NaN spoils only its own channel."""
        rows = self._live if self._factors is None else None
        return self._filter(self._prepared(sinogram, out.dtype), threads.count(), out, rows, scale)

    def _prepared(self, sinogram: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Return the sinogram as the filter takes it. Undoing the gains also leaves the dead channels out."""
        sinogram = sinogram[:, : self._scanner.samples]
        if self._preprocessing.removes_baseline:
            sinogram = _with_padding_filled(sinogram, self._live, self.first_sample)
        return sinogram if self._factors is None else sinogram[self._live] * self._factors.astype(dtype)

    def _checked_scales(self, sinograms: Sequence[NDArray[Any]], places: Sequence[tuple[int, ...]]) -> list[float]:
        """Return the factor for each sinogram, and raise unless its live channels are finite."""
        for sinogram, place in zip(sinograms, places, strict=True):
            check_finite(sinogram, place, self._preprocessing.live)
        scales = self._preprocessing.scales
        return [self._preprocessing.sign * (1.0 if scales is None else float(scales[place])) for place in places]


def _with_padding_filled(sinogram: NDArray[Any], live: NDArray[Any], first: int) -> NDArray[Any]:
    """Return the sinogram with its padding filled.

    Zeros at either end of a channel that has an offset get its nearby level. The step would draw a false arc.
    """
    filled = sinogram
    for row in live[~(sinogram[live, first : first + 2].any(axis=1) & sinogram[live, -2:].any(axis=1))]:
        if len(recorded := first + np.flatnonzero(sinogram[row, first:])) > _NEARBY:
            values = sinogram[row, recorded[0] : recorded[-1] + 1].astype(np.float64)
            if abs(values.mean()) > _OFFSET * values.std():
                filled = sinogram.copy() if filled is sinogram else filled
                filled[row, : recorded[0]] = np.median(values[:_NEARBY])
                filled[row, recorded[-1] + 1 :] = np.median(values[-_NEARBY:])
    return filled


def check_finite(sinogram: NDArray[Any], place: tuple[int, ...], live: NDArray[np.intp]) -> None:
    if sinogram.dtype.kind == "f" and not np.isfinite(sinogram).all(axis=1)[live].all():
        sinogram = sinogram[live]
        row, sample = np.argwhere(~np.isfinite(sinogram))[0]
        names = ("frame", "wavelength") if len(place) <= 2 else [f"axis {axis}" for axis in range(len(place))]
        where = "".join(f"{name} {index}, " for name, index in zip(names, place, strict=False))
        advice = "choose other frames, or give `dead_channels`" if place else "give `dead_channels`"
        raise ValueError(
            f"the signals hold {sinogram[row, sample]} (NaN and infinity are not allowed) at {where}detector "
            f"{live[row]}, sample {sample}: {advice}"
        )
