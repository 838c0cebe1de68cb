"""RayOperator, against RingOperator, closed forms and its own transpose."""

import io
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
from geometries import random_rays, relative_error
from ringwave import _core, learned
from ringwave._operators.engine import TRANSPOSES

RECORD = {"sampling_rate": 64, "samples": 150, "speed_of_sound": 1, "model": "thin-slice"}
GRID = rw.Grid(shape=(65, 61), pixel_size=1 / 48, center_x=0.05)
RING = rw.Scanner.ring(detectors=200, radius=1, **RECORD)


def blob(place=0.2 + 0.1j, width=0.08, grid=GRID):
    return np.exp(-(np.abs(grid.x + 1j * grid.y[:, None] - place) ** 2) / width**2)


def test_it_agrees_with_the_ring_operator():
    ring, rays = rw.RingOperator(RING, GRID), rw.RayOperator(RING, GRID)
    signals = ring(blob())
    assert relative_error(rays(blob()), signals) < 3e-3
    assert relative_error(rays.adjoint(signals), ring.adjoint(signals)) < 3e-3
    assert relative_error(rays.inverse(signals), blob()) < 3e-3


def test_an_element_is_the_mean_of_its_points():
    turns = 0.1 * ((np.arange(40) + 0.5) / 40 - 0.5)
    mean = np.mean(
        [rw.RingOperator(RING.replace(angles=RING.angles + turn), GRID)(blob(0.4)) for turn in turns], axis=0
    )
    assert relative_error(rw.RingOperator(RING, GRID, element_width=0.1)(blob(0.4)), mean) < 2e-4


def test_a_flat_element_is_the_mean_of_its_points():
    op, along = rw.RayOperator(RING, GRID), RING.positions[:, ::-1] * (-1, 1)
    shifts = 0.1 * ((np.arange(40) + 0.5) / 40 - 0.5)
    mean = sum(op(torch.tensor(blob(0.4)), positions=RING.positions + shift * along) for shift in shifts).numpy() / 40
    assert relative_error(rw.RayOperator(RING, GRID, element_width=0.1)(blob(0.4)), mean) < 2e-4


def test_a_fast_disc_brings_the_sound_of_its_centre_earlier():
    speeds = np.where(np.hypot(GRID.x, GRID.y[:, None]) < 0.5, 1.1, 1)
    signals = rw.RayOperator(RING, GRID, speeds)(blob(0j, 0.05))
    crossings = [
        np.interp(0, -row[row.argmax() : row.argmin()], RING.times[row.argmax() : row.argmin()]) for row in signals
    ]
    assert_allclose(crossings, 0.5 + 0.5 / 1.1, atol=3e-3)


@pytest.mark.parametrize("seed", range(25))
def test_transposes_precisions_and_threads(seed):
    op, rng = random_rays(seed), np.random.default_rng(seed)
    image, signals = rng.standard_normal((2, *op.grid.shape)), rng.standard_normal((2, *op.scanner.shape))
    for there, back in ("forward", "adjoint"), ("inverse_adjoint", "inverse"):
        one, other = op._engine.run(there, image, 1), op._engine.run(back, signals, 1)
        assert abs(np.sum(one * signals) - np.sum(other * image)) <= 1e-13 * np.linalg.norm(one) * np.linalg.norm(
            signals
        )
        assert_array_equal(op._engine.run(there, image, 3), one)
        assert_array_equal(op._engine.run(back, signals, 3), other)
        assert relative_error(op._engine.run(there, image.astype("f4"), 1), one) < 1e-4


@pytest.mark.parametrize("speeds", [None, 1 + 0.05 * blob(0j, 0.2, rw.Grid(shape=(9, 9), pixel_size=0.1))])
def test_geometry_gradients(speeds):
    rng = np.random.default_rng(0)
    places = RING.positions[::50] + rng.normal(0, 0.05, (4, 2))
    scanner = rw.Scanner.anywhere(places, sampling_rate=10, samples=16, speed_of_sound=1)
    op = rw.RayOperator(scanner, rw.Grid(shape=(9, 9), pixel_size=0.1), speeds)
    given = [torch.tensor(values, requires_grad=True) for values in (rng.random((2, 9, 9)), places, np.array(0.03))]
    assert torch.autograd.gradcheck(
        lambda image, positions, start: op(image, positions=positions, start_time=start),
        given,
        fast_mode=True,
        eps=1e-4,
    )
    assert_allclose(op(given[0], positions=given[1]).detach(), op(given[0].detach()), atol=1e-9)


