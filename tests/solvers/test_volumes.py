"""NNLS and TV on volumes, and the wrappers for other libraries."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import torch

import ringwave as rw
from geometries import relative_error
from ringwave._geometry import phantoms, vessels
from volumes import blob_signals, blob_volume, scanner_for, spiral, tiny_sphere


def matrix_of(op):
    size = np.prod(op.grid.shape)
    return op(np.eye(size).reshape(size, *op.grid.shape)).reshape(size, -1).T


@pytest.mark.parametrize("method", ["fista", "paper"])
def test_tv_has_differences_in_three_directions(method):
    grid = rw.Grid3D(shape=(3, 4, 5), voxel_size=0.1)
    op, rng = rw.SphereOperator(scanner_for(spiral(30), grid, margin=1), grid), np.random.default_rng(0)
    signals = phantoms.with_noise(op(rng.random(grid.shape) > 0.5).astype(float), 0.2, rng)
    weight = 0.03 * op.adjoint(signals).max()

    def difference(axis):
        step = scipy.sparse.diags([np.r_[-np.ones(grid.shape[axis] - 1), 0], np.ones(grid.shape[axis] - 1)], [0, 1])
        factors = [step if each == axis else scipy.sparse.eye(size) for each, size in enumerate(grid.shape)]
        return scipy.sparse.kron(scipy.sparse.kron(*factors[:2]), factors[2])

    f, scale = cp.Variable(60, nonneg=True), 1 / np.sum(signals**2)
    variation = cp.sum(cp.norm(cp.vstack([difference(axis) @ f for axis in range(3)]), axis=0))
    misfit = cp.sum_squares(matrix_of(op) @ f - signals.ravel()) / 2
    cp.Problem(cp.Minimize(scale * (misfit + weight * variation))).solve()
    got = rw.tv(op, signals, weight, method=method, tolerance=1e-7, max_iterations=3000).image
    assert relative_error(got.ravel(), f.value) < 1e-3


@pytest.fixture(scope="module")
def tree():
    grid = rw.Grid3D(shape=(40,) * 3, voxel_size=1 / 100, support_radius=0.2)
    blobs = vessels.tree(0.2, 0.011, np.random.default_rng(1))
    scanner = scanner_for(spiral(100, 0), grid, margin=0)
    noisy = phantoms.with_noise(blob_signals(blobs, scanner), 0.2, np.random.default_rng(0))
    return rw.SphereOperator(scanner, grid, 1e-3), noisy.astype("f4"), blob_volume(blobs, grid)


@pytest.mark.parametrize(("solver", "bound"), [(rw.nnls, 0.25), (rw.tv, 0.2)])
def test_the_solvers_beat_the_inverse_on_vessels(tree, solver, bound):
    op, signals, truth = tree
    error = relative_error(solver(op, signals).image, truth)
    assert error < min(bound, relative_error(op.inverse(signals), truth) / 2)


def test_a_batch_of_tensors_with_a_start_is_solved_as_if_alone():
    op = tiny_sphere()
    start = np.random.default_rng(0).random((2, *op.grid.shape))
    signals = op(start[::-1]) * [[[1]], [[5]]]
    together = rw.tv(op, torch.tensor(signals), start=start, max_iterations=8).image
    for item in range(2):
        alone = rw.tv(op, signals[item], start=start[item], max_iterations=8).image
        assert relative_error(together[item], alone) < 1e-9


def test_scipy_sees_the_matrix():
    op = tiny_sphere()
    wrapped, matrix = rw.interop.linear_operator(op), matrix_of(op)
    assert relative_error(wrapped.T @ np.eye(len(matrix)), matrix.T) < 1e-12


def test_deepinv_takes_volumes(deepinv):
    op = tiny_sphere()
    physics, volume = rw.interop.deepinv_physics(op), torch.rand(2, 1, *op.grid.shape, dtype=torch.float64)
    signals = physics(volume)
    assert abs(physics.adjointness_test(volume)) < 1e-12
    misfit = (physics.A(physics.A_dagger(signals)) - signals).norm()
    assert misfit < (physics.A(physics.fbp(signals)) - signals).norm()
