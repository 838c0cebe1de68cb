"""Single images of a scan, in any order. A change of one option makes again only the estimates that depend on it."""

import functools
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from ringwave._calibration import decide, method_for
from ringwave._calibration.estimate import Memo
from ringwave._imaging.methods.method import Method
from ringwave._imaging.parameters import Parameters
from ringwave._imaging.preprocessor import Preprocessor
from ringwave._io.options import METHOD, SCANNER, Options
from ringwave._io.scan import Scan

_MEDIUM = Options.body_speed, Options.outline, Options.speed_map


class OnDemand:
    """`parameters.record` always makes the command give the same images."""

    def __init__(self, scan: Scan, parameters: Parameters, method: Method, recall: Memo) -> None:
        self.scan, self.parameters, self.method, self._recall = scan, parameters, method, recall
        self._preprocess = Preprocessor(parameters.scanner, parameters.preprocessing)
        self._bound = functools.lru_cache(1)(lambda medium: method.bound_to(parameters.in_medium(medium)))
        self._bound(parameters.medium)  # A bad option fails here, and not at the first image.

    def preprocessed(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """The sinograms at those indices in the scan."""
        return self._preprocess([self.scan.signals[place] for place in places], places)

    def images(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """The images of one frame, in the scanner's own orientation."""
        medium = self.parameters.media[places[0][0]] if self.parameters.media else self.parameters.medium
        return self._bound(medium)(self.preprocessed(places)).images

    def changed(self, changes: Options) -> "OnDemand":
        """The same scan with another speed, preprocessing or method. Every other choice stays, and so does the medium."""
        old, method, options = (
            self.parameters,
            self.method,
            Options(**self.parameters.record).without(Options.automatic),
        )
        if (changes.method or method.name) != method.name:  # The user's options for that method come back.
            users = Options(**self.scan.settings).of(METHOD).without(*_MEDIUM)
            options = options.without(Options.tolerance, Options.solved_region) | users
            method = method_for(options | changes, Options(), method.device)
        options = (options.without(Options.focus) if changes.speed_of_sound else options) | changes
        scanner = old.scanner.replace(
            **{name: options[name] for name in ("speed_of_sound", "model") if name in options}
        )
        scan = self.scan.replace(scanner=scanner, settings=options.apart_from(SCANNER))
        frames = old.selection[0] if old.selection else None
        wavelengths = [slice(index, index + 1) for index in old.selection[-1]] if len(old.selection) > 1 else None
        parameters, _ = decide(scan, Options(), method, frames, wavelengths, self._recall)
        return OnDemand(scan, parameters, method, self._recall)
