"""Single pictures of a scan, in any order. The choices are made once, and a change remakes only what it touches."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io.scan import Scan
from ringwave._io.settings import METHOD, SCANNER, Settings
from ringwave._io.signals import Batch
from ringwave._pipeline import orientation
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.decide import decide
from ringwave._pipeline.decide.cleanup import cleanup_for
from ringwave._pipeline.methods.method import Method, method_for
from ringwave._pipeline.prepare import preparing

# Once all else is chosen, no other choice follows from these. A method that fits the signals is the exception, since
# it solves on a grid that holds the object, wherever these put that.
_INDEPENDENT = {"speed_of_sound", "band", "phase"}
_MEDIUM = Settings.body_speed, Settings.outline, Settings.speed_map


class OnDemand:
    """`choices.settings` always make the command give the same pictures."""

    def __init__(self, scan: Scan, choices: Choices, method: Method) -> None:
        self.scan, self.choices, self.method = scan, choices, method
        self._prepare, self._solve = preparing(choices.scanner, choices.cleanup), method.bound_to(choices)

    def cleaned(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """The sinograms at those indices in the scan."""
        return self._prepare(Batch(np.stack([self.scan.signals[place] for place in places]), places))

    def pictures(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        return orientation.of_images(self._solve(self.cleaned(places)), self.choices.settings)

    def changed(self, changes: Settings, of_methods: Settings) -> "OnDemand":
        """With another speed, clean-up or method. `of_methods` are the user's settings for any method."""
        old = self.choices
        name = changes.method or old.settings.method
        changes = changes.without(*(each for each in Settings.declared.values() if each.only_for not in (None, name)))
        settings = old.settings | changes
        scanner = old.scanner.replace(speed_of_sound=settings.speed_of_sound)
        medium = Settings(**{each.name: settings.get(each.name) for each in _MEDIUM})  # It is not sought again.
        for_method = (of_methods.without(*_MEDIUM) | medium | changes).of(METHOD)
        scan = self.scan.replace(
            scanner=scanner.replace(model=settings.model), settings=settings.apart_from(SCANNER, METHOD) | for_method
        )
        different = {key for key, value in changes.items() if value != old.settings.get(key)}
        if different <= _INDEPENDENT and not self.method.models_probe:
            cleanup = dataclasses.replace(cleanup_for(scan, settings, old.whole_grid), from_2d=old.cleanup.from_2d)
            return OnDemand(
                scan, dataclasses.replace(old, scanner=scanner, cleanup=cleanup, settings=settings), self.method
            )
        method = method_for(for_method, Settings(), self.method.device)
        frames = old.selection[0] if old.selection else None
        wavelengths = [slice(index, index + 1) for index in old.selection[-1]] if len(old.selection) > 1 else None
        return OnDemand(scan, decide(scan, Settings(), method, frames, wavelengths)[0], method)
