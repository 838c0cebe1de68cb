"""The kernels against the CPU engine, on the emulation and on a GPU if there is one."""

import contextlib

import numpy as np
import pytest
import torch

import emulated_gpu
import ringwave as rw
from geometries import MODELS, input_shape, paper, random_geometry, random_rays, relative_error, tiny
from ringwave._operators import cuda, engine, torch_op
from ringwave._solvers import passes
from volumes import random_case, scanner_for, spiral

BOUNDS = {np.float32: 1e-5, np.float64: 1e-12}


@pytest.fixture(params=["rising", "falling"] + ["cuda"] * torch.cuda.is_available())
def device(request):
    with contextlib.ExitStack() as stack:
        if request.param != "cuda":
            stack.enter_context(request.getfixturevalue("machine").threads(request.param == "falling"))
            stack.enter_context(emulated_gpu.for_cpu_tensors())
        yield "cuda" if request.param == "cuda" else "cpu"


def compare(op, device, dtype, batch=(), operations=engine.TRANSPOSES, bound=0):
    for operation in operations:
        values = np.random.default_rng(0).standard_normal((*batch, *input_shape(op, operation)), dtype)
        got = torch_op.op(torch.tensor(values, device=device), op._description, operation).cpu().numpy()
        want = op._engine.run(operation, values, 1)
        assert got.dtype == dtype
        assert np.linalg.norm(got - want) <= max(bound, BOUNDS[dtype]) * np.linalg.norm(want), operation


