"""A GPU's times in float32, kernel by kernel, beside the CPU engine on all the cores of the same machine.

Each time is the wall clock's, until the result is complete. Operators take tensors that are on the device already, and
an inVision frame goes from raw samples on the host to an image there.
"""

import argparse
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

import peers
import ringwave as rw
from cases import OPERATIONS, invision, paper, random_input
from ringwave import _core
from ringwave._apps.timings import kernel_times
from ringwave._geometry import phantoms, vessels
from ringwave._operators import convolution, devices, gpu_imaging
from timing import best_time, cpu_name
from volume_speed import geometry

_SECONDS = 0.3  # for one figure
_MOST_STAGES = 8


@dataclasses.dataclass
class Case:
    """One piece of work for both devices. Its times are divided by `items`, and its target is in milliseconds."""

    name: str
    on_gpu: Callable[[], object]
    on_cpu: Callable[[], object]
    target: float | None = None
    items: int = 1


def call_of(name: str, op: Any, operation: str, device: torch.device, target: float | None, batch: int = 1) -> Case:
    values, call = random_input(op, operation, batch), getattr(op, operation)
    on_gpu = functools.partial(call, torch.from_numpy(values).to(device))
    return Case(f"{name}, {operation}", on_gpu, functools.partial(call, values), target, batch)


def rings(device: torch.device, is_small: bool) -> Iterator[Case]:
    op, batch = (paper(1 / 8), 2) if is_small else (paper(), 64)
    for operation in OPERATIONS:
        is_aimed_at = operation != "inverse"
        yield call_of("the paper", op, operation, device, 0.1 if is_aimed_at else None)
        yield call_of(f"the paper, each of {batch}", op, operation, device, 0.02 if is_aimed_at else None, batch)


def frames(device: torch.device, is_small: bool) -> Iterator[Case]:
    """A frame has ellipses and 20% noise, as a digitiser's counts."""
    ring, rng = invision(41 if is_small else 333), np.random.default_rng(0)
    scanner = ring.scanner._subset(np.arange(0, 256, 16 if is_small else 1))
    op = rw.RingOperator(scanner, ring.grid, 1e-3)
    signals = phantoms.with_noise(op(phantoms.random_ellipses(op.grid, 0.012, rng)), 0.2, rng)
    raw = (37500 + 2000 * signals / np.abs(signals).max()).astype(np.uint16)
    probe = _core.Probe(37e3, 10e6, np.zeros((0, 0)), 0, False)
    steps = probe.cleanup_steps(scanner.samples, scanner.sampling_rate, 0, 9e-6, True, [])
    misfit, threads = _core.WeightedMisfit(op._engine.core, probe, scanner.sampling_rate), torch.get_num_threads()

    preprocess, solver = convolution.Filter(steps), _core.Solver32(misfit, True, None, 1, threads)
    batch = gpu_imaging.GpuSinograms(steps, len(raw), range(len(raw)), np.dtype(np.float32), device)
    gpu_solver = gpu_imaging.GpuSolver(misfit, True, None, device)

    def on_cpu(images: Any) -> None:
        for image in images:
            solver.run(preprocess(raw, threads, np.empty(raw.shape, np.float32)), image[None], threads, None)

    def on_gpu(images: Any) -> None:
        batch.preprocess([raw] * len(images), [1.0] * len(images))
        gpu_solver(batch, images, None)

    for count, target in (1, 2), (2 if is_small else 16, None):
        images = np.empty((count, *op.grid.shape), np.float32)
        calls = functools.partial(on_gpu, images), functools.partial(on_cpu, images)
        yield Case(f"inVision by TV from raw signals, each of {count}", *calls, target, count)
    rays = rw.RayOperator(scanner, op.grid, np.full(op.grid.shape, 1520))
    for operation in "forward", "adjoint":
        yield call_of("inVision by rays through a map", rays, operation, device, None)


def volumes(device: torch.device, is_small: bool) -> Iterator[Case]:
    scanner, grid = geometry(32, 8, is_ball=True) if is_small else geometry(1024, is_ball=True)
    op, name, rng = rw.SphereOperator(scanner, grid, 1e-3), f"a ball of {len(grid.x)}³", np.random.default_rng(200)
    for operation in "forward", "adjoint":
        yield call_of(name, op, operation, device, 10)
    truth = vessels.volume_of(
        vessels.tree(grid.support_radius, min(1.2e-4, grid.support_radius / 20), rng), grid
    ).astype(np.float32)
    signals = phantoms.with_noise(op(truth), 0.2, rng).astype(np.float32)
    solve = functools.partial(rw.tv, op, progress=False, max_iterations=3 if is_small else 500)
    on_gpu = functools.partial(solve, torch.from_numpy(signals).to(device))
    yield Case(f"{name}, TV", on_gpu, functools.partial(solve, signals), 400)
    for operation in "forward", "adjoint":
        yield call_of(f"{name} by rays", rw.RayOperator(scanner, grid), operation, device, None)


def report(case: Case, device: torch.device) -> None:
    def to_the_end() -> None:
        case.on_gpu()
        if device.type == "cuda":
            torch.cuda.synchronize(device)

    first = best_time(to_the_end, 0, 1)
    on_gpu, on_cpu = (1e3 * best_time(call, _SECONDS, 2) / case.items for call in (to_the_end, case.on_cpu))
    verdict = (
        "" if case.target is None else f", target {case.target:g} ms: {'met' if on_gpu <= case.target else 'SHORT'}"
    )
    print(f"{case.name}: {on_gpu:.3g} ms{verdict}. CPU {on_cpu:.3g} ms. The first call {first:.2f} s")
    kernels = kernel_times(to_the_end) if device.type == "cuda" else {}
    slowest = sorted(kernels.items(), key=lambda kernel: -kernel[1])[:_MOST_STAGES]
    stages = ", ".join(f"{name} {ms / case.items:.3g}" for name, ms in slowest)
    print(f"    kernels {sum(kernels.values()) / case.items:.3g} ms: {stages}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--torch-tat", type=Path, help="a checkout of github.com/leonidak/torch-TAT, to time too")
    parser.add_argument("--small", action="store_true", help="tiny cases, which only show that everything runs")
    arguments, start = parser.parse_args(), time.perf_counter()
    device = devices.numbered(arguments.device)
    card = torch.cuda.get_device_name(device) if device.type == "cuda" else "no GPU"
    print(f"{card}, Torch {torch.__version__}. {cpu_name()}, {torch.get_num_threads()} threads")
    for cases in rings, frames, volumes:
        for case in cases(device, arguments.small):
            report(case, device)
    if arguments.torch_tat:
        times = peers.torch_tat_times(arguments.torch_tat, paper(), device)
        print(
            "torch-TAT:", ", ".join(f"{name} {1e3 * each:.3g} ms" for name, each in zip(OPERATIONS, times, strict=True))
        )
    print(f"A volume's first call has a target of 2 s. All this took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
