import numpy as np
import pytest

import oracle
import ringwave as rw

BLOBS = [(0.25, -0.1, 0.13, 1.0), (-0.3, 0.2, 0.11, 0.6)]


@pytest.fixture(scope="session")
def op():
    scanner = rw.Scanner.ring(detectors=80, radius=1, sampling_rate=20, samples=50, speed_of_sound=1)
    return rw.RingOperator(scanner, rw.Grid(shape=(33, 37), pixel_size=0.05))


@pytest.fixture(scope="session")
def truth(op):
    return oracle.blob_image(BLOBS, op.grid.shape, op.grid.pixel_size)


@pytest.fixture(scope="session")
def signals(op):
    """From the closed form, not from the operator."""
    return oracle.blob_signals(BLOBS, 1, op.scanner.angles, op.scanner.times)


@pytest.fixture(scope="session")
def error(truth):
    return lambda image: np.linalg.norm(np.asarray(image).reshape(truth.shape) - truth) / np.linalg.norm(truth)
