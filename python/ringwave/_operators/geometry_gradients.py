"""The ray operator has gradients in the detectors' positions and in the start time.

A detector's signal depends on its own position alone. So one shift of the whole array gives every detector's slope
along an axis, and central differences in float64 need six calls of the fast kernels for all the gradients.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Scanner
from ringwave._operators.wave_operator import WaveOperator

_STEP = 1e-3  # of a pixel. The difference is then within 2e-6 of the slope, at the finest wave that the pixels hold.


def simulate(op: WaveOperator, image: Any, positions: Any, start_time: Any) -> Any:
    if not isinstance(image, torch.Tensor):
        raise TypeError(f"with positions or a start_time, the image must be a tensor, got {type(image).__name__}")
    positions = torch.as_tensor(op.scanner.positions if positions is None else positions, dtype=torch.float64)
    start_time = torch.as_tensor(op.scanner.start_time if start_time is None else start_time, dtype=torch.float64)
    if positions.shape != (op.scanner.detectors, 2) or start_time.numel() != 1:
        raise ValueError(
            f"expected positions of shape ({op.scanner.detectors}, 2) and one start_time, "
            f"got shapes {tuple(positions.shape)} and {tuple(start_time.shape)}"
        )
    return _Simulation.apply(image, positions, start_time.reshape(()), op)


def _moved(op: WaveOperator, positions: NDArray[np.float64], start_time: float) -> WaveOperator:
    """Return the operator for other positions and another start, with the same pixels and the same scale."""
    kept = {name: value for name, value in op.scanner._fields().items() if name not in ("angles", "radii")}
    scanner, support = (
        Scanner.anywhere(positions, **kept | {"start_time": start_time}),
        array_of(op.scanner).support_radius(op.grid),
    )
    return op._moved_to(scanner, op.grid.replace(support_radius=support if np.isfinite(support) else None))


class _Simulation(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, image: torch.Tensor, positions: torch.Tensor, start_time: torch.Tensor, op: WaveOperator
    ) -> torch.Tensor:
        ctx.save_for_backward(image, positions, start_time)
        ctx.op = _moved(op, positions.numpy(force=True), start_time.item())
        return ctx.op(image)  # type: ignore[no-any-return]

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        (image, positions, start_time), op, needs = ctx.saved_tensors, ctx.op, ctx.needs_input_grad
        step, pause = _STEP * op.grid.pixel_size, _STEP * op.grid.pixel_size / op.scanner.speed_of_sound

        def by_detector(shift: tuple[float, float], delay: float) -> Any:
            later, earlier = (
                _moved(op, positions.numpy(force=True) + sign * np.array(shift), start_time.item() + sign * delay)(
                    image.double()
                )
                for sign in (1, -1)
            )
            return ((later - earlier) * gradient).sum(-1).reshape(-1, len(positions)).sum(0) / 2

        return (
            op.adjoint(gradient).to(image.dtype) if needs[0] else None,
            torch.stack([by_detector((step, 0), 0), by_detector((0, step), 0)], 1).to(positions) / step
            if needs[1]
            else None,
            by_detector((0, 0), pause).sum().to(start_time) / pause if needs[2] else None,
            None,
        )
