"""Learned Primal-Dual (Adler and Öktem, 2018), as Hauptmann, Kunyansky and Poimala apply it to a ring."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import torch
import torch.utils.checkpoint
from torch import Tensor, nn

from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import inputs
from ringwave._operators.ring import Array
from ringwave.learned import _start
from ringwave.learned._architecture import ARCHITECTURES, Architecture
from ringwave.learned._match import geometry_differences, untrained_differences
from ringwave.learned._networks import LightUNet, UNet, blurred
from ringwave.learned._physics import VIEW_CHANNELS, Physics
from ringwave.learned._ranges import Ranges
from ringwave.learned._refining import LAYERS, Refining

_FIRST_DAMPING = 0.05  # of ‖A‖². What the detectors see is fitted nearly in full, and the rest is left to the network.
_State = tuple[Tensor, Tensor, Tensor | None, Tensor | None]  # f, q, and the memory of either network


class LearnedPrimalDual(nn.Module):
    """A reconstruction, (..., detector, time) -> (..., y, x), by a fixed number of iterations of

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

        def network(layers: int, channels: tuple[int, ...]) -> nn.Module:
            light = self.architecture.network != "unet"
            return LightUNet(layers, channels, self.architecture.patch) if light else UNet(layers, channels)

        channels = architecture.primal_channels
        refines = architecture.network == "refining"
        self.primal = LightUNet(LAYERS, channels, architecture.patch, LAYERS, True) if refines else network(2, channels)
        self.dual = network(3, architecture.dual_channels) if architecture.dual_channels else None
        if architecture.data_steps:
            if refines:
                self.refining = Refining(architecture)
            else:
                self.log_damping = nn.Parameter(torch.full((architecture.iterations,), math.log(_FIRST_DAMPING)))
            self.views = nn.Conv2d(VIEW_CHANNELS, channels[0], 1, bias=False)
        else:
            self.log_sigma = nn.Parameter(torch.tensor(0.0))
            self.log_tau = nn.Parameter(torch.tensor(math.log(2)))
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _bind(self, operator: Any, norm: float | None) -> None:
        if not all(hasattr(operator, name) for name in ("scanner", "grid", "adjoint")):
            raise TypeError(f"expected an operator such as a RingOperator, got {type(operator).__name__}")
        self.operator = operator
        self._physics = Physics(operator, self.architecture, norm)
        self._image_shape, self._signal_shape = self.grid.shape, self.scanner.shape
        # Signals with an RMS of one, times this, belong to an image whose RMS is about one.
        self._spread = math.sqrt(math.prod(self._physics.shape) / math.prod(self._signal_shape)) / 2

    def with_operator(self, operator: Any) -> "LearnedPrimalDual":
        """A model that shares these weights, for another operator.

        Any model serves another speed of sound, and another grid with pixels of about the same size. One that was
        trained on `Ranges` serves those too. Beyond that, this warns.
        """
        model = self._rebound(operator)
        _warn(untrained_differences(self._ranges or Ranges(), *self._trained_for, model.scanner, model.grid))
        return model

    def _rebound(self, operator: Any) -> "LearnedPrimalDual":
        model = object.__new__(type(self))
        vars(model).update(vars(self), _modules=dict(self._modules))
        model._bind(operator, None)
        model._physics.move(self._weight.device)
        return model

    @contextlib.contextmanager
    def _temporarily_for(self, operator: Any) -> Iterator[None]:
        """As `with_operator`, but in place, for a model that is wrapped already."""
        before = dict(vars(self))
        if operator is not self.operator:
            vars(self).update(vars(self._rebound(operator)))
        try:
            yield
        finally:
            vars(self).update(before)

    @property
    def operator_norm(self) -> float:
        """‖A‖"""
        return self._physics.norm

    @operator_norm.setter
    def operator_norm(self, norm: float) -> None:
        self._physics.norm = norm

    @property
    def _weight(self) -> Tensor:
        """One that tells the model's type and device."""
        return cast(nn.Conv2d, self.primal.last).weight

    @property
    def scanner(self) -> Scanner:
        """The detectors that the model is made for."""
        return cast(Scanner, self.operator.scanner)

    @property
    def grid(self) -> Grid:
        """The pixels that the model is made for."""
        return cast(Grid, self.operator.grid)

    def check_geometry(self, scanner: Scanner, grid: Grid) -> None:
        """Raise a ValueError that names each difference from the model's own geometry, beyond rounding."""
        _refuse(geometry_differences(self.scanner, self.grid, scanner, grid))

    def _check_trained_for(self, scanner: Scanner, grid: Grid) -> None:
        _refuse(untrained_differences(self._ranges, *self._trained_for, scanner, grid))

    def forward(self, signals: Array, *, _iterates: bool = False) -> Array:
        """Reconstruct, in the precision of the weights. An array gives an array, and a tensor gives a tensor."""
        # The trainer asks for the iterates here, because only this method is compiled and distributed.
        if _iterates and isinstance(signals, Tensor):
            return self._reconstruct(signals[:, None], iterates=True)
        return cast(Array, self._of_tensor(signals) if isinstance(signals, Tensor) else self._of_array(signals))

    def _of_tensor(self, signals: Tensor) -> Any:
        signals = inputs.real_tensor(signals, "signals", self._signal_shape)
        shape = (*signals.shape[:-2], *self._image_shape)
        if signals.numel() == 0:  # Torch's pixel_unshuffle gives an empty batch the wrong shape
            return signals.new_empty(shape)
        return self._reconstruct(signals.reshape(-1, 1, *self._signal_shape)).reshape(shape)

    def _of_array(self, signals: Any) -> Any:
        array = inputs.real_array(signals, "signals", self._signal_shape)
        result = np.empty((*array.shape[:-2], *self._image_shape), array.dtype)
        with torch.no_grad():
            for index in np.ndindex(array.shape[:-2]):  # one at a time, so that a long scan needs no more memory
                if not np.isfinite(array[index]).all():
                    raise ValueError(f"signals must be finite, got NaN or infinity{f' at {index}' if index else ''}")
                result[index] = self._of_tensor(torch.from_numpy(array[index].copy())).numpy()
        return result

    def _reconstruct(self, signals: Tensor, iterates: bool = False) -> Tensor:
        """(batch, 1, y, x). With `iterates`, a refining model gives each iteration's image in place of that one."""
        given = signals.to(self._weight.device)
        # The peak goes first, because the squares of very large or small signals leave the range of float32.
        peak = given.detach().abs().amax((-2, -1), keepdim=True)
        unit = given / torch.where(peak > 0, peak, 1)
        rms = _start.rms(unit)
        data = (unit / rms).to(torch.promote_types(self._weight.dtype, torch.float32))
        image = self._with_data_steps(data, iterates) if self.architecture.data_steps else self._with_dual_steps(data)
        return (self._physics.enlarged(image) * (peak * (rms / (self._spread * self._physics.table("norm", data))))).to(
            signals
        )

    def _repeatable(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self.gradient_checkpointing and torch.is_grad_enabled():
            return torch.utils.checkpoint.checkpoint(function, *arguments, use_reentrant=False)
        return function(*arguments)

    def _corrected(self, network: nn.Module, layers: list[Tensor], *state: Any) -> tuple[Tensor, Tensor | None]:
        """A network's output and memory. It computes in the type of its weights, and the iterates keep theirs."""
        correction, memory = network(torch.cat(layers, 1).to(self._weight.dtype), *state)
        return correction.to(layers[0].dtype), memory

    def _first_image(self, data: Tensor) -> Tensor:
        physics, steps = self._physics, self.architecture.tv_iterations
        if not steps:
            return data.new_zeros((data.shape[0], 1, *physics.shape))
        if self.architecture.network == "refining":
            return physics.tv(data * self._spread * physics.table("norm", data))
        return _start.tv_start(physics, data * self._spread, steps)

    def _with_dual_steps(self, data: Tensor) -> Tensor:
        state: _State = self._first_image(data), torch.zeros_like(data), None, None
        for _ in range(self.architecture.iterations):
            state = self._repeatable(self._dual_step, data, *state)
        return state[0]

    def _dual_step(
        self, data: Tensor, image: Tensor, dual: Tensor, image_memory: Tensor | None, dual_memory: Tensor | None
    ) -> _State:
        simulated = self._physics.forward(image) / self._spread
        sigma = self.log_sigma.exp()
        stepped = (dual + sigma * (simulated - data)) / (1 + sigma)
        if self.dual is not None:
            correction, dual_memory = self._corrected(self.dual, [dual, simulated, data], dual_memory)
            stepped = stepped + correction
        descent = self._physics.adjoint(stepped) * (self._spread * self.log_tau.exp())
        correction, image_memory = self._corrected(self.primal, [image, descent], image_memory)
        descent = blurred(descent, self.architecture.patch // 2)  # The network could not take out finer noise.
        return (image - descent + correction) * self._physics.table("inside", data), stepped, image_memory, dual_memory

    def _with_data_steps(self, data: Tensor, iterates: bool) -> Tensor:
        target = self._physics.adjoint(self._physics.weighted(data * self._spread))
        # How large an image its signals mean depends on the geometry. One step towards it shows that.
        scale = _start.rms(_start.conjugate_gradients(self._physics.normal, target, target.new_zeros(()), 1))
        target, image = target / scale, self._first_image(data) / scale
        views = self.views(self._physics.table("views", self._weight)[None])
        if self.architecture.network != "refining":
            return self._fitted(target, image, views) * scale
        images = self._refined(target, image, views)
        return (torch.cat(images, 1) if iterates else images[-1]) * scale

    def _refined(self, target: Tensor, image: Tensor, views: Tensor) -> list[Tensor]:
        """Each iteration's image, from a refining network."""

        def network(layers: Any, *state: Any) -> tuple[Tensor, Tensor | None]:
            return self._corrected(self.primal, layers, *state, views)

        return cast(list[Tensor], self.refining(self._physics, network, self._repeatable, target, image))

    def _fitted(self, target: Tensor, image: Tensor, views: Tensor) -> Tensor:
        """The last image, from a light network. Unlike a refining one, it can be exported."""
        memory = None
        for index, damping in enumerate(self.log_damping.exp().to(target.dtype)):
            misfit = target - self._physics.normal(image) if index or self.architecture.tv_iterations else target
            image, memory = self._repeatable(self._data_step, misfit, damping, views, image, memory)
        return image

    def _data_step(
        self, misfit: Tensor, damping: Tensor, views: Tensor, image: Tensor, memory: Tensor | None
    ) -> tuple[Tensor, Tensor | None]:
        step = _start.conjugate_gradients(self._physics.normal, misfit, damping, self.architecture.data_steps)
        correction, memory = self._corrected(self.primal, [image, step], memory, (), views)
        return (image + step + correction) * self._physics.table("inside", image), memory

    def _apply(self, fn: Any, recurse: bool = True) -> Self:
        """Every move and cast of a module comes through here."""
        super()._apply(fn, recurse)
        if not self._weight.is_meta:
            self._physics.move(self._weight.device)
        return self

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        """The geometry goes into the metadata, which `torch.save` keeps, so that the keys stay those of the weights."""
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
        super().__setstate__({name: value for name, value in state.items() if name != "operator_norm"})
        self._buffers.pop("inside", None)  # The first release kept its mask there.
        self._bind(self.operator, state["operator_norm"])
        vars(self).setdefault("_trained_for", (self.scanner, self.grid))
        self._apply(lambda weight: weight)


def _refuse(differences: list[str]) -> None:
    if differences:
        raise ValueError(f"the model was trained for another geometry: it needs {'; '.join(differences)}")


def _warn(differences: list[str]) -> None:
    if differences:
        warnings.warn(f"these weights are for another geometry: they need {'; '.join(differences)}", stacklevel=3)
