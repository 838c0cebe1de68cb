"""Learned Primal-Dual, from a checkpoint or with the general model."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave import learned
from ringwave._io import geometry
from ringwave._io.settings import Settings
from ringwave._io.signals import Batch
from ringwave._operators.measurement import moved_to
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve
from ringwave._pipeline.methods.model import cropped, problem_of, solving_grid
from ringwave._pipeline.methods.solvers import Tv, solved
from ringwave._pipeline.prepare import preparing
from ringwave.learned._match import geometry_differences


class _Bound(NamedTuple):
    """A model for one scan, and the way from cleaned signals to those that it takes."""

    model: learned.LearnedPrimalDual
    of_signals: Solve


class Lpd(Method):
    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(
            settings.replace(checkpoint=settings.checkpoint and os.path.abspath(settings.checkpoint)), device
        )
        self._model = learned.load(settings.checkpoint, device or "cpu")
        ranges = self._model._ranges
        self._is_general = bool(ranges and ranges.pixels)
        if self._is_general:
            self.models_probe, self.measured_tolerance = True, Tv.measured_tolerance
        else:
            self.defaults = geometry.settings_of(self._model.scanner) | geometry.settings_of(self._model.grid)
            self.has_one_speed = ranges is None
            self.models_probe = hasattr(self._model.operator, "measurement")

    def bound_to(self, choices: Choices) -> Solve:
        model, of_signals = self._bound(choices)
        solve = self._solving(model)
        return cropped(
            lambda sinograms: solve(of_signals(sinograms)), model.grid, choices.grid if self._is_general else model.grid
        )

    def remarks(self, choices: Choices, sample: Batch) -> dict[str, str]:
        """A network can draw what is not there, and then its picture explains the signals less well."""
        model, of_signals = self._bound(choices)
        signals = of_signals(preparing(choices.scanner, choices.cleanup)(sample))
        if not signals.any():
            return {}
        by_tv = solved(model.operator, signals, "auto", self._is_general and bool(choices.settings.clean)).image
        ours, theirs = (
            np.linalg.norm(model.operator(image) - signals) / np.linalg.norm(signals)
            for image in (self._solving(model)(signals), by_tv)
        )
        return {"misfit": f"the picture leaves {ours:.1%} of the signals unexplained, and TV's leaves {theirs:.1%}"}

    def _solving(self, model: learned.LearnedPrimalDual) -> Solve:
        return self.on_device(lambda sinograms: model(sinograms.float()).to(sinograms.dtype))

    def _bound(self, choices: Choices) -> _Bound:
        model, live = self._model, choices.cleanup.live
        if self._is_general:
            op, fitted = problem_of(choices, solving_grid(choices))
            return _Bound(model._rebound(op), fitted)

        if any(name in choices.settings for name in ("outline", "speed_map", "element_width")):
            raise ValueError(
                f"a model for one scanner has its own medium and elements: leave out {Settings.checkpoint}"
            )
        # Channels that have died since the training are given to the model as zeros.
        scanner = choices.live_scanner if model.scanner.detectors == len(live) else choices.scanner
        model._check_trained_for(scanner, choices.grid)
        if geometry_differences(model.scanner, model.grid, scanner, choices.grid):
            model = model._rebound(moved_to(model.operator, scanner, choices.grid))

        def with_zeros(sinograms: NDArray[Any]) -> NDArray[Any]:
            full = np.zeros((len(sinograms), *scanner.shape), sinograms.dtype)
            full[:, live if scanner.detectors > len(live) else slice(None)] = sinograms
            return full

        return _Bound(model, with_zeros)

    def __str__(self) -> str:
        model = self.settings.checkpoint or "the general model, which can invent structure"
        return f"lpd, with {model}, on {self.device or 'cpu'}"