@pytest.mark.parametrize("seed", range(12))
def test_small_geometries(device, seed):
    scanner, grid = random_geometry(seed + 100, MODELS[seed % 2], most_pixels=20, most_detectors=40)
    dtype, tolerance = [(np.float32, 1e-4), (np.float64, 1e-9), (np.float32, 1e-2)][seed % 3]
    compare(rw.RingOperator(scanner, grid, tolerance), device, dtype, batch=(1 + seed // 8,))


@pytest.mark.parametrize("seed", range(6))
def test_small_geometries_of_rays(device, seed):
    compare(random_rays(seed), device, np.float64, batch=(1 + 2 * (seed == 1),))


@pytest.mark.parametrize("seed", range(3))
def test_small_volumes(device, seed):
    """The CPU skips Legendre functions that are far below the tolerance, so the two agree only to a part of it."""
    dtype, tolerance = [(np.float32, 1e-4), (np.float64, 1e-8), (np.float32, 1e-2)][seed]
    scanner, grid = random_case(seed, most_voxels=5)
    compare(rw.SphereOperator(scanner, grid, tolerance), device, dtype, (1 + seed // 2,), bound=tolerance / 10)
    compare(rw.RayOperator(scanner, grid), device, np.float64, (2,))


def test_a_volume_with_several_tiles_of_latitudes(device):
    grid = rw.Grid3D(shape=(3, 4, 2), voxel_size=1 / 80, center=(0.1, 0.15, -0.15))
    op = rw.SphereOperator(scanner_for(spiral(400), grid), grid, 1e-2)
    compare(op, device, np.float32, operations=["forward", "adjoint"], bound=1e-3)


def test_small_rays_in_single_precision(device):
    scanner, grid = random_geometry(100, "thin-slice", most_pixels=20, most_detectors=40)
    compare(rw.RayOperator(scanner, grid), device, np.float32)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_many_geometries(device, seed):
    scanner, grid = random_geometry(seed + 200, MODELS[seed % 2], most_pixels=60, most_detectors=70)
    compare(rw.RingOperator(scanner, grid, 10.0 ** -(2 + seed % 7)), device, [np.float32, np.float64][seed // 2 % 2])


@pytest.mark.parametrize("batch", [16, 17, 35])
def test_small_batches_of_several_chunks(device, batch):
    compare(tiny(), device, np.float32, (batch,), ["forward", "inverse"])


@pytest.mark.parametrize("model", MODELS)
def test_small_and_odd_records(device, model):
    compare(tiny(model, samples=1, start_time=1.0), device, np.float64)
    compare(tiny(model, samples=300, start_time=-2.0, sampling_rate=30), device, np.float64)


@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=pytest.mark.slow)])
def test_the_papers_size(device, dtype):
    compare(paper(), device, dtype)


@pytest.mark.slow
def test_a_scanners_size(device):
    record = {"radius": 40.5e-3, "sampling_rate": 40e6, "samples": 2030, "speed_of_sound": 1500}
    scanner = rw.Scanner(angles=np.radians(np.linspace(-45, 225, 256)), model="thin-slice", **record)
    compare(rw.RingOperator(scanner, rw.Grid(shape=(333, 333), pixel_size=75e-6)), device, np.float32)


def test_small_tensors_with_a_lazy_sign(device):
    op, image = tiny(), torch.rand(5, 6, generator=torch.Generator().manual_seed(0)).to(device)
    assert torch.equal(op(image._neg_view()), -op(image))


@pytest.mark.parametrize("dtype", BOUNDS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (9, 1), (21, 37), (1, 1, 1), (5, 1, 34), (4, 11, 7)])
def test_small_total_variation_prox(device, dtype, shape):
    rng = np.random.default_rng(0)
    values, weights = 1 + rng.standard_normal((3, *shape), dtype), np.array([0.3, 0, 5], dtype)
    step_factors, dual = (
        (rng.random(shape, dtype) + 0.3).clip(max=1) * (rng.random(shape) < 0.9),
        np.zeros((3, len(shape), *shape), dtype),
    )
    tensors = [torch.tensor(array, device=device) for array in (values, step_factors, dual)]
    for iterations in (0, 1, 2, 3, 6, 17):  # each call goes on from the last
        got = cuda.denoise(tensors[0], weights, *tensors[1:], iterations, iterations / 20).cpu()
        assert (
            relative_error(got, passes.denoise_plain(values, weights, step_factors, dual, iterations, iterations / 20))
            <= BOUNDS[dtype]
        )
        np.testing.assert_allclose(tensors[2].cpu(), dual, atol=10 * BOUNDS[dtype], equal_nan=False)
        tensors[2] = tensors[2].mT.contiguous().mT


@pytest.mark.parametrize(("dtype", "bound"), [(np.float64, 1e-10), (np.float32, 2e-5)])
@pytest.mark.parametrize("shape", [(1, 1, 1), (70, 3, 2), (2, 130, 131)])
def test_small_passes_of_a_step(device, shape, dtype, bound):
    rng = np.random.default_rng(0)
    now, before, other, last = rng.standard_normal((4, *shape), dtype)
    factors, (inertia, steps) = rng.random(shape[1:], dtype).round(1), rng.random((2, shape[0]))

    def results(descend, arrive, convert):
        images, signals = ((convert(now), convert(before), each, inertia) for each in (convert(factors), None))
        yield descend(signals, None, steps, False)
        yield from (descend(images, convert(other), steps, projects) for projects in (False, True))
        for arrived, sums in (arrive(images, convert(other), None), arrive(signals, convert(other), convert(last))):
            yield from (arrived, sums.sum(1))

    ours = (
        lambda c, *rest: passes.descend(passes.Course(*c), *rest),
        lambda c, *rest: passes.arrive(passes.Course(*c), *rest),
    )
    kernels = (
        lambda c, g, *rest: cuda.descend(*c[:3], g, c[3], *rest),
        lambda c, *rest: cuda.arrive(*c[:3], *rest, c[3]),
    )
    on_device = results(*kernels, lambda array: torch.tensor(array, device=device))
    for got, native, plain in zip(on_device, results(*ours, np.asarray), results(*ours, torch.tensor), strict=True):
        np.testing.assert_allclose([got.cpu(), native], [plain, plain], rtol=bound, atol=bound)


@pytest.mark.parametrize("model", MODELS)
def test_small_outgoing_rings_and_rings_too_long_for_shared_memory(device, model):
    record = {"radius": 1, "sampling_rate": 500, "samples": 640, "speed_of_sound": 1, "model": model}
    scanner = rw.Scanner(angles=[0.1, 1, 2.7], **record)
    near = rw.RingOperator(scanner, rw.Grid(shape=(12, 9), pixel_size=1 / 400, center_x=0.02))
    compare(near, device, np.float32, (2,))
    compare(near, device, np.float64, operations=["adjoint"])
    far = rw.Grid(shape=(2, 2), pixel_size=1 / 290, center_x=0.9)
    compare(rw.RingOperator(scanner, far), device, np.float64, operations=["forward", "adjoint"])


def test_small_inputs_of_the_bare_op_are_checked(device):
    description = tiny()._description
    with pytest.raises(ValueError, match=r"\(\.\.\., 5, 6\), got \(6, 5\)"):
        torch_op.op(torch.ones(6, 5, device=device), description, "forward")
    with pytest.raises(TypeError, match="float16"):
        torch_op.op(torch.ones(5, 6, device=device).half(), description, "forward")


def test_small_results_repeat_bit_for_bit_in_any_thread_order(machine):
    op = rw.RingOperator(*random_geometry(5, "wave2d"))
    signals, results = torch.randn(op.scanner.shape, generator=torch.Generator().manual_seed(0)), []
    for falling in (False, True):
        before = machine.count("launches")
        with machine.threads(falling), emulated_gpu.for_cpu_tensors():
            results.append(op(op.adjoint(signals) + op.inverse(signals)))
        assert machine.count("launches") > before
    assert torch.equal(*results)


def test_an_exported_program(device):
    op, image = tiny(), torch.rand(2, 5, 6, generator=torch.Generator().manual_seed(0))
    program = torch.export.export(op, (image.to(device),)).module()
    assert relative_error(program(image.to(device)).cpu(), op(image.numpy())) <= 1e-5
