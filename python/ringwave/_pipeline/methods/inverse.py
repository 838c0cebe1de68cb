"""The exact inverse for a full ring."""

from typing import Any

from ringwave._io.settings import Settings
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve


class Inverse(Method):
    takes_batches = True

    def __init__(self, settings: Settings, device: Any) -> None:
        super().__init__(Settings(aliases="auto") | settings, device)

    def bound_to(self, choices: Choices) -> Solve:
        keep = choices.settings.aliases == "keep"
        return self.back_projecting(choices, choices.live_scanner, "inverse", keep_aliases=keep)
