"""Impulse responses with times beside them, and one for each detector."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples
from ringwave._io import response


def pulse(times):
    """A probe of 1.5 MHz that answers 0.4 us late."""
    return np.exp(-(((times - 0.4e-6) / 0.4e-6) ** 2)) * np.cos(2 * np.pi * 1.5e6 * (times - 0.3e-6))


def taps_in(path):
    return response.centred(response.read(path), None, samples.scanner())


def assert_is_the_pulse(taps):
    assert_allclose(taps, pulse((np.arange(len(taps)) - len(taps) // 2) / samples.RATE), atol=3e-3)


@pytest.mark.parametrize(
    ("header", "unit"), [("", 1), ("", 1e-6), ("time (us),v", 1e-6), ("t_ns,v", 1e-9), ("n,v", 1e-7)]
)
def test_the_times_give_time_zero(tmp_path, header, unit):
    times = np.arange(-10, 60) / samples.RATE
    np.savetxt(
        tmp_path / "r.csv", np.column_stack([times / unit, pulse(times)]), "%.9g", ",", header=header, comments=""
    )
    assert_is_the_pulse(taps_in(tmp_path / "r.csv"))


@given(st.sampled_from([1, 4, 25, 100, 125]), st.floats(-2000, -900))
def test_any_step_and_any_start(tmp_path_factory, step, start):
    path, times = tmp_path_factory.mktemp("r") / "r.csv", np.arange(start, 2000, step)
    np.savetxt(path, np.column_stack([times, pulse(times * 1e-9)]), delimiter=";", header="time (ns);amplitude")
    assert_is_the_pulse(taps_in(path))


def test_times_in_a_variable_of_their_own(tmp_path):
    times = np.arange(-50, 100) / 5e7
    scipy.io.savemat(tmp_path / "r.mat", {"t": times, "h": pulse(times), "fs": 5e7})
    assert_is_the_pulse(taps_in(tmp_path / "r.mat"))


@pytest.mark.parametrize(("start", "doubt"), [(20e-6, "do not reach zero"), (0, "a delay of 2\\d")])
def test_a_recording_of_a_distant_source(tmp_path, start, doubt):
    times = np.arange(start, 30e-6, 1e-7)
    np.savetxt(tmp_path / "r.txt", np.column_stack([times, pulse(times - 25e-6)]))
    with pytest.warns(UserWarning, match=f"{doubt}.*`impulse_zero"):
        taps_in(tmp_path / "r.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,amplitude\n" + "".join(f"{n}e-7,\n" for n in range(9)), "only rise"),
        ("0,0.25\n0.7,1\n1.4,-0.5", r"time step of 0\.7.*time \(ns\)"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        taps_in(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("text", "values"),
    [("0,7\n1,2048\n2,300", [7, 2048, 300]), ("1,2048", [1, 2048]), ("0,25\n1,2048\n0,5", [0.25, 1.2048, 0.5])],
)
def test_a_comma_between_whole_numbers(tmp_path, text, values):
    (tmp_path / "r.csv").write_text(text)
    assert_array_equal(taps_in(tmp_path / "r.csv"), values)


@pytest.mark.parametrize("method", ["inverse", "nnls"])
@pytest.mark.parametrize("name", ["r.npy", "r.csv"])
def test_one_response_for_each_detector(tmp_path, name, method):
    """Each delays its channel by its own number of samples, and every third inverts it."""
    delays, signs = np.random.default_rng(0).integers(-4, 5, 48), np.where(np.arange(48) % 3, 1, -1)
    taps = np.eye(11)[delays + 5] * signs[:, None]
    np.save(tmp_path / "r.npy", taps)
    np.savetxt(tmp_path / "r.csv", np.column_stack([np.arange(-5, 6) / samples.RATE, taps.T]), delimiter=",")
    ideal = samples.sinogram("thin-slice")
    recorded = np.stack([np.roll(row, delay) for row, delay in zip(ideal * signs[:, None], delays, strict=True)])
    scanner, options = samples.scanner(model="thin-slice"), {"method": method, "clean": False, "dead_channels": [7]}
    found = rw.reconstruct(
        rw.Scan(signals=recorded, scanner=scanner), samples.GRID, impulse_response=tmp_path / name, **options
    )
    expected = rw.reconstruct(rw.Scan(signals=ideal, scanner=scanner), samples.GRID, **options)
    assert_allclose(found, expected, atol=0.02 * expected.max())
