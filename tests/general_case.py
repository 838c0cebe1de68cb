"""The input of general_output.npy, which release 1d82bb4 made with the general model."""

import numpy as np

import oracle
import ringwave as rw

BLOBS = [(0.2, 0.1, 0.12, 1), (-0.3, -0.2, 0.06, 0.7), (0, 0.4, 0.2, 0.3)]
SCANNER = rw.Scanner.arc(
    detectors=40,
    first_angle=0,
    last_angle=4,
    radius=2,
    sampling_rate=30,
    samples=110,
    speed_of_sound=1,
    model="thin-slice",
)
GRID = rw.Grid(shape=(48, 48), pixel_size=1 / 24)


def picture():
    signals = oracle.blob_slice_signals(BLOBS, SCANNER.radius, SCANNER.angles, SCANNER.times)
    signals += 0.3 * signals.std() * np.sin(np.arange(signals.size) ** 2.0).reshape(signals.shape)
    return rw.learned.load().with_operator(rw.RingOperator(SCANNER, GRID))(signals.astype(np.float32))
