"""The balanced inverse, against closed forms and the paper's own signals."""

import numpy as np
import pytest
import torch

import arc_cases
import oracle
import ringwave as rw

BOUNDS = {"360°": 1e-3, "270°": 0.01, "240°": 0.01, "200°": 0.02, "three gaps of 30°": 0.04}


@pytest.mark.parametrize("kind", arc_cases.KINDS)
@pytest.mark.parametrize("array", BOUNDS)
def test_closed_forms(array, kind):
    op, signals, truth = arc_cases.case(array, kind)
    assert arc_cases.error(op.balanced(signals), truth) < BOUNDS[array]


@pytest.mark.parametrize("operator", [rw.RingOperator, rw.RayOperator])
@pytest.mark.parametrize("seed", range(4))
def test_an_arc_of_two_pitches_is_as_good_as_one_of_the_coarser(seed, operator):
    rng, blobs = np.random.default_rng(seed), [(2e-3, 1e-3, 3e-4, 1), (-2e-3, 0, 4e-4, 1)]
    grid = rw.Grid(shape=(61, 61), pixel_size=1.5e-4)
    coarse = np.radians(rng.uniform(0, 360) + 2 * np.arange(rng.integers(120, 181)))
    first, length, finer = rng.integers(0, 50), rng.integers(40, 70), rng.integers(4, 9)
    mixed = np.union1d(coarse, np.linspace(coarse[first], coarse[first + length], finer * length + 1))

    def error(angles):
        record = {"sampling_rate": 10e6, "samples": 256, "speed_of_sound": 1500, "model": "thin-slice"}
        scanner = rw.Scanner(radius=0.02, angles=angles, **record)
        image = operator(scanner, grid).balanced(oracle.blob_slice_signals(blobs, 0.02, angles, scanner.times, 1500))
        return arc_cases.error(image, oracle.blob_image(blobs, grid.shape, grid.pixel_size))

    assert error(rng.permutation(mixed)) < error(coarse) + 1e-3


def test_the_papers_half_disc(data):
    op, signals, truth = arc_cases.half_disc(data)
    assert arc_cases.error(op.balanced(signals), truth) < 0.015


@pytest.mark.parametrize("kind", arc_cases.KINDS)
def test_its_gradient_is_its_transpose(kind):
    op, rng = arc_cases.case("240°", kind)[0], np.random.default_rng(0)
    signals, image = (
        torch.tensor(rng.standard_normal(op.scanner.shape), requires_grad=True),
        torch.tensor(rng.standard_normal(op.grid.shape)),
    )
    (product := (op.balanced(signals) * image).sum()).backward()
    assert (signals.grad * signals).sum().item() == pytest.approx(product.item(), rel=1e-9)


def test_few_views_get_no_more_streaks_than_the_inverse_gives():
    whole, signals, truth = arc_cases.case("270°", "thin-slice")
    op = rw.RingOperator(whole.scanner, whole.grid, keep_aliases=True).subset(slice(None, None, 16))
    assert arc_cases.error(op.balanced(signals[::16]), truth) < arc_cases.error(op.inverse(signals[::16]), truth)


def test_it_undoes_a_measurement():
    op, signals, truth = arc_cases.case("270°", "thin-slice")
    measurement = rw.Measurement(op.scanner, impulse_response=[0, 0.1, 0.9])
    assert arc_cases.error((measurement @ op).balanced(measurement(signals)), truth) < 0.01
