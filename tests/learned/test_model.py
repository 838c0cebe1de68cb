import dataclasses
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ringwave as rw
from ringwave import learned
from ringwave._geometry import phantoms
from ringwave.learned import _solved_tv, _start
from ringwave.learned._networks import LightUNet, UNet, blurred

UNET = learned.Architecture(iterations=2, primal_channels=(4, 8), dual_channels=(4, 8))
LIGHT = dataclasses.replace(UNET, network="light", patch=2, tv_iterations=2)
FITTING = dataclasses.replace(LIGHT, dual_channels=(), data_steps=2, coarsening=2)
REFINING = dataclasses.replace(FITTING, network="refining", data_steps=1, coarsening=1)
every_kind = pytest.mark.parametrize(
    "architecture", [UNET, LIGHT, FITTING, REFINING], ids=["unet", "light", "fitting", "refining"]
)


def stirred(op, architecture, **options):
    """A new model's networks give zero, which would hide them from a test."""
    torch.manual_seed(0)
    model = learned.LearnedPrimalDual(op, architecture, **options)
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.05 * torch.randn(parameter.shape)
    return model


def gradients(network, model, signals):
    return torch.autograd.grad(network(signals).square().sum(), list(model.parameters()))


@pytest.fixture(scope="module")
def signals(op):
    rng = np.random.default_rng(0)
    images = np.stack([phantoms.random_ellipses(op.grid, 0.9, rng) for _ in range(3)])
    return torch.from_numpy(phantoms.with_noise(op(images), 0.3, rng))


def test_paper_preset_is_the_papers(op, signals):
    settings = learned.Settings.preset("paper")
    assert (settings.learning_rate, settings.steps, settings.phantoms, settings.noise) == (1e-4, 100_000, 10_000, 0.3)
    model = learned.LearnedPrimalDual(op, settings.architecture)
    assert round(sum(parameter.numel() for parameter in model.parameters()) / 1e6, 1) == 3.9
    channels = []
    for network in model.dual, model.primal:
        network.register_forward_pre_hook(lambda module, inputs: channels.append(inputs[0].shape[1]))
    assert model(signals[0].numpy()).shape == (17, 15)
    assert channels == [3, 2] * 10


@given(st.sampled_from([(257, 257), (181, 513), (1, 1)]) | st.tuples(st.integers(1, 40), st.integers(1, 40)))
def test_networks_take_any_size(shape):
    gated = LightUNet(2, (3, 1), 2, gated=True)
    for network in UNet(2, (1, 2, 2, 2)), LightUNet(2, (2, 2, 2), 3), LightUNet(2, (2,), 1), gated:
        assert network(torch.ones(1, 2, *shape), None)[0].shape == (1, 1, *shape)


def test_blurring_keeps_a_slope_in_place_and_removes_a_chequerboard():
    rows, columns = torch.meshgrid(torch.arange(21.0), torch.arange(18.0), indexing="ij")
    slope = (rows + 2 * columns)[None, None]
    result = blurred(slope + (-1) ** (rows + columns), 4)
    assert result.shape == slope.shape
    torch.testing.assert_close(result[..., 2:18, 2:14], slope[..., 2:18, 2:14])


def test_an_untrained_model_is_the_classical_iteration(op, signals):
    matrix = op(np.eye(17 * 15).reshape(-1, 17, 15)).reshape(17 * 15, -1).T
    model = learned.LearnedPrimalDual(op, dataclasses.replace(UNET, iterations=5))
    assert model.operator_norm == pytest.approx(np.linalg.norm(matrix, 2), rel=0.02)
    data, image, dual = signals[0].numpy().ravel(), np.zeros(17 * 15), 0
    for _ in range(5):
        dual = (dual + matrix @ image - data) / 2
        image = image - 2 / model.operator_norm**2 * matrix.T @ dual
    np.testing.assert_allclose(model(signals[0].numpy()).ravel(), image, atol=1e-3)


def test_the_start_tends_to_the_tv_solution(op, signals):
    physics = learned.LearnedPrimalDual(op)._physics
    norm = physics.norm
    image = _start.tv_start(physics, signals[0] / norm, 300)
    weight = _start._WEIGHT * norm * (op(image) - signals[0]).square().mean().sqrt().item()
    solved = rw.tv(op, signals[0], weight, tolerance=1e-5).image
    assert (image - solved).norm() < 0.02 * solved.norm()


