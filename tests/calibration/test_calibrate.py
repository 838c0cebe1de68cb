"""rw.calibrate, and the estimators behind it, each by itself."""

import dataclasses
import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import ringwave as rw
import scenes
from ringwave._calibration.estimate import Memo
from ringwave._calibration.estimators import aliases, band, channels, extent, focus, grid, origin, phase
from ringwave._calibration.estimators.survey import Survey

DISCS = scenes.Scene([(3e-3 + 2e-3j, 1.5e-3, 1), (-4e-3 - 1e-3j, 1e-3, 1), (-5e-3j, 0.6e-3, 1)])
GRID = rw.Grid(shape=(101, 101), pixel_size=150e-6)
SPEED, PHASE = 1470, np.radians(-130)


def recorded(scanner, *probe):
    return scenes.noisy(DISCS.signals(scanner, *probe), 0.03, np.random.default_rng(0))


@pytest.fixture(scope="module")
def scan():
    true = scenes.ring(128, speed=SPEED)
    signals = recorded(true, 0.6e6, 2.5, PHASE)
    signals[7] = 0
    return rw.Scan(signals=signals, scanner=true.replace(speed_of_sound=1500), assumed=("speed_of_sound",))


@pytest.fixture(scope="module")
def found(scan):
    with pytest.warns(UserWarning, match="dead channels are left out: 7 "):
        return rw.calibrate(scan, GRID)


@pytest.fixture(scope="module")
def survey():
    scanner = scenes.ring(128, speed=SPEED)
    return Survey(recorded(scanner, 0.6e6, 2.5, PHASE), scanner)


def test_it_gives_the_speed_and_the_phase_as_numbers(found):
    assert found.scanner.speed_of_sound == pytest.approx(SPEED, abs=3)
    assert found.phase == pytest.approx(PHASE, abs=0.2)
    assert (found.scanner.detectors, found.grid) == (127, GRID)
    assert found.window.start < found.scanner.radius / SPEED * 40e6 < found.window.stop
    assert found.weights.shape == np.fft.rfftfreq(found.scanner.samples).shape


def test_its_operator_explains_the_signals_and_has_gradients(found, scan):
    truth = sum(np.abs(GRID.x + 1j * GRID.y[:, None] - place) < size for place, size, _ in DISCS.absorbers) * 1.0
    image = torch.tensor(truth, requires_grad=True)
    simulated, signals = found.operator(image), found.clean(scan)
    assert np.corrcoef(simulated.detach().ravel(), signals.ravel())[0, 1] > 0.6
    (simulated * torch.tensor(signals)).sum().backward()
    assert_allclose(image.grad, found.operator.adjoint(signals.astype(float)), atol=1e-9)


@pytest.mark.filterwarnings("ignore:dead channels")
def test_it_is_a_frozen_value(found, scan):
    assert found == rw.calibrate(scan, GRID) == pickle.loads(pickle.dumps(found))
    assert hash(found) == hash(pickle.loads(pickle.dumps(found)))
    assert b"ringwave._" not in pickle.dumps(found)
    assert found != rw.calibrate(scan, GRID, speed_of_sound=1480)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.phase = 0


@pytest.mark.parametrize("response", [True, False])
def test_tv_of_a_cleaned_scan_is_tv_of_the_scan(data, response):
    scan = rw.load(data / "patato/invision_scan.hdf5")
    scan = scan if response else scan.replace(impulse_response=None)
    direct, cleaned = (rw.reconstruct(each, method="tv", wavelengths=[0]) for each in (scan, rw.clean(scan)))
    assert np.linalg.norm(cleaned - direct) < 0.01 * np.linalg.norm(direct)


def test_an_outline_needs_a_body_speed(scan):
    with pytest.raises(ValueError, match="an outline needs"):
        rw.calibrate(scan, outline=[(0, 0), (1e-3, 0), (0, 1e-3)], dead_channels=[7])


def test_the_focus(survey):
    estimate = focus.estimate(focus.search(survey, 8e-3), 1500)
    assert (estimate.value, estimate.warning) == (pytest.approx(SPEED, abs=3), "")
    noise = Survey(np.random.default_rng(0).standard_normal(survey.scanner.shape), survey.scanner)
    estimate = focus.estimate(focus.search(noise, 8e-3), 1500)
    assert (estimate.value, bool(estimate.warning)) == (1500, True)


def test_the_phase(survey):
    assert phase.estimate(survey, 8e-3, SPEED).value == (pytest.approx(PHASE + np.pi, abs=0.15), True)


def test_the_extent_and_the_grid(survey):
    box = extent.estimate(extent.Finder(survey), SPEED).value.box
    assert_allclose(box, [-5e-3, 4.5e-3, -5.6e-3, 3.5e-3], atol=1e-3)
    assert grid.estimate(GRID, box, 0.04, False, True).value == grid.round_a_part(GRID, box, 0.04).value == GRID
    close_up = GRID.replace(shape=(21, 21))
    whole, coarser = grid.round_a_part(close_up, box, 0.04), grid.estimate(close_up, box, 0.04, True, True)
    assert whole.warning
    assert box.is_within(whole.value)
    assert box.is_within(coarser.value)
    assert coarser.value.shape == (21, 21)


def test_the_band(survey):
    assert band.estimate(survey, (4e4, 1e7)).value == (4e4, 1e7)
    assert band.estimate(survey, (4e4, 2e5)).value[1] > 1e6


def test_the_aliases(survey):
    few = scenes.ring(16, speed=SPEED)
    assert aliases.estimate(Survey(recorded(few, 1e6, 2.5), few), 8e-3, SPEED).value
    assert not aliases.estimate(survey, 8e-3, SPEED).value


def test_the_channels_and_the_origin(scan):
    assert channels.estimate([scan.signals], np.arange(128)).value == (7,)
    assert origin.estimate(scan.signals, scan.scanner, True).value == (True, "thin-slice")


def test_an_estimate_is_made_again_only_for_other_arguments():
    recall, calls = Memo(), []
    for values in np.ones(3), np.ones(3), np.zeros(3), np.ones(3):
        recall(calls.append, values)
    assert len(calls) == 2
