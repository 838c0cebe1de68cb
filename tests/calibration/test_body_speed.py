"""`--body-speed auto` finds the animal's outline, a tissue's speed, and the speed of a bath that was only assumed."""

import functools

import numpy as np
import pytest

import ringwave as rw
import scenes

RING = scenes.ring(128, 270, sampling_rate=20e6, samples=900)
RADIUS = 9e-3


@functools.cache
def round_body(water, body, delay=0.0, echo=0.0):
    """A skin and vessels, with each one's sound shifted by its straight path through a round body."""
    rng, scanner = np.random.default_rng(0), RING.replace(speed_of_sound=water, start_time=-delay)
    skin = (RADIUS - 1e-4) * np.exp(2j * np.pi * np.arange(360) / 360)
    vessels = 0.85 * RADIUS * np.sqrt(rng.random(40)) * np.exp(2j * np.pi * rng.random(40))
    detectors, travelled, signals = scanner.positions @ [1, 1j], water * scanner.times, 0
    for place, strength in [*((each, 0.25) for each in skin), *((each, 1) for each in vessels)]:
        distances = np.abs(detectors - place)
        along = (place.conjugate() * (detectors - place)).real / distances
        inside = np.sqrt(along**2 + RADIUS**2 - abs(place) ** 2) - along
        ahead = ((distances + inside * (water / body - 1))[:, None] - travelled) / 1.3e-4
        signals = signals + strength * ahead * np.exp(-(ahead**2) / 2)
    late = (travelled - RING.radius - 20e-3) / 1.3e-4
    signals = signals + echo * np.abs(signals).max() * late * np.exp(-(late**2) / 2)
    return scenes.noisy(signals, 0.02, rng)


def fitted(signals, water_of_its_temperature, **settings):
    scan = rw.Scan(
        signals=signals,
        scanner=RING,
        assumed=("speed_of_sound",),
        water_speed=water_of_its_temperature,
        settings={"clean": True, "band": (4e4, 5e6), **settings},
    )
    return rw.calibrate(scan, body_speed="auto")


def width_of(found):
    return np.ptp(found.settings["outline"], axis=0).max()


@pytest.mark.parametrize("settings", [{}, {"start_time": 0}], ids=["open delay", "given delay"])
@pytest.mark.parametrize(("water", "assumed"), [(1420, 1516), (1520, 1460), (1510, 1510)])
def test_an_assumed_bath_is_fitted_if_the_signals_contradict_it(water, assumed, settings):
    found = fitted(round_body(water, 1570), assumed, **settings)
    assert found.scanner.speed_of_sound == pytest.approx(water, abs=0 if water == assumed else 8)
    assert found.settings["body_speed"] == pytest.approx(1570, abs=20)  # as in benchmarks/body_speed.py
    assert width_of(found) == pytest.approx(2 * RADIUS, abs=1e-3)


def test_a_scanners_own_delay_is_not_taken_for_heavy_water():
    with pytest.warns(UserWarning, match="fits only if the recording is 1.* us late"):
        found = fitted(round_body(1510, 1560, delay=1.5e-6), 1510)
    assert (found.scanner.speed_of_sound, found.settings["body_speed"]) == (1510, pytest.approx(1560, abs=15))


def test_a_bath_that_is_named_is_kept():
    with pytest.warns(UserWarning, match="fits only if"):
        assert fitted(round_body(1420, 1520), 1516, bath="water").scanner.speed_of_sound == 1516


def test_a_speed_that_no_tissue_has_is_dropped():
    with pytest.warns(UserWarning, match="one speed of sound is kept.*no soft tissue"):
        assert "body_speed" not in fitted(round_body(1520, 1680), 1520).settings


def test_an_echo_round_the_body_is_not_its_skin():
    found = fitted(round_body(1500, 1570, echo=0.5), 1500)
    assert width_of(found) == pytest.approx(2 * RADIUS, abs=1e-3)


def test_the_outline_of_the_second_mouse_is_the_animals(data):
    found = rw.calibrate(rw.load(data / "hankel-solver/mouse.npy", scanner="invision-256"), body_speed="auto")
    assert 20e-3 < width_of(found) < 24e-3  # The animal is 22 mm long.
    assert 1530 < found.settings["body_speed"] < 1600


def test_the_first_mouse_is_found_to_lie_in_heavy_water(data):
    said = {}
    scan = rw.load(data / "patato/invision_scan.hdf5")
    rw.reconstruct(scan, method="inverse", wavelengths=[0], body_speed="auto", report=said.__setitem__)
    assert "as heavy water's would" in said["speed of sound"]
    assert 1520 < float(said["speed of sound"].split()[0]) < 1590


def test_the_first_mouse_keeps_plain_water_if_the_user_names_it(data):
    scan = rw.load(data / "patato/invision_scan.hdf5", bath="water")
    with pytest.warns(UserWarning, match="fits only if"):
        assert rw.calibrate(scan, body_speed="auto").scanner.speed_of_sound == scan.water_speed
