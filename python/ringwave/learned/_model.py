"""The model is Adler and Öktem's Learned Primal-Dual (2018), as Hauptmann, Kunyansky and Poimala apply it to a ring."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from ringwave import _upgrades
from ringwave._geometry import messages
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid, Scanner
from ringwave._operators import inputs
from ringwave._operators.inputs import Array
from ringwave._operators.measurement import MeasuredOperator, moved_to
from ringwave._operators.wave_operator import WaveOperator
from ringwave.learned import _start
from ringwave.learned._architecture import ARCHITECTURES, Architecture
from ringwave.learned._match import geometry_differences, untrained_differences
from ringwave.learned._physics import Physics
from ringwave.learned._ranges import Ranges
from ringwave.learned._schemes import scheme_of

# In a thin slice, the pixels beside a detector are so much louder than the rest that no trained step suits both.
_WIDEST_SUPPORT = 0.97  # So pixels are used only out to this share of the ring's radius.


class LearnedPrimalDual(nn.Module):
    """This module reconstructs (..., y, x) from (..., detector, time) in a fixed number of learned iterations.

    Each iteration is:

        q ← (q + σ(Af − g)) / (1 + σ) + Γ(q, Af, g)
        f ← f − τA'q + Λ(f, A'q)

    With `data_steps`, q is not kept, and conjugate gradients take its place:

        d ← argmin ‖A(f + d) − g‖² + μ‖d‖²
        f ← f + d + Λ(f, d)

    The networks Γ and Λ start at zero, so an untrained model is a classical iteration. A is scaled to norm one and each
    sinogram to a fixed norm, so units do not matter, and model(c·g) = c·model(g) for c > 0. No layer mixes the items of
    a batch or keeps statistics: training mode and evaluation mode give the same image.

    Args:
        operator: A `RingOperator`, or `measurement @ operator`.
        architecture: "small", "thorough", "general", "paper" or an `Architecture`.
        gradient_checkpointing: Keep only the iterates for the backward pass, and compute each iteration again.
        operator_norm: ‖A‖, if it is known already.

    Example:
        >>> model = rw.learned.LearnedPrimalDual(op, "small")
        >>> (model(torch.tensor(signals)) - torch.tensor(image)).square().mean().backward()
    """

    __module__ = "ringwave.learned"

    if TYPE_CHECKING:
        primal: nn.Module

        def __call__(self, signals: Array) -> Array: ...

    _ranges: Ranges | None = None  # What it was trained for, if its checkpoint says.

    def __init__(
        self,
        operator: Any,
        architecture: str | Architecture = "small",
        *,
        gradient_checkpointing: bool = False,
        operator_norm: float | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(architecture, Architecture):
            if architecture not in ARCHITECTURES:
                raise ValueError(f"expected an Architecture or one of {sorted(ARCHITECTURES)}, got {architecture!r}")
            architecture = ARCHITECTURES[architecture]
        self.architecture, self.gradient_checkpointing = architecture, gradient_checkpointing
        self._bind(operator, operator_norm)
        self._trained_for = self.scanner, self.grid
        for name, part in scheme_of(architecture).parts(architecture).items():
            setattr(self, name, part)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _bind(self, operator: Any, norm: float | None) -> None:
        if not all(hasattr(operator, name) for name in ("scanner", "grid", "adjoint")):
            raise TypeError(f"expected an operator such as a RingOperator, got {type(operator).__name__}")
        if len(operator.grid.shape) > 2:
            raise ValueError("Learned Primal-Dual is for images in a plane, and not for volumes: use rw.tv or rw.nnls")
        self.operator = operator
        self._physics = Physics(operator, self.architecture, norm)
        self._image_shape, self._signal_shape = self.grid.shape, self.scanner.shape

    def with_operator(self, operator: Any) -> "LearnedPrimalDual":
        """Return a model that shares these weights, for another operator.

        Any model serves another speed of sound, and another grid with pixels of about the same size. One that was
        trained on `Ranges` serves those too. Beyond that, this warns.
        """
        model = self._rebound(operator)
        _warn(untrained_differences(self._ranges or Ranges(), *self._trained_for, model.scanner, model.grid))
        return model

    def _rebound(self, operator: Any) -> "LearnedPrimalDual":
        model = object.__new__(type(self))
        vars(model).update(vars(self), _modules=dict(self._modules))
        model._bind(_clear_of_the_ring(operator) if self.architecture.data_steps else operator, None)
        model._physics.move(self._weight.device)
        return model

    @property
    def operator_norm(self) -> float:
        """Return ‖A‖, the norm of the operator."""
        return self._physics.norm

    @operator_norm.setter
    def operator_norm(self, norm: float) -> None:
        self._physics.norm = norm

    @property
    def _weight(self) -> Tensor:
        """Return a weight, which tells the model's type and device."""
        return cast(nn.Conv2d, self.primal.last).weight

    @property
    def scanner(self) -> Scanner:
        """Return the detectors that the model is made for."""
        return cast(Scanner, self.operator.scanner)

    @property
    def grid(self) -> Grid:
        """Return the pixels that the model is made for."""
        return cast(Grid, self.operator.grid)

    def check_geometry(self, scanner: Scanner, grid: Grid) -> None:
        """Raise a ValueError that names each difference from the model's own geometry, beyond rounding."""
        _refuse(geometry_differences(self.scanner, self.grid, scanner, grid))

    def _check_trained_for(self, scanner: Scanner, grid: Grid) -> None:
        _refuse(untrained_differences(self._ranges, *self._trained_for, scanner, grid))

    def forward(self, signals: Array, *, _iterates: bool = False, _physics: Physics | None = None) -> Array:
        """Reconstruct, in the precision of the weights. An array gives an array, and a tensor gives a tensor."""
        # The trainer asks here for the iterates of each step's operator, because only this method is compiled.
        if _iterates and isinstance(signals, Tensor):
            return torch.cat(self._images(signals[:, None], _physics or self._physics)[1:], 1)
        return cast(Array, self._of_tensor(signals) if isinstance(signals, Tensor) else self._of_array(signals))

    def _of_tensor(self, signals: Tensor) -> Any:
        signals = inputs.real_tensor(signals, "signals", self._signal_shape)
        shape = (*signals.shape[:-2], *self._image_shape)
        if signals.numel() == 0:  # Torch's pixel_unshuffle gives an empty batch the wrong shape
            return signals.new_empty(shape)
        return self._images(signals.reshape(-1, 1, *self._signal_shape), self._physics)[-1].reshape(shape)

    def _of_array(self, signals: Any) -> Any:
        array = inputs.real_array(signals, "signals", self._signal_shape)
        result = np.empty((*array.shape[:-2], *self._image_shape), array.dtype)
        with torch.no_grad():
            for index in np.ndindex(array.shape[:-2]):  # one at a time, so that a long scan needs no more memory
                if not np.isfinite(array[index]).all():
                    raise ValueError(f"signals must be finite, got NaN or infinity{f' at {index}' if index else ''}")
                result[index] = self._of_tensor(torch.from_numpy(array[index].copy())).numpy()
        return result

    def _images(self, signals: Tensor, physics: Physics) -> list[Tensor]:
        """Return the scheme's images, from its first to the result. Each is (batch, 1, y, x), in the signals' units."""
        given = signals.to(self._weight.device)
        # The peak goes first, because the squares of very large or small signals leave the range of float32.
        peak = given.detach().abs().amax((-2, -1), keepdim=True)
        unit = given / torch.where(peak > 0, peak, 1)
        rms = _start.rms(unit)
        data = (unit / rms).to(torch.promote_types(self._weight.dtype, torch.float32))
        scale = peak * (rms / (physics.spread * physics.table("norm", data)))
        images = scheme_of(self.architecture)(self, physics).images(data)
        return [(physics.enlarged(image) * scale).to(signals) for image in images]

    def _apply(self, fn: Any, recurse: bool = True) -> Self:
        """Move the operator's tables with the weights. Every move and cast of a module comes through here."""
        super()._apply(fn, recurse)
        if not self._weight.is_meta:
            self._physics.move(self._weight.device)
        return self

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        """Save the geometry in the metadata, which `torch.save` keeps, so that the keys stay those of the weights."""
        super()._save_to_state_dict(destination, prefix, keep_vars)
        if hasattr(destination, "_metadata"):
            destination._metadata[prefix[:-1]]["trained_for"] = [value._fields() for value in self._trained_for]
            destination._metadata[prefix[:-1]]["ranges"] = dataclasses.asdict(self._ranges or Ranges())

    def _load_from_state_dict(self, state_dict: Any, prefix: str, metadata: Any, *more: Any) -> None:
        if "trained_for" in metadata:
            trained = Scanner(**metadata["trained_for"][0]), Grid(**metadata["trained_for"][1])
            _warn(untrained_differences(Ranges(**metadata["ranges"]), *trained, self.scanner, self.grid))
        super()._load_from_state_dict(state_dict, prefix, metadata, *more)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in super().__getstate__().items() if name != "_physics"}
        return state | {"operator_norm": self.operator_norm}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({name: value for name, value in _upgrades.model(state).items() if name != "operator_norm"})
        self._bind(self.operator, state["operator_norm"])
        vars(self).setdefault("_trained_for", (self.scanner, self.grid))
        self._apply(lambda weight: weight)


def _clear_of_the_ring(operator: Any) -> Any:
    """Return the operator without the pixels beside the detectors, if it is a thin slice's."""
    if not isinstance(operator, WaveOperator | MeasuredOperator) or operator.scanner.model != "thin-slice":
        return operator
    scanner, grid = cast(Scanner, operator.scanner), cast(Grid, operator.grid)  # A thin slice is 2D.
    array = array_of(scanner)
    if array.needs_rays or array.distances(grid)[0] >= (1 - _WIDEST_SUPPORT) * scanner.radius:
        return operator
    return moved_to(operator, scanner, grid.replace(support_radius=_WIDEST_SUPPORT * scanner.radius))


def _refuse(differences: list[str]) -> None:
    if differences:
        raise ValueError(f"the model was trained for another geometry: it needs {'; '.join(differences)}")


def _warn(differences: list[str]) -> None:
    if differences:
        messages.warn(f"these weights are for another geometry: they need {'; '.join(differences)}")