def test_an_untrained_refining_model_gives_tvs_image(op, signals):
    model = learned.LearnedPrimalDual(op, dataclasses.replace(REFINING, tv_iterations=8))
    expected = rw.tv(op, signals, max_iterations=8).image
    assert (model(signals) - expected).norm() < 1e-4 * expected.norm()


def test_the_trainer_sees_the_images_that_shorter_models_would_give(op, signals):
    model = stirred(op, dataclasses.replace(REFINING, coarsening=2))
    first = learned.LearnedPrimalDual(op, dataclasses.replace(model.architecture, iterations=1))
    first.load_state_dict({name: model.state_dict()[name][: len(own)] for name, own in first.state_dict().items()})
    torch.testing.assert_close(model(signals, _iterates=True), torch.stack([first(signals), model(signals)], 1))


def test_a_refining_model_says_what_its_start_cannot_do(op, signals):
    model = stirred(op, REFINING)
    with pytest.warns(UserWarning, match="gradient leaves out the TV solution"):
        model(signals.clone().requires_grad_())
    with pytest.raises(RuntimeError, match="cannot be exported"):
        torch.export.export(model, (signals,), strict=False)
    images = model(signals * torch.tensor([1, math.nan, 1])[:, None, None])
    assert images[1].isnan().any()
    torch.testing.assert_close(images[::2], model(signals[::2]))


def test_the_op_that_solves_tv_is_sound_and_stays_out_of_cuda_graphs(op, signals):
    solver = _solved_tv.SolvedTv(op, 4)
    report = torch.library.opcheck(_solved_tv._op, (signals, solver._number, *op.grid.shape))
    assert set(report.values()) == {"SUCCESS"}
    assert torch.Tag.pt2_compliant_tag in _solved_tv._op.tags
    assert not hasattr(torch.Tag, "cudagraph_unsafe") or torch.Tag.cudagraph_unsafe in _solved_tv._op.tags


@every_kind
def test_evaluation_is_training_mode_and_items_do_not_mix(op, signals, architecture):
    model = stirred(op, architecture)
    together = model.train()(signals)
    alone = torch.stack([model.eval()(one) for one in signals])
    torch.testing.assert_close(alone, together, atol=1e-4, rtol=0)


@every_kind
@pytest.mark.parametrize("amplitude", [0, 1e-30, 37500, 1e30])
def test_any_amplitude(op, signals, architecture, amplitude):
    model = stirred(op, architecture)
    torch.testing.assert_close(model(signals * amplitude), model(signals) * amplitude, atol=1e-4 * amplitude, rtol=0)


@pytest.mark.parametrize("physics", ["wave2d", "thin-slice"])
def test_any_units_and_gain(op, physics):
    plain = rw.RingOperator(op.scanner.replace(model=physics), op.grid.replace(support_radius=0.9))
    scanner = plain.scanner.replace(radius=0.04, speed_of_sound=1500, sampling_rate=8 * 1500 / 0.04)
    ring = rw.RingOperator(scanner, op.grid.replace(pixel_size=0.005, support_radius=0.036))
    metric = rw.Measurement(scanner, impulse_response=[1e-9]) @ ring
    image = phantoms.showcase(op.grid, 0.8)
    np.testing.assert_allclose(stirred(metric, LIGHT)(metric(image)), stirred(plain, LIGHT)(plain(image)), atol=2e-3)


def test_arrays_tensors_axes_and_types(op, signals):
    model = stirred(op, LIGHT)
    array = signals.numpy().astype(np.float64)[::-1, None]
    array.flags.writeable = False
    images = model(array)
    assert (type(images), images.dtype, images.shape) == (np.ndarray, np.float64, (3, 1, 17, 15))
    np.testing.assert_allclose(images[::-1, 0], model(signals).detach(), atol=1e-4)
    assert not images[..., 0, 0].any()  # outside the ring
    assert model((signals * 1000).short()).dtype == torch.float32
    assert model(signals[:0]).shape == model(array[:0, 0]).shape == (0, 17, 15)


