"""`ringwave check` compares each family of kernels with a closed form or a plain formula."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import special

from ringwave import _core
from ringwave._geometry import phantoms, vessels
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators import convolution, cuda, gpu_imaging
from ringwave._operators.measurement import Measurement
from ringwave._operators.rays import RayOperator
from ringwave._operators.ring import RingOperator
from ringwave._operators.sphere import SphereOperator
from ringwave._operators.wave_operator import WaveOperator
from ringwave._solvers import passes

_PIXELS_PER_RADIUS, _DETECTORS = 128, 360
_BLOBS = ((0.21, -0.13, 0.07, 1.0), (-0.25, 0.3, 0.08, -0.6))  # x, y, sigma and height, in a ring of radius 1
_DOT_BOUNDS = {torch.float32: 1e-6, torch.float64: 1e-13}
_ROUNDING_BOUNDS = {torch.float32: 1e-5, torch.float64: 1e-12}
_REPEATS = 5
_MAP_SPEED, _ELEMENT_WIDTH = 1.1, 0.15  # Leaving out either changes the blobs' signals by more than 5%.


@dataclasses.dataclass(frozen=True)
class Finding:
    """A finding is an error with its bound, or a time in milliseconds, which has none."""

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
    d, t = np.hypot(*(scanner.positions - (x, y)).T)[:, None], scanner.times
    if scanner.model == "thin-slice":  # the slope of the blob's circular means
        slope = d * special.i1e(t * d / sigma**2) - t * special.i0e(t * d / sigma**2)
        return np.asarray(np.exp(-((t - d) ** 2) / (2 * sigma**2)) * slope / sigma**2)
    # ∫ u exp(−u²/2) J0(ud/σ) cos(ut/σ) du, from 0 to 8
    nodes, weights = special.roots_legendre(400)
    u = 4 * (nodes + 1)
    return np.asarray(
        4 * weights * u * np.exp(-(u**2) / 2) * special.j0(u * d / sigma) @ np.cos(np.outer(u / sigma, t))
    )


def _ring(model: str) -> Scanner:
    n = _PIXELS_PER_RADIUS
    return Scanner.ring(
        detectors=_DETECTORS, radius=1, sampling_rate=n, samples=4 * n + 1, speed_of_sound=1, model=model
    )


def _grid(margin: int = 0) -> Grid:
    side = 2 * (_PIXELS_PER_RADIUS + margin) + 1
    return Grid(shape=(side, side), pixel_size=1 / _PIXELS_PER_RADIUS)


def _image(grid: Grid) -> torch.Tensor:
    blobs = (
        height * np.exp(-((grid.x - x) ** 2 + (grid.y[:, None] - y) ** 2) / (2 * sigma**2))
        for x, y, sigma, height in _BLOBS
    )
    return torch.as_tensor(sum(blobs))


@functools.cache  # Every instruction set needs the same ones.
def _signals(scanner: Scanner) -> torch.Tensor:
    return torch.as_tensor(sum(height * _blob_signals(scanner, x, y, sigma) for x, y, sigma, height in _BLOBS))


@contextlib.contextmanager
def _held_to(instruction_set: str | None, op: WaveOperator) -> Iterator[None]:
    """Make the operator use that instruction set, even one that ringwave has found to be wrong."""
    engine, usual = op._engine, op._engine.core
    engine.core = usual.with_instruction_set(instruction_set) if instruction_set else usual
    try:
        yield
    finally:
        engine.core = usual


def _error(got: torch.Tensor, want: torch.Tensor) -> float:
    return float((got.cpu().double() - want).norm() / want.norm())


def _mismatch(x: torch.Tensor, ax: torch.Tensor, y: torch.Tensor, aty: torch.Tensor) -> float:
    """Return the mismatch of the dot test, which holds Ax·y against x·A'y."""
    x, ax, y, aty = (values.detach().cpu().double() for values in (x, ax, y, aty))
    return float(((ax * y).sum() - (x * aty).sum()).abs() / (ax.norm() * y.norm()))


def _ring_errors(op: RingOperator, image: torch.Tensor, signals: torch.Tensor, **kind: Any) -> list[Finding]:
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


