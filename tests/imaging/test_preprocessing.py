import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import ringwave as rw
import samples

LONG = samples.scanner(radius=40.5e-3, sampling_rate=40e6, samples=2030, angles=samples.ANGLES[::6])


def pulses(center=1000):
    """Bipolar, and inside 0.3 to 3 MHz."""
    time = (np.arange(LONG.samples) - center) / LONG.sampling_rate
    return np.tile(np.sin(2 * np.pi * 1.5e6 * time) * np.exp(-0.5 * (time / 0.6e-6) ** 2), (LONG.detectors, 1))


def cleaned(signals, scanner=LONG, fields=None, **steps):
    return rw.clean(rw.Scan(signals=signals, scanner=scanner, **fields or {}), **steps)


@pytest.mark.parametrize("steps", [{}, {"defaults": False, "band": ("50kHz", "7MHz")}])
def test_an_in_band_bipolar_pulse_passes_unchanged(steps):
    assert_allclose(cleaned(pulses(), **steps).signals, pulses(), atol=1e-4)


@pytest.mark.parametrize(
    ("frequency", "gain"), [(0.1e6, 0.0016), (0.5e6, 0.5), (2e6, 0.996), (7e6, 0.5), (14e6, 0.004)]
)
def test_the_band_halves_its_edges(frequency, gain):
    wave = np.tile(np.cos(2 * np.pi * frequency * LONG.times), (LONG.detectors, 1))
    result = cleaned(wave + 100, defaults=False, band=(0.5e6, 7e6)).signals
    assert_allclose(result[:, 300:-300], gain * wave[:, 300:-300], atol=1e-3)


def test_the_end_of_the_record_does_not_wrap_to_its_start():
    result = cleaned(pulses(center=1930), defaults=False, band=(1e6, 7e6)).signals
    assert np.abs(result[:, :100]).max() < 1e-3


def test_baseline_drift_and_laser_spike_go():
    raw = samples.digitised(pulses())
    before = raw.copy()
    result = cleaned(raw).signals
    assert result.dtype == np.float32
    assert_allclose(result, 5000 * pulses() / pulses().max(), atol=2)
    assert_array_equal(raw, before)


def test_the_default_is_what_the_manual_says():
    raw = np.random.default_rng(0).integers(30000, 40000, LONG.shape, np.uint16)
    response = np.zeros(2030)
    response[1013:1018] = [0.1, 0.5, 0.3, -0.3, 0.1]
    fade = np.sin(np.pi / 2 * (np.arange(50) + 0.5) / 50) ** 2
    kept = signal.detrend(raw[:, 360:].astype(float)) * np.concatenate([fade, np.ones(1570), fade[::-1]])
    f = np.fft.rfftfreq(2048, 1 / 40e6)
    h = np.fft.rfft(np.roll(np.pad(response, (0, 18)), -1015))
    h /= np.abs(h).max()
    gain = f**4 / (f**4 + (1500 / 40.5e-3) ** 4) / (1 + (f / 10e6) ** 8) * h.conj() / (np.abs(h) ** 2 + 1e-3)
    expected = np.fft.irfft(np.fft.rfft(np.pad(kept, ((0, 0), (360, 18)))) * gain)[:, :2030]
    assert_allclose(cleaned(raw, fields={"impulse_response": response}).signals, expected, atol=0.05)


@pytest.mark.parametrize("zero", [0, "peak"])
def test_an_impulse_response_is_undone(zero):
    response = np.array([0.6, 0.3, 0.1])
    recorded = signal.lfilter(response, 1, pulses())
    result = cleaned(recorded, defaults=False, impulse_response=7 * response, impulse_zero=zero)
    assert_allclose(result.signals, pulses(), atol=2e-3)


def test_a_response_that_starts_at_its_first_sample_moves_no_echo():
    response = 0.5 ** np.arange(1, 41)
    with pytest.warns(UserWarning, match="peaks at sample 0.*`impulse_zero"):
        result = cleaned(signal.lfilter(response, 1, pulses()), defaults=False, impulse_response=response)
    assert_allclose(result.signals, pulses(), atol=2e-3)


def test_a_response_that_peaks_long_after_its_time_zero_is_reported():
    with pytest.warns(UserWarning, match="peaks at sample 39, far from.*`impulse_zero"):
        cleaned(pulses(), impulse_response=2.0 ** np.arange(40))


@pytest.mark.parametrize(("choice", "scale"), [(None, 1), ("relative", 2), ("absolute", 1)])
def test_polarity_and_pulse_energy(choice, scale):
    energy = np.array([[2.0, 3.0], [4.0, 5.0]])
    recorded = -energy[..., None, None] * pulses()
    result = cleaned(recorded, fields={"pulse_energy": energy}, polarity="negative", pulse_energy=choice)
    assert_allclose(result.signals, np.broadcast_to(scale * pulses(), recorded.shape), atol=1e-3)
    assert result.pulse_energy is None


def test_dead_channels_are_found_reported_and_left_out():
    raw = samples.digitised(samples.sinogram("thin-slice"))
    rng = np.random.default_rng(0)
    raw[3], raw[4], raw[17], raw[30] = 0, 65535, rng.normal(37000, 20, 160), rng.integers(0, 65535, 160)
    with pytest.warns(UserWarning, match="left out: 3, 4, 17, 30 "):
        result = cleaned(raw, samples.scanner())
    assert_array_equal(result.scanner.angles, np.delete(samples.ANGLES, [3, 4, 17, 30]))
    whole = cleaned(raw, samples.scanner(), dead_channels="none")
    assert_array_equal(result.signals, np.delete(whole.signals, [3, 4, 17, 30], axis=0))


@pytest.mark.parametrize("model", ["wave2d", "thin-slice"])
def test_a_source_near_the_ring_kills_no_channel(model):
    signals = samples.sinogram(model, blob=(8e-3, 0, 0.4e-3, 1))
    assert cleaned(signals, samples.scanner()).scanner.detectors == 48


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"band": (7e6, 5e3)}, "lower and a higher"),
        ({"band": (0.05, 7)}, "check its units"),
        ({"blank": 9}, "units of `blank`"),
        ({"impulse_response": [0, 0, 0]}, "not all zero"),
        ({"dead_channels": [8]}, "0 to 7"),
        ({"pulse_energy": "absolute"}, "no pulse energies"),
    ],
)
def test_bad_steps(steps, cause):
    with pytest.raises(ValueError, match=cause):
        cleaned(pulses(), **steps)
