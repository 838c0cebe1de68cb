"""The operators in a training loop: one graph for many geometries, half precision, and other ways to trace."""

import copy

import numpy as np
import pytest
import torch
from torch._dynamo.testing import CompileCounterWithBackend
from torch._subclasses import FakeTensorMode
from torch.testing import assert_close

import ringwave as rw
from geometries import MODELS, OPERATIONS, input_shape, tiny
from ringwave._operators import calls, torch_op


def random_operator(seed, measured=False):
    """Descriptions differ in length, and in every value but the shapes."""
    rng = np.random.default_rng(seed)
    scanner = rw.Scanner.arc(
        detectors=6,
        first_angle=rng.uniform(-3, 0),
        last_angle=rng.uniform(0.5, 3),
        radius=round(rng.uniform(1, 1.2), seed),
        sampling_rate=5,
        samples=13,
        speed_of_sound=rng.uniform(0.9, 1.1),
        model=MODELS[seed % 2],
    )
    grid = rw.Grid(shape=(8, 8), pixel_size=0.15, support_radius=None if seed % 3 else rng.uniform(0.8, 1))
    op = rw.RingOperator(scanner, grid, keep_aliases=seed % 5 == 0)
    return rw.Measurement(scanner, rng.uniform(0.1, 1), rng.random(3)) @ op if measured else op


@pytest.fixture(autouse=True)
def _fresh_compiler():
    torch.compiler.reset()


shares_graphs = pytest.mark.skipif(
    not hasattr(torch.compiler, "is_exporting"), reason="as docs/torch.md says of Torch 2.6"
)


@shares_graphs
@pytest.mark.filterwarnings("error:.*complex operators")
@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.slow)])
def test_geometries_of_the_same_shapes_share_a_graph(device, backend, measured):
    def both(op, image):
        signals = op(image)
        return op.adjoint(signals) + op.inverse(signals.sin())

    counter = CompileCounterWithBackend(backend)
    compiled = torch.compile(both, fullgraph=True, backend=counter)
    image = torch.rand(2, 8, 8, dtype=torch.float64, device=device, requires_grad=True)
    for seed in range(12):
        got = compiled(random_operator(seed, measured), image)  # The backward pass outlives the operator.
        (gradient,) = torch.autograd.grad(got.square().sum(), image)
        expected = both(random_operator(seed, measured), image)
        assert_close((got, gradient), (expected, torch.autograd.grad(expected.square().sum(), image)[0]))
    assert counter.frame_count == 1