def test_pickles_export_and_compile():
    op = random_rays(1)
    assert op.speed_map is not None
    image = torch.rand(op.grid.shape, requires_grad=True)
    torch.save(op, stored := io.BytesIO())
    copies = [
        pickle.loads(pickle.dumps(op)),
        torch.load(io.BytesIO(stored.getvalue()), weights_only=True),
        torch.export.export(op, (image,)).module(),
        torch.compile(op, fullgraph=True, backend="aot_eager"),
    ]
    for copy in copies:
        assert torch.equal(signals := copy(image), op(image))
        assert torch.equal(torch.autograd.grad(signals, image, signals)[0], op.adjoint(signals))
    assert copies[0].scanner == op.scanner


def test_the_solvers_and_a_model_take_it(tmp_path):
    scanner = rw.Scanner.anywhere(RING.positions[::5] * [1.2, 0.9], **RECORD)
    op = rw.RayOperator(scanner, GRID, 1 + 0.05 * blob(0j, 0.4))
    assert relative_error(rw.tv(op, op(blob())).image, blob()) < 0.05
    model = learned.train(
        op, tmp_path / "model.pt", learned.Settings(steps=1, batch_size=1, validation_phantoms=1)
    ).model
    assert_allclose(learned.load(tmp_path / "model.pt")(op(blob())), model(op(blob())), atol=1e-5)


@pytest.mark.parametrize(
    ("speeds", "cause"),
    [
        (np.ones((61, 65)), "looks transposed"),
        (np.full((65, 61), 1500), "unit of the speed of sound"),
        (np.full((65, 61), np.nan), "finite and positive"),
        (np.zeros((65, 61)), "finite and positive"),
    ],
)
def test_bad_maps(speeds, cause):
    with pytest.raises(ValueError, match=cause):
        rw.RayOperator(RING, GRID, speeds)


def test_each_operator_names_what_it_cannot_do():
    with pytest.raises(ValueError, match="need a RayOperator"):
        rw.RingOperator(rw.Scanner.anywhere(RING.positions, **RECORD), GRID)
    with pytest.raises(ValueError, match="thin-slice model alone"):
        rw.RayOperator(RING.replace(model="wave2d"), GRID)


@pytest.mark.slow
def test_the_calibration_example():
    found = runpy.run_path(Path(__file__).parents[2] / "examples/calibrate_ring.py")
    assert_allclose(found["found"]["positions"], found["true_places"], atol=2e-5)
    assert found["found"]["start_time"] == pytest.approx(-0.2e-6, abs=1e-8)


def test_positions_pass_through_a_measurement():
    scanner = rw.Scanner.anywhere([(-1, 0), (0, -0.1), (1, 0)], sampling_rate=16, samples=50, speed_of_sound=1)
    op, image = rw.RayOperator(scanner, rw.Grid(shape=(9, 9), pixel_size=1 / 8, center_y=1)), torch.rand(9, 9)
    measurement, positions = rw.Measurement(scanner, impulse_response=[1, 2, 1]), torch.tensor(scanner.positions + 0.1)
    signals = (measurement @ op)(image, positions=positions.requires_grad_())
    torch.testing.assert_close(signals, measurement(op(image, positions=positions)))
    assert torch.autograd.grad(signals.square().sum(), positions)[0].all()


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize("seed", range(6))
def test_frames_that_share_their_rays_have_the_bits_of_each_alone(seed, instruction_set):
    op, rng = random_rays(seed), np.random.default_rng(seed)
    core, dtype = op._engine.core.with_instruction_set(instruction_set), [np.float32, np.float64][seed % 2]
    for operation in "forward", "adjoint", "inverse", "inverse_adjoint":
        made, given = (op._engine.output_shape(name) for name in (operation, TRANSPOSES[operation]))
        values = rng.standard_normal((7, *given)).astype(dtype)
        together, alone = np.full((2, 7, *made), np.nan, dtype)
        core.run(operation, values, together, 2)
        for pair in zip(values, alone, strict=True):
            core.run(operation, *pair, 1)
        assert np.isfinite(alone).all()
        assert_array_equal(together, alone)
