"""What the operator and its geometry accept, and how they refuse."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch

import ringwave as rw
from geometries import tiny

SCANNER = {"radius": 0.04, "angles": [0, 1, 2], "sampling_rate": 40e6, "samples": 2030, "speed_of_sound": 1500}
GRID = {"shape": (32, 32), "pixel_size": 1e-4}


def operator(tolerance=1e-4, **changes):
    grid = {name: changes.pop(name) for name in list(changes) if name in rw.Grid.__dataclass_fields__}
    return rw.RingOperator(rw.Scanner(**SCANNER | changes), rw.Grid(**GRID | grid), tolerance)


@pytest.mark.parametrize(
    "name", ["radius", "sampling_rate", "speed_of_sound", "pixel_size", "support_radius", "tolerance"]
)
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "1", 1j, np.complex64(1), [1]])
def test_a_bad_number_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        operator(**{name: value})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": 0}, "samples"),
        ({"samples": 2.5}, "samples"),
        ({"samples": 2**40}, "samples"),
        ({"shape": (3,)}, "shape"),
        ({"shape": (3, -1)}, "shape"),
        ({"angles": []}, "angles"),
        ({"angles": [0, np.nan]}, "detector 1"),
        ({"start_time": np.inf}, "start_time"),
        ({"center_x": np.nan}, "center_x"),
        ({"model": "3d"}, "thin-slice"),
        ({"tolerance": 2}, "below 1"),
        ({"support_radius": 0.05}, "at most the ring's radius"),
        ({"radius": 40}, "never meets the grid.*Units"),
        ({"sampling_rate": 40}, "never meets the grid.*Units"),
        ({"speed_of_sound": 1.5}, "never meets the grid.*Units"),
        ({"start_time": 1.5}, "never meets the grid.*Units"),
        ({"start_time": -1.5}, "never meets the grid.*Units"),
        ({"pixel_size": 0.1}, "larger than the ring.*Units"),
        ({"center_x": 1.0}, "no pixel.*Units"),
        ({"center_y": 1e300}, "no pixel.*Units"),
        ({"shape": (40000, 40000), "pixel_size": 2e-6}, "limit is 16 GiB"),
        ({"shape": (2**31 - 1, 2**31 - 1)}, "limit is 16 GiB"),
        ({"pixel_size": 1e-13, "center_x": 1e-3}, "limit is 16 GiB|never meets"),
        ({"samples": 2**31 - 1}, "limit is 16 GiB"),
    ],
)
def test_a_bad_geometry_names_its_cause(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        operator(**changes)


@pytest.mark.parametrize("convert", [np.asarray, torch.as_tensor])
def test_bad_inputs(convert):
    op = tiny()
    with pytest.raises(ValueError, match=r"\(\.\.\., 4, 13\).*got \(2, 13, 4\).*transposed"):
        op.adjoint(convert(np.zeros((2, 13, 4))))
    with pytest.raises(ValueError, match=r"image of shape \(\.\.\., 5, 6\).*got \(30,\)"):
        op(convert(np.zeros(30)))
    with pytest.raises(TypeError, match="complex"):
        op.inverse(convert(np.zeros((4, 13), complex)))


@pytest.mark.parametrize("dtype", ["u1", "i8", "?", "f2", "f4", ">f4", "f8", ">f8", "g"])
def test_arrays_of_every_real_type(dtype):
    op, image = tiny(), np.eye(5, 6)
    want = op(image.astype(np.float64 if dtype in ("f8", ">f8", "g") else np.float32))
    np.testing.assert_array_equal(op(image.astype(dtype)), want, strict=True)


def test_arrays_of_every_layout():
    op, image = tiny(), np.random.default_rng(0).random((5, 6))
    unaligned = np.frombuffer(b"x" + image.tobytes(), offset=1).reshape(5, 6)  # and read-only
    for same in (np.asfortranarray(image), image[::-1].copy()[::-1], unaligned, image.tolist()):
        np.testing.assert_array_equal(op(same), op(image), strict=True)


def test_geometries_are_immutable_values():
    angles = np.array([0.0, 1.0])
    scanner = rw.Scanner(**SCANNER | {"angles": angles})
    angles[0] = 5
    assert scanner.angles[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        scanner.angles[0] = 5
    with pytest.raises(dataclasses.FrozenInstanceError):
        scanner.radius = 1
    assert len({scanner, pickle.loads(pickle.dumps(scanner)), scanner.replace(samples=3)}) == 2


def test_a_later_format_asks_for_an_upgrade():
    saved = pickle.dumps(tiny())
    with pytest.raises(ValueError, match="format 9: upgrade"):
        pickle.loads(saved.replace(b'"format":3', b'"format":9'))


def test_imports_are_paid_for_only_when_needed():
    script = """
import sys, ringwave as rw
assert not {"numpy", "torch"} & set(sys.modules)
scanner = rw.Scanner.ring(detectors=4, radius=1, sampling_rate=9, samples=20, speed_of_sound=1)
rw.RingOperator(scanner, rw.Grid(shape=(1, 2), pixel_size=0.1))([[1, 2]])
assert "torch._dynamo" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
