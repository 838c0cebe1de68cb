"""The linear methods: the exact inverse for a full ring, and the balanced one for arcs."""

from ringwave._geometry.values import Grid
from ringwave._io import geometry
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve, Solved
from ringwave._pipeline.methods.model import on_the_object


class Inverse(Method):
    takes_batches = True

    def bound_to(self, choices: Choices) -> Solve:
        inverse = self.back_projecting(choices, choices.live_scanner, "inverse", keep_aliases=choices.keeps_aliases)
        return lambda sinograms: Solved(inverse(sinograms), {})


class Balanced(Method):
    takes_batches = solves_object = True
    measured_tolerance = 1e-3

    def bound_to(self, choices: Choices) -> Solve:
        def on(grid: Grid) -> Solve:
            options = choices.operator_options(grid) | {"keep_aliases": choices.keeps_aliases}
            engine = geometry.engine_from(choices.live_scanner, grid, **options)
            inverse = self.applying(engine, "balanced")
            return lambda sinograms: Solved(inverse(sinograms), {})

        return on_the_object(choices, on, is_positive=False)
