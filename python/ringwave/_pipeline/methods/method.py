"""What a method is, and how one is found by its name."""

import abc
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry.values import Scanner
from ringwave._io import geometry
from ringwave._io.settings import METHOD, Settings
from ringwave._io.settings.declaration import Setting
from ringwave._io.signals import Batch
from ringwave._operators import threads
from ringwave._operators.engine import TOLERANCE, Engine
from ringwave._pipeline.choices import Choices
from ringwave._pipeline.methods import METHODS

Solve = Callable[[NDArray[Any]], NDArray[Any]]  # (item, detector, time) -> (item, y, x)


class Method(abc.ABC):
    """One is made for a whole run, however many scans that has.

    Attributes:
        settings: The method's own.
        device: None for the CPU, where arrays do and Torch may not be needed.
        defaults: The settings that it needs, unless the user or the scan has others.
        models_probe: Whether it expects the impulse response and the phase to be in the signals still.
        has_one_speed: Whether it works only at the speed of sound in `defaults`.
        takes_batches: Whether it is faster on several sinograms at once on the CPU.
        measured_tolerance: The operator's default for measured signals.
    """

    defaults = Settings()
    models_probe = False
    has_one_speed = False
    takes_batches = False
    measured_tolerance = TOLERANCE

    def __init__(self, settings: Settings, device: Any) -> None:
        self.settings, self.device = settings, device

    @abc.abstractmethod
    def bound_to(self, choices: Choices) -> Solve:
        """The function that reconstructs one scan's cleaned sinograms."""

    def remarks(self, choices: Choices, sample: Batch) -> dict[str, str]:
        """What the user should know of its picture of one raw sinogram, by topic."""
        return {}

    def back_projecting(self, choices: Choices, scanner: Scanner, operation: str, **options: Any) -> Solve:
        """Rays to a close-up cross the rest of the body too, so it is cut from a picture of the whole."""
        wanted = choices.grid
        grid = wanted if choices.settings.outline is None else choices.whole_grid
        solve = self.applying(
            geometry.engine_from(scanner, grid, self.settings, **choices.options(grid) | options), operation
        )
        rows, columns = (
            slice((whole - part) // 2, (whole + part) // 2)
            for whole, part in zip(grid.shape, wanted.shape, strict=True)
        )
        return lambda sinograms: solve(sinograms)[..., rows, columns]

    def applying(self, engine: Engine, operation: str) -> Solve:
        """One of an operator's operations. On the CPU it needs no Torch."""
        if self.device is None:
            return lambda sinograms: engine.run(operation, sinograms, threads.count())
        from ringwave._operators.torch_op import op

        return self.on_device(lambda sinograms: op(sinograms, engine.description, operation))

    def on_device(self, solve: Callable[[Any], Any]) -> Solve:
        """Give a function of tensors arrays to take and to return."""
        import torch

        return torch.no_grad()(lambda arrays: np.asarray(solve(torch.from_numpy(arrays).to(self.device)).cpu().numpy()))

    def __str__(self) -> str:
        return f"{self.settings.method}, on {self.device or 'cpu'}"


def method_for(settings: Settings, direct: Settings, device: Any = None) -> Method:
    """The one that `settings` name. It is an error if `direct`, the user's own words, has a setting of another."""
    if (name := (settings.method or "inverse").lower()) not in METHODS:
        raise ValueError(f"method must be {' or '.join(METHODS)}, got {settings.method!r}")
    for setting in _of_others(name):
        if setting.name in direct:
            raise ValueError(f"{setting} belongs to {Settings.method} {setting.only_for}, but the method is {name}")
    own = settings.of(METHOD).without(*_of_others(name)).replace(method=name)
    kind: type[Method] = pkgutil.resolve_name(f"{__package__}.{METHODS[name]}")
    return kind(own, checked_device(device))


def _of_others(name: str) -> list[Setting[Any]]:
    return [setting for setting in Settings.declared.values() if setting.only_for not in (None, name)]


def checked_device(name: Any) -> Any:
    """None for the CPU."""
    if name is None or str(name) == "cpu":
        return None
    from ringwave._operators import devices

    return devices.checked(name)
