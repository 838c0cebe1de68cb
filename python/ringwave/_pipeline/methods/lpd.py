"""Learned Primal-Dual, from a checkpoint."""

import os
from typing import Any

from ringwave import learned
from ringwave._io import geometry
from ringwave._io.settings import Settings
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve


class Lpd(Method):
    def __init__(self, settings: Settings, device: Any) -> None:
        if settings.checkpoint is None:
            raise ValueError(
                f"the method lpd needs a trained model: give {Settings.checkpoint}, a file from `ringwave train`"
            )
        super().__init__(settings.replace(checkpoint=os.path.abspath(settings.checkpoint)), device)
        self._model = learned.load(settings.checkpoint, device or "cpu")
        self.defaults = geometry.settings_of(self._model.scanner) | geometry.settings_of(self._model.grid)
        self.has_one_speed = True
        self.models_probe = hasattr(self._model.operator, "measurement")

    def bound_to(self, choices: Choices) -> Solve:
        """A network knows one geometry, so its dead channels are zeroed."""
        self._model.check_geometry(choices.scanner, choices.grid)

        def solve(sinograms: Any) -> Any:
            full = sinograms.new_zeros((len(sinograms), *choices.scanner.shape)).float()
            full[:, choices.cleanup.live.tolist()] = sinograms.float()
            return self._model(full).to(sinograms.dtype)

        return self.on_device(solve)
