"""rw.calibrate: the choices for a scan, as numbers."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.preprocessing import preprocessing_of
from ringwave._geometry.values import Grid, Scanner
from ringwave._imaging.frozen import Value
from ringwave._imaging.methods.model import measured_operator, weighted_misfit
from ringwave._imaging.parameters import Probe
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io import geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan
from ringwave._study.shortcuts import decided

_FORMAT = 1  # of a pickled Calibration


class Calibration(Value):
    """What `rw.calibrate` returns. It is frozen, and equal to any other with the same choices.

    Attributes:
        scanner: The live detectors, with the speed of sound and the delay that are used.
        grid: It holds the object, unless the grid was given.
        phase: In radians, by which the probe turns every frequency. An amplifier that inverts adds π.
        band: The lower and upper edge of the preprocessing's filter, or None.
        window: The samples that the solvers fit.
        weights: By which the solvers multiply each frequency of the misfit, at `np.fft.rfftfreq(scanner.samples)`.
        settings: Every choice, by its key in scanner.toml.
    """

    __module__ = "ringwave"

    scanner: Scanner
    grid: Grid
    phase: float
    band: tuple[float, float] | None
    window: slice
    weights: NDArray[np.float64]
    settings: dict[str, Any]
    _probe: dict[str, Any]  # These are plain, so that a pickle names nothing private.
    _operator_options: dict[str, Any]

    @functools.cached_property
    def operator(self) -> Any:
        """The scan's whole model, from an image on `grid` to the signals that `clean` gives. It is differentiable."""
        return measured_operator(self.scanner, self.grid, Probe(**self._probe), **self._operator_options)

    def clean(self, scan: Scan) -> NDArray[Any]:
        """All of a scan's signals as the solvers get them: (..., live detector, time), with the probe left in them."""
        steps = Options(**self.settings).replace(phase=self.phase, polarity="positive")
        scanner = geometry.scanner_from(steps)
        from_2d = steps.model == "wave2d" and self.scanner.model == "thin-slice"
        if scan.scanner.shape != scanner.shape:
            raise ValueError(f"expected a scan whose sinograms are {scanner.shape}, got {scan.scanner.shape}")
        return Preprocessor(scanner, preprocessing_of(scan, steps, self._probe["is_undone"], from_2d)).of_all(
            scan.signals
        )

    def __repr__(self) -> str:
        return f"Calibration({self.scanner}, {self.grid}, phase={self.phase:g}, band={self.band})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "operator"} | {"_format": _FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_format") > _FORMAT:
            raise ValueError("this Calibration was saved in a newer format: upgrade ringwave")
        vars(self).update(state)


def calibrate(
    scan: Scan, grid: Grid | None = None, *, frames: Any = None, wavelengths: Any = None, **settings: Any
) -> Calibration:
    """Make the choices that `rw.reconstruct` would make for NNLS or TV, and return them.

    It takes the same settings, and `speed_of_sound`.

    Example:
        >>> scan = rw.load("mouse.hdf5")
        >>> found = rw.calibrate(scan)
        >>> found.operator(np.zeros(found.grid.shape)).shape == found.clean(scan).shape[-2:]
        True
    """
    if (speed := settings.pop("speed_of_sound", None)) is not None:
        scan = scan._with_speed(speed)
    parameters, _ = decided(scan, grid, frames, wavelengths, None, settings | {"method": "tv"})
    preprocessing, scanner = parameters.preprocessing, parameters.live_scanner
    phase = math.remainder(preprocessing.probe.phase + (math.pi if preprocessing.sign < 0 else 0), 2 * math.pi)
    probe = parameters.probe if parameters.probe.is_undone else parameters.probe.replace(phase=phase)
    window, weights = slice(0, scanner.samples), np.ones(scanner.samples // 2 + 1)
    if parameters.is_measured:
        misfit = weighted_misfit(parameters, parameters.solved_grid or parameters.whole_grid)
        steps = misfit.of_signals
        window = slice(
            steps.output_first, min(steps.output_first + steps.output_samples * steps.output_step, scanner.samples)
        )
        frequencies = np.linspace(0, 0.5, len(misfit.weights))
        weights = np.interp(np.fft.rfftfreq(scanner.samples), frequencies, misfit.weights) / math.sqrt(
            steps.output_step
        )
    weights.flags.writeable = False
    return Calibration(
        scanner,
        parameters.grid,
        phase,
        parameters.probe.band,
        window,
        weights,
        dict(parameters.record),
        vars(probe),
        parameters.operator_options(parameters.grid),
    )
