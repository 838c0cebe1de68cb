"""Every method is a subclass of `Method`."""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging.parameters import BodyInWater, Parameters
from ringwave._io import geometry
from ringwave._operators import threads
from ringwave._operators.engine import TOLERANCE, Engine, balanced


class Solved(NamedTuple):
    images: NDArray[Any]  # (item, y, x)
    facts: dict[str, Any]  # by their names in a result, with a number for each item
    warnings: Sequence[str] = ()  # A method may run on any thread, so its caller issues these.


# It takes preprocessed sinograms, as (item, detector, time). On a device they may be GpuSinograms, and no array.
Solve = Callable[[Any], Solved]
Map = Callable[[NDArray[Any]], NDArray[Any]]


class Method(abc.ABC):
    """A method turns sinograms into images. One is made for a whole run, however many scans that has.

    Attributes:
        device: None for the CPU, where arrays do and Torch may not be needed.
        trained_for: The scanner and the grid that it needs, unless the user or the scan has others.
        only_speed: The speed of sound, if it works at no other.
        models_probe: Whether it expects the impulse response and the phase to be in the signals still.
        solves_object: Whether it solves on `Parameters.solved_grid`.
        takes_batches: Whether it is faster on several sinograms at once on the CPU.
        measured_tolerance: The operator's default for measured signals.
    """

    trained_for: tuple[Scanner | Grid, ...] = ()
    only_speed: float | None = None
    estimates_phase = True
    models_probe = False
    solves_object = False
    takes_batches = False
    measured_tolerance = TOLERANCE

    def __init__(self, name: str, device: Any, checkpoint: str | None) -> None:
        self.name, self.device, self.checkpoint, self.in_words = name, device, checkpoint, name

    @abc.abstractmethod
    def bound_to(self, parameters: Parameters) -> Solve:
        """Return the function that reconstructs one scan's preprocessed sinograms."""

    def back_projecting(
        self, parameters: Parameters, scanner: Scanner | Scanner3D, operation: str, **options: Any
    ) -> Map:
        """Return a back-projection onto the images' grid.

        Rays to a close-up cross the rest of the body too, so it is cut from an image of the whole.
        """
        wanted = parameters.grid
        grid = parameters.whole_grid if isinstance(parameters.medium, BodyInWater) else wanted
        engine = geometry.engine_from(scanner, grid, **parameters.operator_options(grid) | options)
        sides = zip(grid.shape, wanted.shape, strict=True)
        middle: Any = (..., *(slice((whole - part) // 2, (whole + part) // 2) for whole, part in sides))
        whole = self.applying(engine, operation)
        return lambda sinograms: whole(sinograms)[middle]

    def applying(self, engine: Engine, operation: str) -> Map:
        """Return the engine's "adjoint", "inverse" or whole "balanced" inverse, on this method's device."""
        if self.device is not None:
            from ringwave._operators.gpu_imaging import GpuBackprojection  # The CPU needs no Torch.

            return GpuBackprojection(engine, operation, self.device)

        def apply(name: str, values: NDArray[Any]) -> NDArray[Any]:
            return engine.run(name, values, threads.count())

        if operation == "balanced":
            return functools.partial(balanced, apply, passes=_core.balanced_passes(engine.core))
        return functools.partial(apply, operation)

    def sent(self, array: NDArray[Any]) -> Any:
        """Return the array as a tensor on the device."""
        import torch

        return torch.from_numpy(np.ascontiguousarray(array)).to(self.device)


def checked_device(name: Any) -> Any:
    """Return None for the CPU, and otherwise the GPU by its number, so that it is the same in every thread."""
    if name is None or str(name) in ("cpu", "cpu:0"):
        return None
    from ringwave._operators import devices

    return devices.numbered(name)
