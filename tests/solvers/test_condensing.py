"""A condensed operator poses the problem of the whole record."""

import numpy as np
import pytest
import torch

import ringwave as rw
from ringwave._geometry import phantoms
from ringwave._solvers.condensing import TOLERANCE, condensed

TAPS = np.arange(-40, 41)
RESPONSES = {
    "none": None,
    "low-pass": np.exp(-((TAPS / 12) ** 2)),
    "band-pass": TAPS * np.exp(-(((TAPS - 3) / 6) ** 2)),
    "sharp": np.array([0.2, 1, -0.5]),
}


class Plain:
    """The same operator, but of a kind that no solver knows."""

    def __init__(self, op):
        self.forward, self.adjoint, self.grid, self.scanner = op.forward, op.adjoint, op.grid, op.scanner


def random_operator(seed, response):
    """The record always holds every wavefront, with two to four samples for each pixel."""
    rng = np.random.default_rng(seed)
    rate, start = 100 * rng.uniform(2, 4), rng.uniform(0, 0.05)
    record = {"sampling_rate": rate, "samples": int(2.2 * rate), "start_time": start, "speed_of_sound": 1}
    model = ["wave2d", "thin-slice"][seed % 2]
    scanner = rw.Scanner(radius=1, angles=rng.uniform(0, 5, 24), model=model, **record)
    place = {"center_x": rng.uniform(-0.05, 0.05), "support_radius": [None, 0.2][seed // 2 % 2]}
    grid = rw.Grid(shape=tuple(rng.integers(30, 45, 2)), pixel_size=0.01, **place)
    op, taps = rw.RingOperator(scanner, grid, element_width=rng.choice([0, 0.03])), RESPONSES[response]
    if taps is None:
        return op
    if seed % 3 == 0:
        taps = taps * rng.uniform(0.5, 1, (24, 1))
    return rw.Measurement(scanner, rng.choice([0, 0.5]), taps) @ op


def image_for(op, seed):
    rng = np.random.default_rng(seed)
    inside = np.hypot(op.grid.x, op.grid.y[:, None]) < (op.grid.support_radius or 1)
    return inside * (phantoms.random_ellipses(op.grid, 0.14, rng) + 0.1 * rng.random(op.grid.shape))


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", range(6))
def test_the_misfit_and_its_gradient_are_the_whole_records(seed, response):
    op = random_operator(seed, response)
    image, other = image_for(op, 0), image_for(op, 1)
    signals = phantoms.with_noise(op(other), 0.2, np.random.default_rng(seed))
    small = condensed(op)
    kept, unexplained = small.split(signals[None])
    assert kept.size < 0.55 * signals.size

    residual, whole_residual = small.forward(image) - kept[0], op(image) - signals
    misfit = np.sqrt(np.sum(residual**2) + unexplained[0])
    assert misfit == pytest.approx(np.linalg.norm(whole_residual), rel=TOLERANCE)
    gradient, expected = (image > 0) * small.adjoint(residual), (image > 0) * op.adjoint(whole_residual)
    assert np.linalg.norm(gradient - expected) < 2 * TOLERANCE * np.linalg.norm(expected)
    assert np.sum(small.forward(image) * kept[0]) == pytest.approx(np.sum(image * small.adjoint(kept[0])), rel=1e-9)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", range(2))
def test_tv_finds_the_image_of_the_whole_record(seed, response):
    op = random_operator(seed, response)
    truth = image_for(op, 2).astype(np.float32)
    signals = phantoms.with_noise(op(truth), 0.1, np.random.default_rng(seed))
    found = rw.tv(op, signals)
    expected = rw.tv(Plain(op), signals)
    assert np.linalg.norm(found.image - truth) < 1.05 * np.linalg.norm(expected.image - truth)
    residual = np.linalg.norm(op(found.image) - signals) / np.linalg.norm(signals)
    assert found.residuals[-1] == pytest.approx(residual, rel=0.01)


def test_a_tensor_gives_what_an_array_gives():
    op = random_operator(0, "low-pass")
    small, image = condensed(op), image_for(op, 0)
    signals = op(image)[None]
    np.testing.assert_allclose(small.forward(torch.tensor(image)), small.forward(image), atol=1e-9)
    kept = small.split(signals)[0]
    np.testing.assert_allclose(small.split(torch.tensor(signals))[0], kept, atol=1e-9)
    np.testing.assert_allclose(small.adjoint(torch.tensor(kept)), small.adjoint(kept), atol=1e-7)


def test_a_record_that_cuts_a_wavefront_or_a_fine_tolerance_keeps_every_sample():
    op = random_operator(0, "none")
    short = op.scanner.replace(samples=int(1.1 * op.scanner.sampling_rate), start_time=0.8)
    assert condensed(rw.RingOperator(short, op.grid)) is None
    assert condensed(rw.RingOperator(op.scanner, op.grid, 1e-6)) is None
