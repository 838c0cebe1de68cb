import numpy as np
import pytest

import ringwave as rw
from ringwave._geometry import phantoms


class Dense:
    """An operator that is nothing but a matrix, for one NumPy image at a time."""

    def __init__(self, matrix, image_shape, signal_shape):
        self.matrix, self._image_shape, self._signal_shape = matrix, image_shape, signal_shape

    def forward(self, image):
        return (self.matrix @ image.ravel()).reshape(self._signal_shape)

    def adjoint(self, signals):
        return (self.matrix.T @ signals.ravel()).reshape(self._image_shape)


@pytest.fixture(scope="session")
def dense():
    """Makes the Dense twin of an operator."""

    def make(op):
        rows, columns = op.grid.shape
        matrix = op.forward(np.eye(rows * columns).reshape(-1, rows, columns)).reshape(rows * columns, -1).T
        return Dense(matrix, op.grid.shape, op.scanner.shape)

    return make


@pytest.fixture(scope="session", params=["wave2d", "thin-slice"])
def op(request):
    """A small arc, with the image's corners outside the support."""
    fields = {"radius": 1, "sampling_rate": 48, "samples": 96, "speed_of_sound": 1, "model": request.param}
    scanner = rw.Scanner.arc(detectors=40, first_angle=0, last_angle=4, **fields)
    return rw.RingOperator(scanner, rw.Grid(shape=(33, 36), pixel_size=1 / 32, support_radius=0.55))


@pytest.fixture(scope="session")
def truth(op):
    return phantoms.random_ellipses(op.grid, 0.5, np.random.default_rng(3))


@pytest.fixture(scope="session")
def signals(op, truth):
    noisy = phantoms.with_noise(op(truth), 0.1, np.random.default_rng(0))
    noisy.flags.writeable = False
    return noisy


@pytest.fixture(params=["nnls", "tv"])
def solve(request):
    return getattr(rw, request.param)
