import re

import numpy as np
import pytest

import oracle
import ringwave as rw
import scenes
from ringwave._geometry import phantoms

RADIUS = 40.5e-3
GRID = rw.Grid(shape=(167, 167), pixel_size=150e-6)


def scanner(span=270, speed=1500, **fields):
    angles = np.radians(90 + span * (np.arange(128) / 128 - 0.5))
    record = {"radius": RADIUS, "sampling_rate": 20e6, "samples": 1015, "model": "thin-slice"}
    return rw.Scanner(angles=angles, speed_of_sound=speed, **record | fields)


def focused(scan, grid=GRID, **options):
    said = {}
    rw.reconstruct(scan, grid, "inverse", report=said.__setitem__, **options)
    return float(re.match(r"[\d.]+", said["speed of sound"])[0])


def unknown_speed(signals, true):
    noisy = phantoms.with_noise(signals, 0.3, np.random.default_rng(0))
    return rw.Scan(signals=noisy, scanner=true.replace(speed_of_sound=1500), assumed=("speed_of_sound",))


def blobs(true, count=6):
    rng = np.random.default_rng(1)
    spots = [(*rng.uniform(-7e-3, 7e-3, 2), rng.uniform(0.2e-3, 0.4e-3), 1) for _ in range(count)]
    signals = oracle.blob_signals if true.model == "wave2d" else oracle.blob_slice_signals
    return signals(spots, RADIUS, true.angles, true.times, true.speed_of_sound)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "true",
    [scanner(270, 1420), scanner(360, 1580, start_time=3e-6), scanner(180, 1533), scanner(360, 1461, model="wave2d")],
    ids=["270", "360 with a delay", "180", "wave2d"],
)
def test_blobs(true):
    assert focused(unknown_speed(blobs(true), true)) == pytest.approx(true.speed_of_sound, abs=3)


@pytest.mark.parametrize("span", [172, 180, 270, 360])
def test_discs_whose_edges_collapse_to_points_at_other_speeds(span):
    true, points = scanner(span, 1512), GRID.x + 1j * GRID.y[:, None]
    discs = sum(np.abs(points - center) < 1.5e-3 for center in (3e-3 + 4e-3j, -5e-3 + 1e-3j, -6e-3j))
    assert focused(unknown_speed(rw.RingOperator(true, GRID, 1e-2)(discs), true)) == pytest.approx(1512, abs=3)


def test_a_lone_disc_in_a_little_less_than_a_half_ring():
    true, disc = scanner(172, 1512), np.hypot(GRID.x, GRID.y[:, None]) < 2e-3
    assert focused(unknown_speed(rw.RingOperator(true, GRID, 1e-2)(disc), true)) == pytest.approx(1512, abs=3)


def test_a_short_arc_says_that_its_focus_is_less_sure():
    true = scanner(124, 1540)
    with pytest.warns(UserWarning, match="not confirmed by opposite detectors"):
        assert focused(unknown_speed(blobs(true), true)) == pytest.approx(1540, abs=3)


@pytest.mark.parametrize("span", [124, 180, 360])
@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_silence_have_no_clear_focus(span, level):
    signals = level * np.random.default_rng(span).normal(size=scanner().shape)
    with pytest.warns(UserWarning, match="no clear focus from 1350 to 1650 m/s"):
        assert focused(unknown_speed(signals, scanner(span))) == 1500


@pytest.mark.parametrize("speed", [1290, 1750])
def test_a_speed_outside_the_search_has_no_clear_focus(speed):
    true = scanner(360, speed)
    with pytest.warns(UserWarning, match="no clear focus"):
        assert focused(unknown_speed(blobs(true), true)) == 1500


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize(
    ("name", "overrides"), [("Scan_9", {}), ("invision_scan_ipasc.hdf5", {"speed_of_sound": "auto"})]
)
def test_the_measured_scan(data, name, overrides):
    assert focused(rw.load(data / "patato" / name, **overrides), None) == pytest.approx(1471, abs=9)


def test_a_half_ring_with_few_views_is_never_sure():
    case = scenes.case(60221, 275)  # Its 16 views agree clearly at a speed that is 49 m/s off.
    scan = rw.Scan(signals=case.signals, scanner=case.scanner.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    with pytest.warns(UserWarning, match="no clear focus.*too few detectors"):
        focused(scan)
