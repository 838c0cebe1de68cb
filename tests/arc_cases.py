"""Closed forms under arcs. The tests and benchmarks/arcs.py share them."""

import functools

import numpy as np

import oracle
import ringwave as rw

ARRAYS = {f"{arc}°": 90 + arc * ((np.arange(256) + 0.5) / 256 - 0.5) for arc in (360, 270, 240, 200)}
ARRAYS["three gaps of 30°"] = np.concatenate([start + np.linspace(0, 90, 86) for start in (0, 120, 240)])
KINDS = ("thin-slice", "wave2d", "rays")
GRID = rw.Grid(shape=(129, 129), pixel_size=25e-3 / 128)


def error(image, truth):
    return float(np.linalg.norm(image - truth) / np.linalg.norm(truth))


@functools.cache
def case(array, kind, seed=0):
    """The operator, the signals and the truth. Blobs of 0.4 to 2 mm fill about half of an inVision's image."""
    rng = np.random.default_rng(seed)
    places = 8e-3 * np.sqrt(rng.random(12)) * np.exp(2j * np.pi * rng.random(12))
    blobs = [
        (at.real, at.imag, min(4e-4 * 5 ** rng.random(), (12.5e-3 - abs(at)) / 4), rng.uniform(0.3, 1)) for at in places
    ]
    model = "wave2d" if kind == "wave2d" else "thin-slice"
    scanner = rw.Scanner(
        radius=40.5e-3,
        angles=np.radians(ARRAYS[array]),
        sampling_rate=8e6,
        samples=400,
        speed_of_sound=1500,
        model=model,
    )
    closed_form = oracle.blob_signals if model == "wave2d" else oracle.blob_slice_signals
    signals = closed_form(blobs, scanner.radius, scanner.angles, scanner.times, 1500)
    op = (rw.RayOperator if kind == "rays" else rw.RingOperator)(scanner, GRID)
    return op, signals, oracle.blob_image(blobs, GRID.shape, GRID.pixel_size)


def half_disc(data):
    """The paper's own signals. The grid is the upper half of the paper's, which is its support."""
    scanner = rw.Scanner(radius=1, angles=np.radians(np.arange(181)), sampling_rate=128, samples=513, speed_of_sound=1)
    grid = rw.Grid(shape=(128, 257), pixel_size=1 / 128, center_y=64.5 / 128, support_radius=0.98)
    signals, truth = (np.load(data / "torch-tat" / name) for name in ("clean_180_data.npy", "micro257.npy"))
    return rw.RingOperator(scanner, grid), signals.T[:181], truth[129:]