def _ray_cases() -> Iterator[tuple[str, RayOperator, torch.Tensor]]:
    """Yield ray operators by name, each with its exact signals of the blobs."""
    ring = _ring("thin-slice")
    ring = ring._subset(np.arange(0, ring.detectors, 5))
    yield "one speed", RayOperator(ring, _grid()), _signals(ring)

    # A map that reaches past the ring speeds all sound up alike: g(t) becomes speed³·g(speed·t).
    grid, faster = _grid(margin=2), ring.replace(sampling_rate=ring.sampling_rate / _MAP_SPEED)
    yield "speed map", RayOperator(ring, grid, np.full(grid.shape, _MAP_SPEED)), _MAP_SPEED**3 * _signals(faster)

    record = {name: getattr(ring, name) for name in ("sampling_rate", "samples", "speed_of_sound")}
    along = _ELEMENT_WIDTH / 2 * ring.positions[:, ::-1] * (-1, 1)
    parts = (
        weight / 2 * _signals(Scanner.anywhere(ring.positions + node * along, **record))
        for node, weight in zip(*special.roots_legendre(5), strict=True)
    )
    yield "wide elements", RayOperator(ring, _grid(), element_width=_ELEMENT_WIDTH), torch.as_tensor(sum(parts))


def _ray_errors(instruction_set: str | None, **kind: Any) -> list[Finding]:
    found, mismatches, generator = [], [], torch.Generator().manual_seed(0)
    for name, op, signals in _ray_cases():
        image = _image(op.grid)
        f, g = (torch.randn(like.shape, generator=generator).to(**kind) for like in (image, signals))
        with _held_to(instruction_set, op):
            found.append(Finding(name, _error(op.forward(image.to(**kind)), signals), op.tolerance))
            mismatches.append(_mismatch(f, op.forward(f), g, op.adjoint(g)))
    return [*found, Finding("adjoint", float(np.max(mismatches)), _DOT_BOUNDS[kind["dtype"]])]


def _volume_errors(instruction_set: str | None, **kind: Any) -> list[Finding]:
    grid, blobs = Grid3D(shape=(26, 27, 28), voxel_size=0.01), np.array([[0.01, -0.01, 0.005, 0.023, 1]])
    scanner = Scanner3D(positions=vessels.bowl(99), sampling_rate=128, samples=64, speed_of_sound=1, start_time=0.75)
    volume, signals = torch.tensor(vessels.volume_of(blobs, grid)), torch.tensor(vessels.signals_of(blobs, scanner))
    found, mismatches, generator = [], [], torch.Generator().manual_seed(0)
    f, g = (torch.randn(like.shape, generator=generator).to(**kind) for like in (volume, signals))
    for name, op in (("sphere", SphereOperator(scanner, grid)), ("rays", RayOperator(scanner, grid))):
        with _held_to(instruction_set, op):
            found.append(Finding(name, _error(op.forward(volume.to(**kind)), signals), op.tolerance))
            mismatches.append(_mismatch(f, op.forward(f), g, op.adjoint(g)))
    return [*found, Finding("adjoint", float(np.max(mismatches)), _DOT_BOUNDS[kind["dtype"]])]


def _filter_errors(instruction_set: str | None, **kind: Any) -> list[Finding]:
    """Compare a convolution with its direct sum, and the removal of raw samples' baseline with NumPy's."""
    rng, scanner, bound = np.random.default_rng(0), _ring("wave2d"), _ROUNDING_BOUNDS[kind["dtype"]]
    raw, taps, samples = rng.integers(-999, 999, scanner.shape, np.int16), rng.standard_normal(9), scanner.samples
    values, convolved = (
        torch.tensor(raw).to(**kind),
        torch.tensor(np.array([np.convolve(row, taps, "same") for row in raw])),
    )
    gains = np.fft.rfft(taps, convolution.fast_length(samples + len(taps)))
    delayed, levelling = (
        _core.FilterSteps(samples, gains[None], samples),
        _core.FilterSteps(samples, np.ones((0, 1)), samples),
    )
    ramp = np.linspace(-1, 1, samples) / np.linalg.norm(np.linspace(-1, 1, samples))
    delayed.output_first, levelling.drifts = len(taps) // 2, ramp.tolist()
    level = torch.tensor(raw - raw.mean(axis=1, keepdims=True) - np.outer(raw @ ramp, ramp))
    dtype = np.dtype(f"f{values.element_size()}")

    def filtered(steps: _core.FilterSteps, given: NDArray[Any]) -> torch.Tensor:
        if instruction_set is not None:
            return torch.tensor(convolution.Filter(steps, instruction_set)(given, 1, np.empty(raw.shape, dtype)))
        batch = gpu_imaging.GpuSinograms(steps, len(raw), range(len(raw)), dtype, kind["device"])
        batch.preprocess([given], [1.0])
        return torch.tensor(np.asarray(batch)[0])

    found = [
        Finding("response", _error(filtered(delayed, raw.astype(dtype)), convolved), bound),
        Finding("baseline", _error(filtered(levelling, raw), level), bound),
    ]
    if instruction_set is None:
        found.append(Finding("in Torch", _error(Measurement(scanner, impulse_response=taps)(values), convolved), bound))
    return found


