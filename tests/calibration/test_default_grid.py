"""A scan's default grid holds its object, and does not depend on the frames and wavelengths that are chosen."""

import itertools

import numpy as np
import pytest

import ringwave as rw
import scenes

RING = scenes.ring(64, 270, 1480, sampling_rate=20e6, samples=1015)
NEAR = scenes.Scene([(2e-3 + 1e-3j, 1e-3, 1), (-3e-3j, 0.6e-3, 1)]).signals(RING, 2e6)
FAR = scenes.Scene([(-16e-3 + 0j, 1e-3, 1)]).signals(RING, 2e6)

pytestmark = pytest.mark.filterwarnings("ignore:the probe passes", "error:the grid cuts")


def scan_of(signals, **fields):
    return rw.Scan(signals=scenes.noisy(signals, 0.05, np.random.default_rng(0)), scanner=RING, **fields)


@pytest.mark.parametrize("settings", [{}, {"pixels": 200}, {"pixel_size": 2e-4}], ids=str)
@pytest.mark.parametrize("assumed", [(), ("speed_of_sound",)], ids=["given", "assumed"])
@pytest.mark.parametrize("far", [[[0, 1], [0, 1]], [[1, 0], [1, 0]], [[0, 0], [1, 1]]], ids=["last", "first", "later"])
def test_every_choice_gets_one_grid_that_holds_the_object(far, assumed, settings):
    scan = scan_of(NEAR + np.float32(far)[..., None, None] * FAR, assumed=assumed)
    whole = rw.calibrate(scan, **settings).grid
    assert whole.x[0] < -17e-3
    for frames, wavelengths in itertools.product([0, 1], [0, 1]):
        assert rw.calibrate(scan, frames=frames, wavelengths=wavelengths, **settings).grid == whole


def test_a_faint_wavelength_in_which_the_bath_shows_does_not_widen_the_grid():
    assert rw.calibrate(scan_of(np.array([[NEAR, NEAR, 0.2 * (NEAR + FAR)]]))).grid.x[0] > -13e-3


@pytest.mark.parametrize("broken", [0, 1])
def test_a_broken_frame_that_is_not_chosen_does_no_harm(broken):
    signals = np.array(scan_of(np.array([NEAR, NEAR])).signals)
    signals[broken, 5, 500] = np.nan
    found = rw.calibrate(rw.Scan(signals=signals, scanner=RING), frames=1 - broken)
    assert found.grid == rw.calibrate(scan_of(NEAR)).grid
