"""Other people's operators, timed on our cases with their tables already made."""

import contextlib
import importlib
import importlib.util
import io
import sys
from pathlib import Path

import numpy as np
import torch

import ringwave as rw
from cases import random_input
from timing import best_time


def torch_tat_times(checkout: Path, op: rw.RingOperator, device: torch.device) -> list[float]:
    """Forward, adjoint and inverse."""
    sys.path.insert(0, str(checkout))
    peer = importlib.import_module("torch_TAT")
    (detectors, samples), pixels, end = op.scanner.shape, op.grid.shape[0], op.scanner.times[-1]
    image = torch.tensor(random_input(op, "forward"), device=device)
    signals = torch.tensor(random_input(op, "adjoint").T.copy(), device=device)

    def call(operation: str, first: bool) -> float:
        if operation == "forward":
            result = peer.torch_forward(device.type, image, detectors, samples, end, 1.0, 1.0, first)
        else:
            result = peer.torch_adj_inv(
                device.type, detectors, samples, pixels, signals, end, 1.0, 1.0, operation, first, 1.0
            )
        return float(result[0, 0])  # waits for a GPU

    times = []
    for operation in ("forward", "adjoint", "inverse"):
        call(operation, first=True)
        times.append(best_time(lambda operation=operation: call(operation, first=False)))
    return times


def is_installed(name: str) -> bool:
    return importlib.util.find_spec(name) is not None


def gapat_time(op: rw.RingOperator) -> float:
    """Its delay-and-sum. It compiles anew in each call, so the time of a call for one pixel is taken off."""
    recon, size = importlib.import_module("gapat.algorithms").recon, op.grid.pixel_size
    positions = np.pad(op.scanner.positions, ((0, 0), (0, 1))).astype(np.float32)
    signals, record = random_input(op, "inverse"), (op.scanner.speed_of_sound, op.scanner.sampling_rate)

    def seconds(pixels: int) -> float:
        side = [op.grid.x[0], op.grid.x[0] + pixels * size]
        with contextlib.redirect_stdout(io.StringIO()):
            return best_time(
                lambda: recon(signals, positions, -positions, side, side, [0, size], size, *record, device="cpu")
            )

    return seconds(op.grid.shape[0]) - seconds(1)


def patato_time(op: rw.RingOperator) -> float:
    """Its reference back-projection, without its filters."""
    pixels, width = (*op.grid.shape, 1), (np.ptp(op.grid.x), np.ptp(op.grid.y), 0)
    peer = importlib.import_module("patato").ReferenceBackprojection(pixels, width)
    positions, signals = np.pad(op.scanner.positions, ((0, 0), (0, 1))), random_input(op, "inverse", 1)
    rate, speed = op.scanner.sampling_rate, op.scanner.speed_of_sound
    return best_time(lambda: np.asarray(peer.reconstruct(signals, rate, positions, pixels, width, speed)))
