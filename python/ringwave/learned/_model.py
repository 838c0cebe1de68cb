"""Learned Primal-Dual (Adler and Öktem, 2018), as Hauptmann, Kunyansky and Poimala apply it to a ring."""

import math
from typing import Any, cast

import numpy as np
import torch
import torch.utils.checkpoint
from torch import Tensor, nn

from ringwave._geometry import checks
from ringwave._geometry.extent import support_mask
from ringwave._geometry.values import Grid, Scanner
from ringwave._operators import inputs
from ringwave._operators.ring import Array
from ringwave.learned import _start
from ringwave.learned._architecture import ARCHITECTURES, Architecture
from ringwave.learned._match import geometry_differences
from ringwave.learned._networks import LightUNet, UNet, blurred

_State = tuple[Tensor, Tensor, Tensor | None, Tensor | None]  # f, q, and the memory of either network


class LearnedPrimalDual(nn.Module):
    """A reconstruction, (..., detector, time) -> (..., y, x), by a fixed number of iterations of

        q ← (q + σ(Af − g)) / (1 + σ) + Γ(q, Af, g)
        f ← f − τA'q + Λ(f, A'q)

    The networks Γ and Λ start at zero, so an untrained model is a classical iteration. A is scaled to norm one and each
    sinogram to a fixed norm, so units do not matter, and model(c·g) = c·model(g) for c > 0. No layer mixes the items of
    a batch or keeps statistics: training mode and evaluation mode give the same image.

    Args:
        operator: A `RingOperator`, or `measurement @ operator`.
        architecture: "small", "paper" or an `Architecture`.
        gradient_checkpointing: Keep only the iterates for the backward pass, and compute each iteration again.
        operator_norm: ‖A‖, if it is known already.

    Example:
        >>> model = rw.learned.LearnedPrimalDual(op, "small")
        >>> (model(torch.tensor(signals)) - torch.tensor(image)).square().mean().backward()
    """

    __module__ = "ringwave.learned"

    inside: Tensor

    def __init__(
        self,
        operator: Any,
        architecture: str | Architecture = "small",
        *,
        gradient_checkpointing: bool = False,
        operator_norm: float | None = None,
    ) -> None:
        super().__init__()
        if not all(hasattr(operator, name) for name in ("scanner", "grid", "adjoint")):
            raise TypeError(f"expected an operator such as a RingOperator, got {type(operator).__name__}")
        if not isinstance(architecture, Architecture):
            if architecture not in ARCHITECTURES:
                raise ValueError(f"expected an Architecture or one of {sorted(ARCHITECTURES)}, got {architecture!r}")
            architecture = ARCHITECTURES[architecture]
        self.operator, self.architecture = operator, architecture
        self.gradient_checkpointing = gradient_checkpointing
        norm = _start.operator_norm(operator) if operator_norm is None else operator_norm
        self.operator_norm = checks.positive("operator_norm", norm)
        self._image_shape, self._signal_shape = self.grid.shape, self.scanner.shape
        # Signals with an RMS of one, times this, belong to an image whose RMS is about one.
        self._spread = math.sqrt(math.prod(self._image_shape) / math.prod(self._signal_shape)) / 2

        def network(layers: int, channels: tuple[int, ...]) -> nn.Module:
            light = self.architecture.network == "light"
            return LightUNet(layers, channels, self.architecture.patch) if light else UNet(layers, channels)

        self.primal = network(2, architecture.primal_channels)
        self.dual = network(3, architecture.dual_channels) if architecture.dual_channels else None
        self.log_sigma = nn.Parameter(torch.tensor(0.0))
        self.log_tau = nn.Parameter(torch.tensor(math.log(2)))
        self.register_buffer("inside", torch.from_numpy(support_mask(self.scanner, self.grid)), persistent=False)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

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
        if differences := geometry_differences(self.scanner, self.grid, scanner, grid):
            raise ValueError(f"the model was trained for another geometry: it needs {'; '.join(differences)}")

    def forward(self, signals: Array) -> Array:
        """Reconstruct, in the precision of the weights. An array gives an array, and a tensor gives a tensor."""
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

    def _reconstruct(self, signals: Tensor) -> Tensor:
        given = signals.to(self.log_tau.device)
        # The peak goes first, because the squares of very large or small signals leave the range of float32.
        peak = given.detach().abs().amax((-2, -1), keepdim=True)
        unit = given / torch.where(peak > 0, peak, 1)
        rms = unit.square().mean((-2, -1), keepdim=True).clamp(min=1e-20).sqrt()
        data = (unit / rms).to(self.log_tau.dtype)

        if self.architecture.tv_iterations:
            image = _start.tv_start(
                self._apply_operator,
                self._apply_adjoint,
                data * self._spread,
                self.inside,
                self.architecture.tv_iterations,
            )
        else:
            image = data.new_zeros((data.shape[0], 1, *self._image_shape))
        state: _State = image, torch.zeros_like(data), None, None
        for _ in range(self.architecture.iterations):
            if self.gradient_checkpointing and torch.is_grad_enabled():
                state = torch.utils.checkpoint.checkpoint(self._iterate, data, *state, use_reentrant=False)
            else:
                state = self._iterate(data, *state)
        return (state[0] * (peak * (rms / (self._spread * self.operator_norm)))).to(signals)

    def _iterate(
        self, data: Tensor, image: Tensor, dual: Tensor, image_memory: Tensor | None, dual_memory: Tensor | None
    ) -> _State:
        simulated = self._apply_operator(image) / self._spread
        sigma = self.log_sigma.exp()
        stepped = (dual + sigma * (simulated - data)) / (1 + sigma)
        if self.dual is not None:
            correction, dual_memory = self.dual(torch.cat([dual, simulated, data], 1), dual_memory)
            stepped = stepped + correction
        descent = self._apply_adjoint(stepped) * (self._spread * self.log_tau.exp())
        correction, image_memory = self.primal(torch.cat([image, descent], 1), image_memory)
        descent = blurred(descent, self.architecture.patch // 2)  # the network could not take out finer noise
        return (image - descent + correction) * self.inside, stepped, image_memory, dual_memory

    def _apply_operator(self, image: Tensor) -> Tensor:
        return cast(Tensor, self.operator(image) / self.operator_norm)

    def _apply_adjoint(self, signals: Tensor) -> Tensor:
        return cast(Tensor, self.operator.adjoint(signals) / self.operator_norm)