@shares_graphs
@pytest.mark.filterwarnings("ignore:these weights are for another geometry")
@pytest.mark.parametrize("backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.slow)])
def test_a_learned_model_shares_its_graph_too(backend):
    architecture = rw.learned.Architecture(
        iterations=1, primal_channels=(4,), dual_channels=(4,), network="light", patch=2, tv_iterations=0
    )
    model, signals = rw.learned.LearnedPrimalDual(random_operator(0, measured=True), architecture), torch.rand(2, 6, 13)
    compiled = torch.compile(lambda model: model(signals), fullgraph=True, backend=backend)
    for seed in range(12):
        rebound = model.with_operator(random_operator(seed, measured=True))
        with torch._dynamo.config.patch(error_on_recompile=True):
            assert_close(compiled(rebound), rebound(signals))


def test_operators_of_other_shapes_still_compile():
    compiled = torch.compile(lambda op, image: op.adjoint(op(image)), fullgraph=True, backend="aot_eager")
    for op in (random_operator(0), tiny(), tiny(samples=17)):
        image = torch.rand(op.grid.shape)
        assert_close(compiled(op, image), torch.from_numpy(op.adjoint(op(image.numpy()))))


def test_an_operator_made_in_inference_mode_can_train():
    with torch.inference_mode():
        op = random_operator(0, measured=True)
    image = torch.rand(8, 8, requires_grad=True)
    for call in (op, torch.compile(op, fullgraph=True, backend="aot_eager")):
        assert_close(torch.autograd.grad(call(image).sum(), image)[0], op.adjoint(torch.ones(6, 13)))


@pytest.mark.parametrize("strict", [False, True])
def test_an_exported_program_holds_its_geometry_and_no_complex_numbers(strict):
    op, image = random_operator(0, measured=True), torch.rand(8, 8)
    program = torch.export.export(op, (image,), strict=strict)
    targets = {str(node.target) for node in program.run_decompositions().graph.nodes if node.op == "call_function"}
    assert {name for name in targets if "ringwave" in name} == {"ringwave.apply.default", "ringwave.convolve.default"}
    assert not any("fft" in name or "complex" in name for name in targets)
    assert_close(program.module()(image), torch.from_numpy(op(image.numpy())))


def test_opcheck():
    op, signals = tiny(), torch.rand(2, 4, 13, requires_grad=True)
    calls = [("apply_any", op._padded_description.tensor(), "inverse", 5, 6, 4, 13)]
    calls += [("convolve", torch.rand(shape), "adjoint") for shape in ((1, 9), (2, 9), (2, 4, 9))]
    for name, *arguments in calls:
        assert set(torch.library.opcheck(torch_op.OPS[name], (signals, *arguments)).values()) == {"SUCCESS"}


@pytest.mark.parametrize("shape", [(1, 9), (2, 9), (2, 4, 9)])
@pytest.mark.parametrize("operation", ["forward", "adjoint"])
def test_the_filter_of_every_device_is_a_circular_convolution(shape, operation):
    signals, parts = torch.rand(2, 4, 13, dtype=torch.float64), torch.rand(shape, dtype=torch.float64)
    kernel = np.fft.irfft(parts[0].numpy() + 1j * parts[1:].sum(0).numpy())
    matrix = torch.tensor(kernel[..., np.arange(13)[:, None] - np.arange(13)])
    expected = ((matrix if operation == "forward" else matrix.mT) @ signals[..., None])[..., 0]
    for convolve in (torch_op.OPS["convolve"], torch_op._convolve):
        assert_close(convolve(signals, parts, operation), expected)
        assert convolve(signals[:0], parts, operation).shape == (0, 4, 13)
    if len(parts) == 1:
        assert_close(calls.call("convolve", signals, parts[:1], "forward"), expected)


def test_function_transforms_of_a_measured_operator():
    op, image = random_operator(0, measured=True), torch.rand(8, 8, dtype=torch.float64)
    matrix = torch.tensor(op(np.eye(64).reshape(64, 8, 8))).reshape(64, -1).T
    for jacobian in (torch.func.jacrev, torch.func.jacfwd):
        assert_close(jacobian(op)(image).reshape(matrix.shape), matrix)
    hessian = torch.func.hessian(lambda x: op(x).square().sum() / 2)(image)
    assert_close(hessian.reshape(64, 64), matrix.T @ matrix)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_strict_fake_mode(operation):
    made_outside = random_operator(0, measured=True)
    shape = input_shape(made_outside, operation)
    expected = getattr(made_outside, operation)(torch.ones(3, *shape)).shape
    with FakeTensorMode(allow_non_fake_inputs=False):
        for op in (made_outside, random_operator(1, measured=True)):
            values = torch.ones(3, *shape, requires_grad=True)
            result = getattr(op, operation)(values)
            result.sum().backward()
            assert (result.shape, values.grad.shape) == (expected, values.shape)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
@pytest.mark.parametrize("operation", OPERATIONS)
def test_keep_dtype_rounds_only_the_result(dtype, operation):
    plain = tiny()
    keeping = rw.RingOperator(plain.scanner, plain.grid, keep_dtype=True)
    measurement, keeper = (rw.Measurement(plain.scanner, 0.2, [1, 2], keep_dtype=keep) for keep in (False, True))
    values = torch.rand(input_shape(plain, operation)).to(dtype)
    measured = measurement @ plain
    for op, twin in ((keeping, plain), (measurement @ keeping, measured), (keeper @ plain, measured)):
        expected = getattr(twin, operation)(values)
        assert expected.dtype == torch.float32
        assert_close(getattr(copy.deepcopy(op), operation)(values), expected.to(dtype), rtol=0, atol=0)
        assert getattr(op, operation)(values.to(torch.int16)).dtype == torch.float32
        assert getattr(op, operation)(np.ones(values.shape, np.float16)).dtype == np.float16
    assert keeper(torch.ones(4, 13, dtype=dtype)).dtype == dtype


def test_a_model_cast_to_bfloat16_trains():
    op = rw.RingOperator(tiny().scanner, tiny().grid, keep_dtype=True)
    model = torch.nn.Sequential(torch.nn.Conv2d(1, 1, 1), op, op.T, torch.nn.Conv2d(1, 1, 1))
    rounded, image = copy.deepcopy(model).bfloat16(), torch.rand(1, 1, 5, 6)
    model(image).sum().backward()
    torch.compile(rounded, fullgraph=True, backend="aot_eager")(image.bfloat16()).sum().backward()
    assert_close(rounded[0].weight.grad.float(), model[0].weight.grad, rtol=0.05, atol=0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning")
def test_a_trace_can_be_saved(tmp_path):
    op = random_operator(0, measured=True)
    model = torch.nn.Sequential(torch.nn.Linear(8, 8), op, op.T)
    torch.jit.save(torch.jit.trace(model, torch.rand(2, 8, 8)), tmp_path / "model.pt")
    image = torch.rand(3, 8, 8)
    assert_close(torch.jit.load(tmp_path / "model.pt")(image), model(image))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize("dynamo", [False, True])
def test_onnx_names_the_way_that_works(tmp_path, dynamo):
    if dynamo:
        pytest.importorskip("onnxscript")
    measurement = rw.Measurement(tiny().scanner, impulse_response=[1, 2])
    for module, shape in ((tiny(), (5, 6)), (measurement, (4, 13))):
        with pytest.raises(RuntimeError, match=r"AOTInductor.*ringwave::torch"):
            torch.onnx.export(module.eval(), (torch.ones(shape),), tmp_path / "model.onnx", dynamo=dynamo)
