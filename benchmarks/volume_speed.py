"""The operators for volumes: python benchmarks/volume_speed.py [speed] [stages] [tv] [large] [peers]

The case is 200³ voxels of 0.1 mm under a half sphere of 60 mm, with 512 samples, in float32 at a tolerance of 1e-3 and
on two threads. `peers` needs gapat.
"""

import concurrent.futures
import contextlib
import importlib
import io
import multiprocessing
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch

import ringwave as rw
from ringwave._geometry import phantoms, vessels
from timing import best_time, cpu_name, yardstick

FEW, MANY = 1024, 34560


def geometry(
    detectors: int, voxels: int = 200, is_ball: bool = False, finer: int = 1
) -> tuple[rw.Scanner3D, rw.Grid3D]:
    record = {"sampling_rate": 20e6 * finer, "samples": 512 * finer, "speed_of_sound": 1500, "start_time": 27.2e-6}
    size = 1e-4 / finer
    grid = rw.Grid3D(shape=(voxels,) * 3, voxel_size=size, support_radius=voxels * size / 2 if is_ball else None)
    return rw.Scanner3D(positions=0.06 * vessels.bowl(detectors), **record), grid


def megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1e3


def print_times(name: str, op: Any, unit: float, least: int = 4) -> None:
    """In a process of its own, since memory that an earlier case gave back would hide this one's."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        print(f"| {name} | {op.scanner.detectors} | {process.submit(measured, op, unit, least).result()} |", flush=True)


def measured(op: Any, unit: float, least: int) -> str:
    torch.set_num_threads(2)
    volume = np.random.default_rng(0).random(op.grid.shape, np.float32)
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts afresh.
    before, first = megabytes("VmRSS"), best_time(lambda: op(volume), 0, 1)
    signals, memory = op(volume), megabytes("VmHWM") - before
    forward, adjoint = (best_time(call, 0, least) for call in (lambda: op(volume), lambda: op.adjoint(signals)))
    times = " | ".join(f"{each:.2f} s, {each / unit:.0f} Y" for each in (forward, adjoint))
    return f"{times} | {first / forward - 1:.1f} calls | {memory:.0f} MB"


def speed(unit: float) -> None:
    print("| Case | Detectors | Forward | Adjoint | Plan | Memory added |")
    for name, detectors in ("cube", FEW), ("cube", MANY), ("ball", FEW), ("ball", MANY):
        print_times(name, rw.SphereOperator(*geometry(detectors, is_ball=name == "ball"), 1e-3), unit)
    print_times("cube by rays", rw.RayOperator(*geometry(FEW)), unit, 2)


def large(unit: float) -> None:
    print_times("400³ of 0.05 mm", rw.SphereOperator(*geometry(FEW, 400, finer=2), 1e-3), unit, 2)


def stages(unit: float) -> None:
    for is_ball, detectors in (True, FEW), (False, FEW), (False, MANY):
        op = rw.SphereOperator(*geometry(detectors, is_ball=is_ball), 1e-3)
        volume, signals = np.ones(op.grid.shape, np.float32), np.ones(op.scanner.shape, np.float32)
        for operation, arrays in ("forward", (volume, signals)), ("adjoint", (signals, volume.copy())):
            runs = [op._engine.core.profile(operation, *arrays) for _ in range(2)]
            laps = ", ".join(f"{stage} {min(run[stage] for run in runs) / unit:.0f} Y" for stage in runs[0])
            print(
                f"{'ball' if is_ball else 'cube'}, {detectors} detectors, {operation}, one thread: {laps}", flush=True
            )


def tv(unit: float) -> None:
    """The signals of a tree of vessels come from closed forms, and get 20% noise. The solver was tuned on others."""
    for voxels, detectors in (128, 512), (200, FEW):
        (scanner, grid), rng = geometry(detectors, voxels, is_ball=True), np.random.default_rng(voxels)
        blobs, op = vessels.tree(grid.support_radius, 1.2e-4, rng), rw.SphereOperator(scanner, grid, 1e-3)
        truth, signals = vessels.volume_of(blobs, grid), vessels.signals_of(blobs, scanner).astype(np.float32)
        signals, start = phantoms.with_noise(signals, 0.2, rng), time.perf_counter()
        solution = rw.tv(op, signals, progress=False)
        seconds = time.perf_counter() - start
        errors = [
            np.linalg.norm(each - truth) / np.linalg.norm(truth) for each in (solution.image, op.inverse(signals))
        ]
        print(
            f"{voxels}³, {detectors} detectors: TV {errors[0]:.1%} error in {solution.iterations} iterations and "
            f"{seconds:.1f} s, {seconds / unit:.0f} Y. The inverse {errors[1]:.1%}"
        )


def peers(unit: float) -> None:
    """gapat compiles anew in each call, so the time of a call for one voxel is taken off."""
    recon, (scanner, grid) = importlib.import_module("gapat.algorithms").recon, geometry(FEW)
    positions, signals = scanner.positions.astype(np.float32), np.ones((FEW, 1100), np.float32)  # It knows no delay.

    def seconds(voxels: int) -> float:
        side, record = (
            [grid.x[0], grid.x[0] + voxels * grid.voxel_size],
            (scanner.speed_of_sound, scanner.sampling_rate),
        )
        arguments = signals, positions, -positions, side, side, side, grid.voxel_size, *record
        with contextlib.redirect_stdout(io.StringIO()):
            return best_time(lambda: recon(*arguments, device="cpu"), 0, 1)

    taken = seconds(grid.shape[0]) - seconds(1)
    print(f"gapat's delay-and-sum, the cube from {FEW} detectors: {taken:.1f} s, {taken / unit:.0f} Y")


if __name__ == "__main__":
    torch.set_num_threads(2)
    y = yardstick()
    print(f"{cpu_name()}, two threads, Y = {1e3 * y:.2f} ms")
    for part in sys.argv[1:] or ("speed", "stages", "tv", "large"):
        {each.__name__: each for each in (speed, stages, tv, large, peers)}[part](y)