def _solver_errors(device: torch.device) -> list[Finding]:
    """Compare the measured solver on a GPU with the same on the CPU, for the blobs with noise on a coarse grid."""
    scanner = _ring("thin-slice")._subset(np.arange(0, _DETECTORS, 5))
    op = RingOperator(scanner, Grid(shape=(41, 41), pixel_size=1 / 32), 1e-3)
    signals = phantoms.with_noise(_signals(scanner).numpy(), 0.2, np.random.default_rng(0)).astype(np.float32)
    probe = _core.Probe(0.1, scanner.sampling_rate / 4, np.zeros((0, 0)), 0, False)
    misfit = _core.WeightedMisfit(op._engine.core, probe, scanner.sampling_rate)
    found = []
    for name in "nnls", "tv":
        on_cpu, on_gpu = np.empty((2, 1, *op.grid.shape), np.float32)
        _core.Solver32(misfit, name == "tv", None, 1, 1).run(signals[None], on_cpu, 1, None)
        gpu_imaging.GpuSolver(misfit, name == "tv", None, device)(signals[None], on_gpu, None)
        found.append(Finding(name, _error(torch.tensor(on_gpu), torch.tensor(on_cpu)), 1e-4))
    return found


def _step_errors(instruction_set: str | None, **kind: Any) -> list[Finding]:
    """Compare the solvers' kernels with the same steps in Torch's whole-array operations."""
    generator, numbers, iterations, softness = torch.Generator().manual_seed(0), np.array([0.3, 0.6]), 7, 0.1
    now, before, other = torch.randn(3, 2, 37, 45, generator=generator).to(kind["dtype"]).double()
    factors, dual = now[0].clip(0, 1), torch.zeros(2, 2, *now.shape[1:], dtype=torch.float64)
    a, b, c, f, d = (values.to(**kind, copy=True) for values in (now, before, other, factors, dual))
    if instruction_set is None:
        got = (
            cuda.descend(a, b, f, c, numbers, numbers, True),
            cuda.arrive(a, b, f, c, None, numbers)[1],
            cuda.denoise(a, numbers, f, d, iterations, softness),
        )
    else:
        got = (
            _core.descend(a.numpy(), b, f, c, numbers, numbers, True, 1, instruction_set),
            _core.arrive(a.numpy(), b, f, c, None, numbers, 1, instruction_set)[1],
            _core.denoise(a.numpy(), f.numpy(), d.numpy(), numbers, iterations, softness, 1, instruction_set),
        )
    descended, sums, denoised = map(torch.as_tensor, got)
    course, bound = passes.Course(now, before, factors, numbers), _ROUNDING_BOUNDS[kind["dtype"]]
    plainly_denoised = passes.denoise_plain(now, numbers, factors, dual, iterations, softness)
    return [
        Finding("descent", _error(descended, passes.descend(course, other, numbers, projects=True)), bound),
        Finding("sums", _error(sums.sum(1), passes.arrive(course, other)[1].sum(1)), bound),
        Finding("total variation", _error(denoised, plainly_denoised), bound),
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
    """Return the signals of an image, from a CUDA graph that was captured with another input."""
    graph, values = torch.cuda.CUDAGraph(), torch.zeros_like(image)
    with torch.cuda.device(image.device):
        with torch.cuda.graph(graph, stream=torch.cuda.Stream(image.device)):
            signals = op.forward(values)
        values.copy_(image)
        graph.replay()
        return signals.cpu()


def findings(device: torch.device, instruction_set: str | None) -> Iterator[tuple[str, list[Finding]]]:
    """Yield each line of results as soon as it is measured. The CPU needs an instruction set, and a GPU has none."""
    for model in ("wave2d", "thin-slice"):
        op = RingOperator(_ring(model), _grid())
        image, signals = _image(op.grid), _signals(op.scanner)
        with _held_to(instruction_set, op):
            for dtype in _DOT_BOUNDS:
                yield f"{model} f{8 * dtype.itemsize}", _ring_errors(op, image, signals, device=device, dtype=dtype)
            f, g = image.to(device, torch.float32), signals.to(device, torch.float32)
            calls = (("forward", op.forward, f), ("inverse", op.inverse, g), ("adjoint", op.adjoint, g))
            yield "  time f32", [_best_time(*call) for call in calls]
        if device.type == "cuda":
            yield "  in a graph", [Finding("forward", _error(_replayed(op, f), signals), op.tolerance)]
    families = {"rays": _ray_errors, "volumes": _volume_errors, "filters": _filter_errors, "steps": _step_errors}
    for family, errors in families.items():
        for dtype in _DOT_BOUNDS:
            yield f"{family} f{8 * dtype.itemsize}", errors(instruction_set, device=device, dtype=dtype)
    if instruction_set is None:
        yield "solver f32", _solver_errors(device)
