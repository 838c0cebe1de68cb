import copy
import pickle

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.utils._python_dispatch import TorchDispatchMode

import ringwave as rw


def scanner_of(samples=24, **fields):
    return rw.Scanner.ring(detectors=3, radius=1, sampling_rate=10, samples=samples, speed_of_sound=1, **fields)


@pytest.fixture
def measurement():
    return rw.Measurement(scanner_of(), 0.3, [0.2, 1, -0.7, 0.1, 0.4], time_zero=1)


@given(samples=st.integers(1, 40), taps=st.integers(1, 100), each=st.booleans(), seed=st.integers(0, 2**16))
def test_it_is_attenuation_then_plain_convolution_and_has_its_transpose(samples, taps, each, seed):
    rng = np.random.default_rng(seed)
    scanner, zero = scanner_of(samples, start_time=0.25), int(rng.integers(taps))
    response = rng.standard_normal((3, taps) if each else taps)
    if response.shape == (3,):
        response = response[None]
    signals, other = rng.standard_normal((2, 3, samples))
    decayed = signals * np.exp(-0.4 * (0.25 + np.arange(samples) / 10))
    pairs = zip(decayed, np.broadcast_to(response, (3, taps)), strict=True)
    expected = [np.convolve(trace, kernel)[zero : zero + samples] for trace, kernel in pairs]
    measurement = rw.Measurement(scanner, 0.4, response, zero)
    for kind in (np.asarray, torch.tensor):
        np.testing.assert_allclose(measurement(kind(signals)), expected, atol=1e-12)
        transposed = np.asarray(measurement.adjoint(kind(other)))
        assert np.vdot(transposed, signals) == pytest.approx(np.vdot(other, expected), abs=1e-11)


@pytest.mark.parametrize("taps", [23, 24])
def test_time_zero_is_in_the_middle_by_default(taps):
    signals = np.random.default_rng(0).random((3, 24))
    point = np.fft.fftshift(np.arange(taps) == 0).astype(float)
    for response in (point, point[:, None], torch.tensor(point)):
        np.testing.assert_allclose(rw.Measurement(scanner_of(), impulse_response=response)(signals), signals)


def test_nothing_grows_before_the_pulse():
    signals = np.ones((3, 24), np.float32)
    assert rw.Measurement(scanner_of(start_time=-1), attenuation=1000)(signals).max() == 1


@pytest.mark.parametrize("sampled", [False, True])
def test_a_gaussian_response_widens_and_delays_a_gaussian_pulse(sampled):
    def response(frequencies):
        return np.exp(-0.5 * (2 * np.pi * frequencies * 0.4) ** 2 - 2j * np.pi * frequencies * 1.25)

    scanner = scanner_of(200)
    given = response(np.fft.rfftfreq(200, 0.1)) if sampled else response
    centers = np.array([[5.0], [10], [18]])  # the last pulse leaves the record, and must not come back at its start
    got = rw.Measurement(scanner, frequency_response=given)(np.exp(-0.5 * ((scanner.times - centers) / 0.3) ** 2))
    np.testing.assert_allclose(got, 0.6 * np.exp(-0.5 * ((scanner.times - centers - 1.25) / 0.5) ** 2), atol=1e-8)


def test_real_gains_are_their_own_transpose():
    measurement = rw.Measurement(scanner_of(), frequency_response=np.arange(13) < 4)
    signals = np.random.default_rng(0).random((3, 24))
    np.testing.assert_allclose(measurement(signals), measurement.adjoint(signals), atol=1e-14)


def test_types_and_leading_axes(measurement):
    for part in (measurement, rw.Measurement(scanner_of())):
        for shape in ((3, 24), (2, 1, 3, 24), (0, 3, 24)):
            for stored, computed in (("float64", "float64"), ("float32", "float32"), ("int16", "float32")):
                signals = np.ones(shape, stored)
                for result in (part(signals), part.adjoint(torch.from_numpy(signals)).numpy()):
                    assert (result.shape, result.dtype) == (shape, computed)
                    assert not np.shares_memory(result, signals)


def test_gradients(measurement):
    signals = torch.rand(3, 24, dtype=torch.float64, requires_grad=True)
    for call in (measurement.forward, measurement.adjoint):
        assert torch.autograd.gradcheck(call, signals, check_forward_ad=True, check_batched_grad=True, fast_mode=True)
        assert torch.autograd.gradgradcheck(call, signals, fast_mode=True)


