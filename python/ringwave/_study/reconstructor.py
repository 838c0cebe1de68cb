"""`rw.Reconstructor` turns raw signals into images with a calibration's parameters."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ringwave._calibration import preprocessing, request, summary
from ringwave._calibration.calibration import Calibration, check_scan
from ringwave._geometry import checks, messages
from ringwave._imaging.preprocessor import check_finite
from ringwave._io import selection
from ringwave._io.options.keywords import Device, Indices
from ringwave._io.scan import Scan
from ringwave._study import sources
from ringwave._study.ahead import ahead
from ringwave._study.result import Result
from ringwave._study.solving import Workers
from ringwave._study.steps import light, motion, orient


class Reconstructor:
    """A reconstructor makes its plans once, and then takes any number of sinograms or scans. Any thread may use it.

    Args:
        calibration: The parameters, from `rw.calibrate`.
        method: One of `rw.METHODS`. The default is the calibration's.
        device: Where to compute, such as "cuda". The images are arrays in any case.

    Attributes:
        calibration: The calibration, with the method that is used.

    Example:
        >>> scan = rw.load("mouse.hdf5")
        >>> reconstructor = rw.Reconstructor(rw.calibrate(scan), method="inverse")
        >>> reconstructor.frame(scan.signals[0, 0]).shape
        (333, 333)
        >>> reconstructor(scan).images.shape
        (1, 2, 333, 333)
    """

    __module__ = "ringwave"

    def __init__(self, calibration: Calibration, method: str | None = None, device: Device = None) -> None:
        if not isinstance(calibration, Calibration):
            raise TypeError(f"expected a Calibration, got {type(calibration).__name__}: make one with rw.calibrate")
        if method is not None and method != calibration.settings["method"]:
            calibration = calibration.replace(method=method)
        self.calibration = calibration
        record = calibration._outcome.record
        self._method = request.method_named(record["method"], record, device)
        self._workers = self._workers_for(calibration)

    @property
    def is_iterative(self) -> bool:
        """Return whether the method iterates, and so gains nothing from taking several sinograms at once on the CPU."""
        return not self._method.takes_batches

    def __call__(self, scan: Scan, frames: Indices | None = None, wavelengths: Indices | None = None) -> Result:
        """Return the scan's images as a result, which computes nothing until it is used.

        The calibration's `gate`, `register`, `average`, flips, turns and `light` are applied. Another scan than the
        calibration's own gets the same settings, with its own pulse energies, gains and dead channels.

        Args:
            scan: The scan, from `rw.load`.
            frames: Indices or slices along the first leading axis. The default is all.
            wavelengths: In metres, or indices along the last leading axis. The default is all. If the scan names no
                wavelengths, a list of them all names them.
        """
        check_scan(scan)
        chosen = selection.of(scan, frames, wavelengths)
        calibration = self.calibration._for(scan, chosen.indices, self._method.device)
        workers = self._workers if calibration is self.calibration else self._workers_for(calibration)
        outcome = calibration._outcome
        stream = sources.of_scan(scan, chosen, outcome.parameters, outcome.record)
        stream = stream.with_summary(summary.of_calibration(scan, outcome, self._method))
        stream = ahead(workers.solved(stream))
        stream = motion.as_asked(stream, outcome.record)
        stream = orient.oriented(stream, outcome.parameters.orientation)
        return Result._of(light.corrected(stream) if outcome.record.light == "auto" else stream, calibration)

    def frame(
        self, raw: ArrayLike, *, pulse_energy: float | None = None, wavelength: float | None = None
    ) -> NDArray[Any]:
        """Return the image of one raw sinogram, as from a live scanner. The light's fading is not corrected.

        Args:
            raw: The sinogram as it was recorded: (detector, time), with any dead channels.
            pulse_energy: The laser pulse's energy, in the unit of the calibration's scan. The default is that of the
                scan's typical pulse, so the image is on the scan's scale.
            wavelength: Which of that scan's wavelengths the pulse had, in metres or as an index. It gives the bath's
                absorption and the typical pulse.
        """
        place = self._place_at(wavelength)
        solved = self._workers([self._checked(raw, place, pulse_energy)], [place])
        for warning in solved.warnings:
            messages.warn(warning)
        return np.ascontiguousarray(self._workers.parameters.orientation.of_images(solved.images[0]))

    def preprocess(self, raw: ArrayLike) -> NDArray[Any]:
        """Return one raw sinogram as the method gets it: (live detector, time), on the scale of a typical pulse."""
        place = self._workers.typical_place
        return np.asarray(self._workers.preprocessor([self._checked(raw, place, None)], [place])[0])

    def __repr__(self) -> str:
        return f"Reconstructor({self._method.name} on {self._method.device or 'cpu'}, {self.calibration.grid})"

    def _workers_for(self, calibration: Calibration) -> Workers:
        outcome = calibration._outcome
        return Workers(outcome.parameters, self._method, outcome.evidence.raw, outcome.evidence.place)

    def _place_at(self, wavelength: float | None) -> tuple[int, ...]:
        """Return the indices in the calibration's scan of its typical frame's sinogram at a wavelength."""
        place = self._workers.typical_place
        if wavelength is None:
            return place
        return *place[:-1], selection.of(self.calibration._scan, None, wavelength).indices[-1][0]

    def _checked(self, raw: ArrayLike, place: tuple[int, ...], pulse_energy: float | None) -> NDArray[Any]:
        """Return the sinogram as the pulse at `place` would have made it, and raise unless it fits the scanner."""
        parameters = self._workers.parameters
        sinogram = np.asarray(Scan(signals=raw, scanner=parameters.scanner).signals)
        if sinogram.ndim != 2:
            raise ValueError(f"expected one sinogram of shape {parameters.scanner.shape}, got {sinogram.shape}")
        check_finite(sinogram, (), parameters.preprocessing.live)
        if pulse_energy is None:
            return sinogram
        energy = checks.positive("pulse_energy", pulse_energy)
        typical = 1.0
        if self.calibration.settings["pulse_energy"] != "none":
            typical = preprocessing.energies_of(self.calibration._scan)[place]
        return np.asarray(sinogram * (typical / energy), parameters.preprocessing.dtype)
