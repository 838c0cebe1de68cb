"""The exact inverse for a full ring."""

from ringwave._io import geometry
from ringwave._operators import threads
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods.method import Method, Solve


class Inverse(Method):
    takes_batches = True

    def bound_to(self, choices: Choices) -> Solve:
        engine = geometry.engine_from(choices.live_scanner, choices.grid, self.settings)
        if self.device is None:
            return lambda sinograms: engine.run("inverse", sinograms, threads.count())
        from ringwave._operators.ring import RingOperator

        return self.on_device(RingOperator(engine.scanner, engine.grid, engine.tolerance).inverse)