@pytest.fixture
def composed(measurement):
    return measurement @ rw.RingOperator(scanner_of(), rw.Grid(shape=(8, 9), pixel_size=0.125))


def test_composition_survives_copies_and_casts(measurement, composed):
    image, signals = np.random.default_rng(0).random((8, 9)), np.random.default_rng(1).random((3, 24))
    expected = measurement(composed.op(image))
    assert np.vdot(composed.adjoint(signals), image) == pytest.approx(np.vdot(signals, expected))
    assert (composed.scanner, composed.grid) == (composed.op.scanner, composed.op.grid)
    for same in (composed, pickle.loads(pickle.dumps(composed)), copy.deepcopy(composed).half()):
        np.testing.assert_array_equal(same(image), expected)


@pytest.mark.parametrize("backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.slow)])
def test_it_compiles_whole_with_its_gradient(composed, backend):
    def loss(image):
        return composed.adjoint(composed(image)).square().sum()

    compiled = torch.compile(loss, fullgraph=True, backend=backend)
    for batch in (2, 3):
        image = torch.rand(batch, 8, 9, requires_grad=True)
        torch.testing.assert_close(torch.autograd.grad(compiled(image), image), torch.autograd.grad(loss(image), image))


def test_the_model_matters_to_the_solvers(solve, op, truth):
    measurement = rw.Measurement(op.scanner, attenuation=0.8, impulse_response=[0, 0.6, 0.3, -0.2], time_zero=0)
    signals = measurement(op(truth))
    right, wrong = (np.linalg.norm(solve(model, signals).image - truth) for model in (measurement @ op, op))
    assert right < 0.05 * np.linalg.norm(truth) < 0.2 * wrong


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"attenuation": -1}, ValueError, "must not be negative"),
        ({"attenuation": np.nan}, ValueError, "finite"),
        ({"impulse_response": [1], "frequency_response": np.ones(13)}, ValueError, "got both"),
        ({"time_zero": 0}, ValueError, "no impulse_response"),
        ({"impulse_response": [1, 2], "time_zero": 2}, ValueError, "from 0 to 1, got 2"),
        ({"impulse_response": [1, 2], "time_zero": 1e-6}, TypeError, "an index"),
        ({"impulse_response": []}, ValueError, "shape"),
        ({"impulse_response": np.ones((2, 5))}, ValueError, r"\(3, n\), got \(2, 5\)"),
        ({"impulse_response": [1, np.inf]}, ValueError, "finite"),
        ({"impulse_response": [0, 0]}, ValueError, "all zero"),
        ({"impulse_response": [1j]}, TypeError, "real"),
        ({"impulse_response": torch.ones(3, requires_grad=True)}, TypeError, "no gradient"),
        ({"frequency_response": np.ones(24)}, ValueError, "13 gains"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        rw.Measurement(scanner_of(), **options)


def test_bad_partners(measurement):
    with pytest.raises(ValueError, match="agree on sampling_rate"):
        measurement @ rw.RingOperator(scanner_of().replace(sampling_rate=11), rw.Grid(shape=(8, 8), pixel_size=0.125))
    with pytest.raises(TypeError, match="expected an operator"):
        measurement @ np.ones((3, 24))
    with pytest.raises(ValueError, match="transposed"):
        measurement(np.ones((24, 3)))


@pytest.mark.parametrize("compiled", [False, True])
def test_its_tables_are_uploaded_once(compiled):
    """A CUDA graph cannot capture an upload. The meta device stands in for a GPU."""
    measurement = rw.Measurement(scanner_of(), 0.3, [0.2, 1, -0.7])
    signals, devices = torch.empty(measurement.scanner.shape, device="meta"), []

    def backend(graph, inputs):
        devices.extend(value.device.type for value in inputs)
        return graph

    def there_and_back(values):
        return measurement._inverse(measurement.adjoint(measurement(values)))

    class Noting(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), options=None):
            devices.extend(value.device.type for value in arguments if isinstance(value, torch.Tensor))
            return function(*arguments, **options or {})

    if compiled:
        measurement.to("meta")
        torch.compile(there_and_back, backend=backend, fullgraph=True)(signals)
    else:
        there_and_back(signals)
        with Noting():
            there_and_back(signals)
    assert set(devices) == {"meta"}
