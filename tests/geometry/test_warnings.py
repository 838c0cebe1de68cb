"""Arguments that are accepted with a warning."""

import copy
import pickle

import numpy as np
import pytest
import torch

import ringwave as rw
from ringwave._apps.command import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RECORD = {"sampling_rate": 5.0, "samples": 13, "speed_of_sound": 1.0}
RING = RECORD | {"radius": 1.0}
ANGLES = [0.25, 2.0, 4.5]
SCANNER, GRID = rw.Scanner(angles=ANGLES, **RING), rw.Grid(shape=(5, 6), pixel_size=0.25)
POSITIONS = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0]]

CONSTANTS = {
    "speed_of_sound": (1.5, lambda value: SCANNER.replace(speed_of_sound=value)),
    "radius": (1.5, lambda value: SCANNER.replace(radius=value)),
    "start_time": (0.5, lambda value: SCANNER.replace(start_time=value)),
    "angles": (ANGLES, lambda value: SCANNER.replace(angles=value)),
    "first_angle": (0.5, lambda value: rw.Scanner.ring(detectors=3, first_angle=value, **RING)),
    "positions": (POSITIONS, lambda value: rw.Scanner.from_positions(value, **RECORD)),
    "center_x": (0.5, lambda value: rw.Grid(shape=(5, 6), pixel_size=0.25, center_x=value)),
    "attenuation": (0.5, lambda value: rw.Measurement(SCANNER, value)(np.ones((3, 13))).tolist()),
}


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_parameter_that_is_taken_as_a_constant(name):
    value, make = CONSTANTS[name]
    parameter = torch.nn.Parameter(torch.tensor(value))
    with pytest.warns(UserWarning, match=rf"{name} is taken as a constant.* To (fit|learn) it, ") as caught:
        assert make(parameter) == make(value)
    assert [warning.filename for warning in caught] == [__file__]
    assert make(parameter.detach()) == make(value)
    with torch.no_grad():
        assert make(parameter) == make(value)


def test_a_parameter_in_a_list():
    with pytest.warns(UserWarning, match="angles is taken as a constant"):
        assert SCANNER.replace(angles=[0.25, torch.tensor(2.0, requires_grad=True), 4.5]) == SCANNER


@pytest.mark.parametrize(
    "make",
    [
        lambda: rw.Scanner(angles=np.arange(0, 360, 5), **RING),
        lambda: rw.Scanner.arc(detectors=9, first_angle=-135, last_angle=135, **RING),
        lambda: rw.Scanner.ring(detectors=9, first_angle=90, **RING),
        lambda: SCANNER.replace(angles=[12.3, 101.7, 230.1]),
    ],
)
def test_degrees_are_named_once(make):
    with pytest.warns(UserWarning, match=r"look like degrees.*np\.radians") as caught:
        scanner = make()
    assert [warning.filename for warning in caught] == [__file__]
    assert pickle.loads(pickle.dumps(scanner)) == copy.deepcopy(scanner) == scanner.replace(angles=scanner.angles)
    assert rw.RingOperator(scanner, GRID).subset(slice(None)).scanner == scanner


@pytest.mark.parametrize("angles", [np.linspace(0, 16 * np.pi, 50), np.linspace(0, 400, 50), 100 + np.arange(6)])
def test_several_turns_in_radians_are_silent(angles):
    np.testing.assert_array_equal(rw.Scanner(angles=angles, **RING).angles, angles)


@pytest.mark.filterwarnings("always::UserWarning")
def test_the_command_names_degrees_once(tmp_path, capsys):
    np.save(tmp_path / "signals.npy", np.random.default_rng(0).random((64, 100)))
    flags = "--radius 20mm --sampling-rate 4MHz --detectors 64 --angle-step 4 --speed-of-sound 1500 --pixels 16".split()  # noqa: SIM905
    assert not main(["reconstruct", str(tmp_path / "signals.npy"), *flags, "-o", str(tmp_path / "out.npy")])
    assert "".join(capsys.readouterr()).count("times round the ring") == 1
