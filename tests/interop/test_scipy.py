import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import ringwave as rw
from ringwave.interop import linear_operator


def test_lsqr_recovers_the_image(op, signals, error):
    assert error(lsqr(linear_operator(op), signals.ravel(), iter_lim=15)[0]) < 2e-3


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_columns_and_matrices(op, dtype):
    measured = rw.Measurement(op.scanner, 0.2, [1, -0.5]) @ op
    matrix = linear_operator(measured, dtype)
    for flat, call, shape in (matrix, measured.forward, op.grid.shape), (matrix.T, measured.adjoint, op.scanner.shape):
        values = np.random.default_rng(0).random((3, *shape)).astype(dtype)
        columns, expected = values.reshape(3, -1).T, call(values).reshape(3, -1).T
        for chosen in np.s_[:], 0, np.s_[:1]:
            got = flat @ columns[:, chosen]
            assert (got.shape, got.dtype) == (expected[:, chosen].shape, expected.dtype)
            np.testing.assert_allclose(got, expected[:, chosen], atol=1e-6)
        np.testing.assert_allclose(flat @ (columns * (1 + 2j)), expected * (1 + 2j), atol=1e-5)


def test_pylops_tests_it_and_regularises_it(op, signals, error):
    pylops = pytest.importorskip("pylops")
    wrapped = pylops.aslinearoperator(linear_operator(op))
    assert pylops.utils.dottest(wrapped, rtol=1e-9)
    smoothness = pylops.Laplacian(op.grid.shape)
    inversion = pylops.optimization.leastsquares.regularized_inversion
    assert error(inversion(wrapped, signals.ravel(), [smoothness], epsRs=[0.01], iter_lim=20)[0]) < 2e-3


def test_bad_arguments(op):
    with pytest.raises(TypeError, match="got Scanner"):
        linear_operator(op.scanner)
    with pytest.raises(TypeError, match="float32 or float64, got int32"):
        linear_operator(op, np.int32)
