"""Single pictures of a scan, in any order. A change of one option makes again only the estimates that depend on it."""

import functools
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from ringwave._io.options import METHOD, SCANNER, Options
from ringwave._io.scan import Scan
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.cleaning import Cleaner
from ringwave._pipeline.decide import decide, method_for
from ringwave._pipeline.methods.method import Method
from ringwave._pipeline.values import Memo

_MEDIUM = Options.body_speed, Options.outline, Options.speed_map


class OnDemand:
    """`choices.record` always makes the command give the same pictures."""

    def __init__(self, scan: Scan, choices: Choices, method: Method, recall: Memo) -> None:
        self.scan, self.choices, self.method, self._recall = scan, choices, method, recall
        self._clean = Cleaner(choices.scanner, choices.cleanup)
        self._bound = functools.lru_cache(1)(lambda medium: method.bound_to(choices.in_medium(medium)))
        self._bound(choices.medium)  # A bad option fails here, and not at the first picture.

    def cleaned(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """The sinograms at those indices in the scan."""
        return self._clean([self.scan.signals[place] for place in places], places)

    def pictures(self, places: Sequence[tuple[int, ...]]) -> NDArray[Any]:
        """The pictures of one frame, in the scanner's own orientation."""
        medium = self.choices.media[places[0][0]] if self.choices.media else self.choices.medium
        return self._bound(medium)(self.cleaned(places)).images

    def changed(self, changes: Options) -> "OnDemand":
        """The same scan with another speed, clean-up or method. Every other choice stays, and so does the medium."""
        old, method, options = self.choices, self.method, Options(**self.choices.record).without(Options.automatic)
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
        choices, _ = decide(scan, Options(), method, frames, wavelengths, self._recall)
        return OnDemand(scan, choices, method, self._recall)