@every_kind
def test_gradient_checkpointing_saves_memory_and_changes_no_gradient(op, signals, architecture):
    found, kept = [], []

    def count(tensor):
        kept[-1] += tensor.numel()
        return tensor

    for option in False, True:
        model = stirred(op, architecture, gradient_checkpointing=option)
        kept.append(0)
        with torch.autograd.graph.saved_tensors_hooks(count, lambda tensor: tensor):
            found.append(gradients(model, model, signals))
    torch.testing.assert_close(*found)
    assert all(gradient.any() for gradient in found[0])
    assert kept[1] < kept[0] / 4


@pytest.mark.parametrize(
    ("architecture", "checkpointing", "backend"),
    [
        (UNET, False, "aot_eager"),
        (dataclasses.replace(LIGHT, patch=4), True, "aot_eager"),
        (REFINING, False, "aot_eager"),
        pytest.param(REFINING, False, "inductor", marks=pytest.mark.slow),
        pytest.param(LIGHT, False, "inductor", marks=pytest.mark.slow),
    ],
)
def test_compiles_into_one_graph(op, signals, architecture, checkpointing, backend):
    torch.compiler.reset()
    measured = rw.Measurement(op.scanner, 0.1, [0.2, 0.7, 0.1]) @ op
    model = stirred(measured if checkpointing else op, architecture, gradient_checkpointing=checkpointing)
    compiled = torch.compile(model, fullgraph=True, backend=backend)
    for ours, theirs in zip(gradients(compiled, model, signals), gradients(model, model, signals), strict=True):
        assert (ours - theirs).norm() <= 1e-3 * theirs.norm()


def test_bad_input(op, signals):
    class Deaf(rw.RingOperator):
        def forward(self, image):
            return 0 * super().forward(image)

    model = learned.LearnedPrimalDual(op, LIGHT)
    with pytest.raises(ValueError, match="transposed"):
        model(signals.mT)
    with pytest.raises(ValueError, match=r"finite.* at \(1,\)"):
        model(signals.numpy() * np.array([1, np.nan, 1])[:, None, None])
    with pytest.raises(ValueError, match=r"'paper', 'small'.*'large'"):
        learned.LearnedPrimalDual(op, "large")
    with pytest.raises(TypeError, match="RingOperator, got Scanner"):
        learned.LearnedPrimalDual(op.scanner)
    with pytest.raises(ValueError, match="no sound"):
        learned.LearnedPrimalDual(Deaf(op.scanner, op.grid))


@pytest.mark.parametrize(
    "fields", [{"iterations": 0}, {"iterations": 10**6}, {"primal_channels": ()}, {"network": "x"}, {"patch": 2}]
)
def test_bad_architecture(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        learned.Architecture(**fields)


@pytest.mark.parametrize(
    ("scanner", "grid", "message"),
    [
        ({"speed_of_sound": 1.01}, {}, "speed_of_sound 1, got 1.01"),
        ({"samples": 22, "model": "thin-slice"}, {}, "model wave2d, got thin-slice; samples 21, got 22"),
        ({"angles": [0.0]}, {}, "detectors 9, got 1"),
        ({"angles": np.linspace(2.62, 0.52, 9)}, {}, "angles with detector 0 at 29.79.*got 150.1"),
        ({"start_time": 0.01}, {}, "start_time 0, got 0.01"),
        ({"radius": 1.1}, {}, "radius 1, got 1.1$"),
        ({"sampling_rate": 9}, {}, "sampling_rate 8, got 9"),
        ({}, {"shape": (15, 17)}, r"shape \(17, 15\), got \(15, 17\)"),
        ({}, {"pixel_size": 0.1}, "pixel_size 0.125, got 0.1"),
        ({}, {"center_y": 0.1}, "center_y 0, got 0.1"),
        ({}, {"support_radius": 0.5}, "support_radius 1, got 0.5"),
    ],
)
def test_another_geometry_is_named(trained, op, scanner, grid, message):
    with pytest.raises(ValueError, match=message):
        trained[1].model.check_geometry(op.scanner.replace(**scanner), op.grid.replace(**grid))


def test_rounding_is_the_same_geometry(trained, op):
    scanner = op.scanner.replace(angles=np.float32(op.scanner.angles - 2 * math.pi), radius=1 + 1e-7)
    assert trained[1].model.check_geometry(scanner, op.grid.replace(support_radius=1, center_x=1e-9)) is None
