"""The linear methods are the exact inverse for a full ring, and the balanced one for arcs."""

from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._imaging.methods.method import Method, Solve, Solved
from ringwave._imaging.methods.model import on_the_object
from ringwave._imaging.parameters import Parameters
from ringwave._io import geometry


class Inverse(Method):
    takes_batches = True

    def bound_to(self, parameters: Parameters) -> Solve:
        inverse = self.back_projecting(
            parameters, parameters.live_scanner, "inverse", keep_aliases=parameters.keeps_aliases
        )
        return lambda sinograms: Solved(inverse(sinograms), {})


class Balanced(Method):
    takes_batches = solves_object = True
    measured_tolerance = 1e-3

    def bound_to(self, parameters: Parameters) -> Solve:
        def on(grid: Grid | Grid3D) -> Solve:
            options = parameters.operator_options(grid) | {"keep_aliases": parameters.keeps_aliases}
            engine = geometry.engine_from(parameters.live_scanner, grid, **options)
            inverse = self.applying(engine, "balanced")
            return lambda sinograms: Solved(inverse(sinograms), {})

        return on_the_object(parameters, on, is_positive=False)
