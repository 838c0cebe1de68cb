"""The exact inverse for a full ring."""

from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve, Solved


class Inverse(Method):
    takes_batches = True

    def bound_to(self, choices: Choices) -> Solve:
        inverse = self.back_projecting(choices, choices.live_scanner, "inverse", keep_aliases=choices.keeps_aliases)
        return lambda sinograms: Solved(inverse(sinograms), {})
