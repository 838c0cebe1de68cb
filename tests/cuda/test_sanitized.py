"""One tiny case for each family of kernels, since a sanitizer makes a kernel many times slower."""

import numpy as np
import pytest
import torch

import ringwave as rw
from geometries import input_shape, relative_error, tiny
from ringwave import _core
from ringwave._operators import convolution, devices, gpu_imaging, torch_op
from volumes import scanner_for, spiral

CUBE = rw.Grid3D(shape=(3, 4, 5), voxel_size=0.1)
ARC = rw.Scanner(
    angles=[0, 0.5, 1, 1.5, 2], radius=1, sampling_rate=12, samples=30, speed_of_sound=1, model="thin-slice"
)
SQUARE = rw.Grid(shape=(7, 6), pixel_size=0.1)
OPERATORS = {
    "ring": tiny,
    "arc": lambda: rw.RingOperator(ARC, SQUARE),
    "rays": lambda: rw.RayOperator(ARC, SQUARE, np.linspace(0.9, 1.1, 42).reshape(7, 6), element_width=0.1),
    "sphere": lambda: rw.SphereOperator(scanner_for(spiral(6, lowest=0.0), CUBE), CUBE, 1e-2),
    "rays in space": lambda: rw.RayOperator(scanner_for(spiral(6), CUBE), CUBE),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_operators(gpu, name):
    op = OPERATORS[name]()
    for operation in "forward", "adjoint", "balanced", "balanced_adjoint":
        values = np.random.default_rng(0).standard_normal(input_shape(op, operation), np.float32)
        with gpu() as device:
            tensor = torch.tensor(values, device=devices.checked(device))
            got = torch_op.op(tensor, op._description, operation).cpu()
        assert relative_error(got, op._engine.run(operation, values, 1)) <= 1e-3


@pytest.mark.parametrize("name", ["arc", "rays in space"])
def test_the_preprocessing_and_the_solver(gpu, name):
    op, rng = OPERATORS[name](), np.random.default_rng(0)
    (detectors, samples), rate = op.scanner.shape, op.scanner.sampling_rate
    probe = _core.Probe(rate / 100, rate / 4, np.zeros((0, 0)), 0, False)
    steps, misfit = (
        probe.cleanup_steps(samples, rate, 0, None, True, []),
        _core.WeightedMisfit(op._engine.core, probe, rate),
    )
    frames = op(rng.random((2, *op.grid.shape))) + 5
    expected, got = np.empty((2, 2, *op.grid.shape))
    _core.Solver64(misfit, True, None, 2, 1).run(convolution.Filter(steps)(frames, 1), expected, 1, None)
    with gpu() as device:
        batch = gpu_imaging.GpuSinograms(steps, detectors, range(detectors), frames.dtype, torch.device(device))
        batch.preprocess(list(frames), [1, 1])
        gpu_imaging.GpuSolver(misfit, True, None, torch.device(device))(batch, got, None)
    assert relative_error(got, expected) <= 1e-8
