"""The subclass of deepinv's physics stands in a module of its own, so that deepinv stays optional."""

from typing import Any

import torch
from deepinv.physics import LinearPhysics

from ringwave._operators.least_squares import refined


class RingPhysics(LinearPhysics):  # type: ignore[misc]
    """This physics is y = mask·Ax, in which each channel is imaged alone.

    As in deepinv's own physics, a `mask` that is given to any call stays for the later ones. Until then there is no
    such attribute, which is how deepinv's losses tell. Other keywords are meant for the noise model.
    """

    def __init__(self, op: Any, mask: Any = None, **options: Any) -> None:
        super().__init__(**({"img_size": (1, *op.grid.shape)} | options))
        self.op = op
        self.update_parameters(mask=mask)

    def update_parameters(self, mask: Any = None, **parameters: Any) -> None:
        if mask is not None:
            self.register_buffer("mask", _checked_mask(mask, self.op.scanner.shape).to(self._device_holder.device))
        super().update_parameters(**parameters)

    def A(self, x: torch.Tensor, mask: Any = None, **parameters: Any) -> Any:
        self.update_parameters(mask=mask)
        return self._masked(self.op.forward(x))

    def A_adjoint(self, y: torch.Tensor, mask: Any = None, **parameters: Any) -> Any:
        self.update_parameters(mask=mask)
        return self.op.adjoint(self._masked(y))

    def noise(self, x: torch.Tensor, **parameters: Any) -> Any:
        """Add noise to the measured signals. What is not measured has no noise either."""
        noisy = super().noise(x, **parameters)
        return noisy * (self.mask != 0).to(noisy.device) if hasattr(self, "mask") else noisy

    def prox_l2(self, *arguments: Any, mask: Any = None, **options: Any) -> Any:
        self.update_parameters(mask=mask)
        return super().prox_l2(*arguments, **options)

    def fbp(self, y: torch.Tensor, mask: Any = None, **parameters: Any) -> Any:
        """Apply `op.inverse`.

        What a mask keeps also stands for what it drops, so that the image keeps its brightness.
        """
        self.update_parameters(mask=mask)
        if hasattr(self, "mask"):
            weights = self.mask.to(y).expand(*self.mask.shape[:-2], *y.shape[-2:])
            energy = weights.square().mean((-2, -1), keepdim=True)
            y = y * weights / torch.where(energy > 0, energy, 1)
        return self.op.inverse(y)

    def A_dagger(
        self,
        y: torch.Tensor,
        solver: str | None = None,
        max_iter: int | None = None,
        tol: float | None = None,
        verbose: bool = False,
        *,
        fbp: bool = False,
        mask: Any = None,
        **options: Any,
    ) -> Any:
        """Solve least squares from `fbp`, and stop before fitting the noise.

        A `solver` gives deepinv's own, from zero.
        """
        self.update_parameters(mask=mask)
        if fbp:
            return self.fbp(y)
        if solver is not None or options or not hasattr(self.op, "inverse"):
            return super().A_dagger(y, solver or "CG", max_iter, tol, verbose, **options)
        steps, tolerance = self.max_iter if max_iter is None else max_iter, self.tol if tol is None else tol
        measured = (self.mask != 0).to(y.device) if hasattr(self, "mask") else y.new_ones(())
        return refined(self.A, self.A_adjoint, self.fbp, y, measured, steps, tolerance)

    def _masked(self, signals: torch.Tensor) -> Any:
        return signals * self.mask.to(signals) if hasattr(self, "mask") else signals


def _checked_mask(mask: Any, shape: tuple[int, int]) -> torch.Tensor:
    values = torch.as_tensor(mask)
    if values.is_complex():
        raise TypeError(f"mask must be real, got {values.dtype}")
    if values.ndim < 2 or any(size not in (1, whole) for size, whole in zip(values.shape[-2:], shape, strict=True)):
        raise ValueError(
            f"mask multiplies the signals, so expected the shape (..., {shape[0]}, {shape[1]}), "
            f"or (..., {shape[0]}, 1) for whole detectors, got {tuple(values.shape)}"
        )
    return values if values.is_floating_point() else values.float()
