"""Whether signals were measured or simulated, where their file does not say."""

import numpy as np
import pytest

import origins
import ringwave as rw
from ringwave._calibration.estimators import origin


@pytest.mark.parametrize("kind", origins.KINDS)
def test_signals_of_every_kind_are_told(kind):
    assert [number for number in range(8) if not origins.is_told(kind, 5, number)] == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("samples", [slice(None), slice(100, 300), slice(-100, None)], ids=["all", "early", "late"])
def test_a_mouse_is_measured_however_its_baseline_was_taken_off(data, samples, sign):
    scan = rw.load(data / "hankel-solver/mouse.npy", scanner="invision-256")
    counts = np.asarray(scan.signals, np.float64).reshape(scan.scanner.shape)
    floats = sign * (counts - counts[:, samples].mean(axis=1, keepdims=True))
    for is_model_open in (True, False):
        assert origin.estimate(floats, scan.scanner, is_model_open).value.is_measured


@pytest.mark.parametrize("samples", [1, 2, 3, 9, 40])
@pytest.mark.parametrize("start_time", [-1.0, 0, 1.0])
def test_any_record_gets_an_answer(samples, start_time):
    scanner = rw.Scanner.ring(
        detectors=3, radius=0.01, sampling_rate=1e7, samples=samples, speed_of_sound=1500, start_time=start_time
    )
    pulse = np.diff(np.exp(-np.square(np.arange(samples + 1) - samples / 2)))
    assert not origin.estimate(np.tile(pulse, (3, 1)), scanner, True).value.is_measured
