"""`ringwave check --benchmark` times three cases on a device, stage by stage."""

import collections
import cProfile
import functools
import json
import math
import os
import platform
import pstats
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import torch

import ringwave as rw
from ringwave import _core
from ringwave._geometry import phantoms
from ringwave._io import atomic

_FORMAT = 1
_SECONDS = 0.3  # for each case, in which the fastest call counts
_SOLVER_STAGES = {"run": "operator", "denoise": "prox", "descend": "step", "arrive": "sums"}  # by the core's names


def measured(device: torch.device) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each case's name, with its time and those of its stages in milliseconds."""
    record: dict[str, Any] = {"radius": 1, "sampling_rate": 128, "samples": 513, "speed_of_sound": 1}
    paper = rw.RingOperator(rw.Scanner.ring(detectors=360, **record), rw.Grid(shape=(257, 257), pixel_size=1 / 128))
    record = {"radius": 40.5e-3, "sampling_rate": 40e6, "samples": 2030, "speed_of_sound": 1500, "model": "thin-slice"}
    arc = rw.Scanner.arc(detectors=256, first_angle=0, last_angle=1.5 * math.pi, **record)
    invision, rng = rw.RingOperator(arc, rw.Grid(shape=(333, 333), pixel_size=75e-6)), np.random.default_rng(0)
    for name, op in ("paper", paper), ("inVision", invision):
        for operation in "forward", "adjoint", "inverse":
            values = rng.standard_normal(op.grid.shape if operation == "forward" else op.scanner.shape, np.float32)
            call = functools.partial(getattr(op, operation), torch.from_numpy(values).to(device))
            yield (
                f"{name} {operation}",
                _timed(call, device, functools.partial(_operator_stages, op, operation, values)),
            )
    half = paper.subset(slice(181))
    signals = phantoms.with_noise(half(phantoms.random_ellipses(half.grid, 0.98, rng)), 0.3, rng)
    solve = functools.partial(rw.tv, half, torch.from_numpy(signals).to(device), progress=False)
    yield "half ring TV", _timed(solve, device, lambda: _solver_stages(solve))


def _timed(call: Callable[[], object], device: torch.device, on_cpu: Callable[[], dict[str, float]]) -> dict[str, Any]:
    def to_the_end() -> None:
        call()
        if device.type == "cuda":
            torch.cuda.synchronize(device)

    first, best = _milliseconds(to_the_end), _best(to_the_end)
    stages = kernel_times(to_the_end) if device.type == "cuda" else on_cpu()
    return {"ms": best, "first_call_ms": first, "stages_ms": {name: round(ms, 4) for name, ms in stages.items()}}


def _milliseconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return round(1e3 * (time.perf_counter() - start), 4)


def _best(call: Callable[[], object]) -> float:
    times = [_milliseconds(call)]
    while sum(times) < 1e3 * _SECONDS:
        times.append(_milliseconds(call))
    return min(times)


def _operator_stages(op: rw.RingOperator, operation: str, values: Any) -> dict[str, float]:
    """Return the milliseconds of each stage of an operation, on one thread."""
    result = np.empty(op._engine.output_shape(operation), np.float32)
    runs = [op._engine.core.profile(operation, values, result) for _ in range(5)]
    return {stage: 1e3 * min(run[stage] for run in runs) for stage in runs[0]}


def _solver_stages(solve: Callable[[], object]) -> dict[str, float]:
    profile = cProfile.Profile()
    profile.runcall(solve)
    stats, stages = pstats.Stats(profile), dict.fromkeys(_SOLVER_STAGES.values(), 0.0)
    for (file, _, name), (_, _, own, inclusive, _) in stats.stats.items():  # type: ignore[attr-defined]
        if file.endswith("engine.py") and name == "run":
            stages["operator"] += 1e3 * inclusive
        elif "_core." in name and (stage := _SOLVER_STAGES.get(name.rstrip(">").rpartition(".")[2])):
            stages[stage] += 1e3 * own
    return stages | {"rest": 1e3 * stats.total_tt - sum(stages.values())}  # type: ignore[attr-defined]


def kernel_times(call: Callable[[], object]) -> dict[str, float]:
    """Return the milliseconds that a call spends in each kernel or copy. Torch's profiler sees cuFFT's and ours too."""
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CUDA]) as profile:
        call()
    times = collections.defaultdict[str, float](float)
    for event in profile.key_averages():
        if event.self_device_time_total:
            name = re.split("[<(]", event.key.removeprefix("void "))[0].rpartition("::")[2]
            times[name.strip() or event.key] += event.self_device_time_total / 1e3
    return dict(times)


def write(path: Path, devices: dict[str, Any]) -> None:
    """Write the report, which names the hardware and the versions, and neither the user nor the machine."""
    square = np.ones((1024, 1024), np.float32)
    content = {
        "format": _FORMAT,
        "versions": {
            "ringwave": rw.__version__,
            "torch": torch.__version__,
            "cuda": torch.version.cuda,
            "python": platform.python_version(),
        },
        "system": platform.platform(),
        "cpu": {
            "cores": os.cpu_count(),
            "threads": torch.get_num_threads(),
            "instructions": _core.trusted_instruction_set(),
        },
        "yardstick_ms": _best(lambda: scipy.fft.rfft2(square, workers=1)),
        "devices": devices,
    }
    with atomic.replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=1) + "\n")
