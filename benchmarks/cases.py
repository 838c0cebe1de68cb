"""The geometries that the operators are measured on."""

import math

import numpy as np
from numpy.typing import NDArray

import ringwave as rw

OPERATIONS = ("forward", "adjoint", "inverse")


def paper(scale: float = 1) -> rw.RingOperator:
    """The paper's case, with every dimension `scale` times larger."""
    rate = round(128 * scale)
    scanner = rw.Scanner.ring(
        detectors=round(360 * scale), radius=1, sampling_rate=rate, samples=4 * rate + 1, speed_of_sound=1
    )
    return rw.RingOperator(scanner, rw.Grid(shape=(2 * rate + 1, 2 * rate + 1), pixel_size=1 / rate))


def invision(pixels: int = 333) -> rw.RingOperator:
    end = math.radians(135 * 255 / 256)
    scanner = rw.Scanner.arc(
        detectors=256,
        first_angle=math.pi / 2 - end,
        last_angle=math.pi / 2 + end,
        radius=40.5e-3,
        sampling_rate=40e6,
        samples=2030,
        speed_of_sound=1468,
        model="thin-slice",
    )
    return rw.RingOperator(scanner, rw.Grid(shape=(pixels, pixels), pixel_size=75e-6 * 333 / pixels))


CASES = {"paper": paper, "inVision": invision, "inVision, 1000 x 1000": lambda: invision(1000)}


def random_input(op: rw.RingOperator, operation: str, *batch: int) -> NDArray[np.float32]:
    shape = op.grid.shape if operation == "forward" else op.scanner.shape
    return np.random.default_rng(0).standard_normal((*batch, *shape), np.float32)
