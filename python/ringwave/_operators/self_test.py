"""The measurements of `ringwave check`."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import special

from ringwave._geometry.values import Grid, Scanner
from ringwave._operators.ring import RingOperator

_PIXELS_PER_RADIUS, _DETECTORS = 128, 360
_BLOBS = ((0.21, -0.13, 0.07, 1.0), (-0.25, 0.3, 0.08, -0.6))  # x, y, sigma and height, in a ring of radius 1
_DOT_BOUNDS = {torch.float32: 1e-6, torch.float64: 1e-13}
_REPEATS = 5


@dataclasses.dataclass(frozen=True)
class Finding:
    """An error with its bound, or a time in milliseconds, which has none."""

    name: str
    value: float
    bound: float | None = None

    @property
    def is_wrong(self) -> bool:
        return self.bound is not None and not self.value <= self.bound  # NaN is wrong

    def __str__(self) -> str:
        if self.bound is None:
            return f"{self.name} {self.value:.3g} ms"
        return f"{self.name} {self.value:.1e}" + (f" (WRONG: the limit is {self.bound:g})" if self.is_wrong else "")


def _blob_signals(scanner: Scanner, x: float, y: float, sigma: float) -> NDArray[Any]:
    d, t = np.hypot(np.cos(scanner.angles) - x, np.sin(scanner.angles) - y)[:, None], scanner.times
    if scanner.model == "thin-slice":  # the slope of the blob's circular means
        slope = d * special.i1e(t * d / sigma**2) - t * special.i0e(t * d / sigma**2)
        return np.asarray(np.exp(-((t - d) ** 2) / (2 * sigma**2)) * slope / sigma**2)
    # ∫ u exp(−u²/2) J0(ud/σ) cos(ut/σ) du, from 0 to 8
    nodes, weights = special.roots_legendre(400)
    u = 4 * (nodes + 1)
    return np.asarray(
        4 * weights * u * np.exp(-(u**2) / 2) * special.j0(u * d / sigma) @ np.cos(np.outer(u / sigma, t))
    )


def _case(model: str) -> tuple[RingOperator, torch.Tensor, torch.Tensor]:
    n = _PIXELS_PER_RADIUS
    record: dict[str, Any] = {"radius": 1, "sampling_rate": n, "samples": 4 * n + 1, "speed_of_sound": 1}
    scanner = Scanner.ring(detectors=_DETECTORS, model=model, **record)
    grid = Grid(shape=(2 * n + 1, 2 * n + 1), pixel_size=1 / n)
    image, signals = np.zeros(grid.shape), np.zeros(scanner.shape)
    for x, y, sigma, height in _BLOBS:
        image += height * np.exp(-((grid.x - x) ** 2 + (grid.y[:, None] - y) ** 2) / (2 * sigma**2))
        signals += height * _blob_signals(scanner, x, y, sigma)
    return RingOperator(scanner, grid), torch.from_numpy(image), torch.from_numpy(signals)


def _error(got: torch.Tensor, want: torch.Tensor) -> float:
    return float((got.cpu().double() - want).norm() / want.norm())


def _mismatch(x: torch.Tensor, ax: torch.Tensor, y: torch.Tensor, aty: torch.Tensor) -> float:
    """The dot test: Ax·y against x·A'y."""
    x, ax, y, aty = (values.detach().cpu().double() for values in (x, ax, y, aty))
    return float(((ax * y).sum() - (x * aty).sum()).abs() / (ax.norm() * y.norm()))


def _errors(op: RingOperator, image: torch.Tensor, signals: torch.Tensor, **kind: Any) -> list[Finding]:
    generator = torch.Generator().manual_seed(0)
    f, g = (torch.randn(2, *like.shape, generator=generator).to(**kind) for like in (image, signals))
    reconstruction = op.inverse(g.requires_grad_())
    (gradient,) = torch.autograd.grad(reconstruction, g, f)
    return [
        Finding("forward", _error(op.forward(image.to(**kind)), signals), op.tolerance),
        Finding("inverse", _error(op.inverse(signals.to(**kind)), image), 2 * op.tolerance),
        Finding("adjoint", _mismatch(f, op.forward(f), g, op.adjoint(g)), _DOT_BOUNDS[f.dtype]),
        Finding("gradient", _mismatch(g, reconstruction, f, gradient), _DOT_BOUNDS[f.dtype]),
    ]


def _best_time(name: str, function: Callable[[torch.Tensor], torch.Tensor], values: torch.Tensor) -> Finding:
    best = math.inf
    for _ in range(1 + _REPEATS):  # the first may make plans
        start = time.perf_counter()
        function(values)
        if values.is_cuda:
            torch.cuda.synchronize(values.device)
        best = min(best, time.perf_counter() - start)
    return Finding(name, 1e3 * best)


def _replayed(op: RingOperator, image: torch.Tensor) -> torch.Tensor:
    """The forward operator, captured in a CUDA graph with another input."""
    graph, values = torch.cuda.CUDAGraph(), torch.zeros_like(image)
    with torch.cuda.device(image.device):
        with torch.cuda.graph(graph, stream=torch.cuda.Stream(image.device)):
            signals = op.forward(values)
        values.copy_(image)
        graph.replay()
        return signals.cpu()


def findings(device: torch.device) -> Iterator[tuple[str, list[Finding]]]:
    """Lines of results, each as soon as it is measured."""
    for model in ("wave2d", "thin-slice"):
        op, image, signals = _case(model)
        for dtype in _DOT_BOUNDS:
            yield f"{model} f{8 * dtype.itemsize}", _errors(op, image, signals, device=device, dtype=dtype)
        f, g = image.to(device, torch.float32), signals.to(device, torch.float32)
        calls = (("forward", op.forward, f), ("inverse", op.inverse, g), ("adjoint", op.adjoint, g))
        yield "  time f32", [_best_time(*call) for call in calls]
        if device.type == "cuda":
            yield "  in a graph", [Finding("forward", _error(_replayed(op, f), signals), op.tolerance)]
