"""The three operators' times, through the Python call, by stage, and against the peers."""

import argparse
import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

import peers
import ringwave as rw
from cases import CASES, OPERATIONS, random_input
from ringwave import _core
from ringwave._operators import devices
from timing import best_time, cpu_name, yardstick

Rows = dict[str, list[float]]  # the seconds of each operation

_SECONDS = 0.25  # for one figure in one round


def call_time(op: rw.RingOperator, operation: str, threads: int, batch: int = 1, tensor: bool = False) -> float:
    torch.set_num_threads(threads)
    values = random_input(op, operation, batch)
    call = functools.partial(getattr(op, operation), torch.from_numpy(values) if tensor else values)
    return best_time(call, _SECONDS) / batch


def plan_time(make: Callable[[], rw.RingOperator], operation: str) -> float:
    """Of a new operator and its first call. Operators of one geometry share their plans, so none may be alive."""
    torch.set_num_threads(1)
    values = random_input(make(), operation)
    return best_time(lambda: getattr(make(), operation)(values), _SECONDS)


def stage_times(op: rw.RingOperator, operation: str) -> dict[str, float]:
    values = random_input(op, operation)
    result = np.empty(op._engine.output_shape(operation), np.float32)
    runs = [op._engine.core.profile(operation, values, result) for _ in range(20)]
    return {
        stage: min(run[stage] for run in runs) for stage in ("spectrum", "gather", "harmonics", "detectors", "time")
    }


def on_cpu(make: Callable[[], rw.RingOperator]) -> Rows:
    rows = {"plan and first call": [plan_time(make, operation) for operation in OPERATIONS]}
    op = make()
    rows["1 thread"] = [call_time(op, operation, 1) for operation in OPERATIONS]
    rows["2 threads"] = [call_time(op, operation, 2) for operation in OPERATIONS]
    rows["2 threads, a tensor"] = [call_time(op, operation, 2, tensor=True) for operation in OPERATIONS]
    rows["2 threads, an image of 16"] = [call_time(op, operation, 2, batch=16) for operation in OPERATIONS]
    stages = [stage_times(op, operation) for operation in OPERATIONS]
    return rows | {f"1 thread: {stage}": [times[stage] for times in stages] for stage in stages[0]}


def event_time(op: rw.RingOperator, operation: str, batch: int, device: torch.device) -> float:
    values = torch.from_numpy(random_input(op, operation, batch)).to(device)
    times = []
    with torch.cuda.device(device):
        for _ in range(100):
            start, end = torch.cuda.Event(enable_timing=True), torch.cuda.Event(enable_timing=True)
            start.record()
            getattr(op, operation)(values)
            end.record()
            end.synchronize()
            times.append(start.elapsed_time(end) / 1e3)
    return min(times) / batch


def on_gpu(op: rw.RingOperator, device: torch.device) -> Rows:
    return {f"an image of {batch}": [event_time(op, name, batch, device) for name in OPERATIONS] for batch in (1, 16)}


def of_peers(case: str, torch_tat: Path | None, device: torch.device) -> Rows:
    torch.set_num_threads(2)
    if case == "paper" and torch_tat:
        return {"torch-TAT": peers.torch_tat_times(torch_tat, CASES[case](), device)}
    found = {
        "patato": ("PATATO's back-projection", peers.patato_time),
        "gapat": ("gapat's delay-and-sum", peers.gapat_time),
    }
    usable = [peer for name, peer in found.items() if case.startswith("inVision") and peers.is_installed(name)]
    return {label: [math.nan, math.nan, timed(CASES[case]())] for label, timed in usable}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--torch-tat", type=Path, help="a checkout of github.com/leonidak/torch-TAT, to time too")
    arguments = parser.parse_args()
    try:
        device = devices.checked(arguments.device)
    except (RuntimeError, ValueError) as error:
        raise SystemExit(str(error)) from None

    # Rounds spread each figure over the whole run, so that a slow spell of the machine does not decide it.
    y, rounds = math.inf, {case: [] for case in CASES}
    for _ in range(arguments.rounds):
        for case, make in CASES.items():
            y = min(y, yardstick())
            rows = on_gpu(make(), device) if device.type == "cuda" else on_cpu(make)
            rounds[case].append(rows | of_peers(case, arguments.torch_tat, device))

    engine = torch.cuda.get_device_name(device) if device.type == "cuda" else _core.trusted_instruction_set()
    print(f"{cpu_name()}, {engine}, Y = {1e3 * y:.2f} ms")
    for case, results in rounds.items():
        print(f"{case:30}" + "".join(f"{operation:>22}" for operation in OPERATIONS))
        for label in results[0]:
            best = np.min([rows[label] for rows in results], axis=0)
            cells = (" " * 22 if math.isnan(each) else f"{1e3 * each:10.2f} ms {each / y:6.2f} Y" for each in best)
            print(f"  {label:28}" + "".join(cells))


if __name__ == "__main__":
    main()
