"""Our operators can take the forms that other libraries expect."""

import importlib.util
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

__all__ = ["deepinv_physics", "linear_operator"]


def linear_operator(op: Any, dtype: DTypeLike = np.float64) -> LinearOperator:
    """Wrap an operator for `scipy.sparse.linalg` and PyLops.

    Vectors are `image.ravel()` and `signals.ravel()`. The columns of a matrix are computed as one batch.

    Args:
        op: A ring, sphere or ray operator, or `measurement @ op`.
        dtype: float32 or float64: what the products are computed in.

    Example:
        >>> from scipy.sparse.linalg import lsqr
        >>> image = lsqr(rw.interop.linear_operator(op), signals.ravel(), iter_lim=10)[0].reshape(op.grid.shape)
    """
    _check_operator(op)
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise TypeError(f"dtype must be float32 or float64, got {np.dtype(dtype)}")
    return _FlatOperator(op, np.dtype(dtype))


def deepinv_physics(op: Any, **options: Any) -> Any:
    """Wrap an operator as deepinv's `LinearPhysics`: (batch, channel, y, x) -> (batch, channel, detector, time).

    Args:
        op: A ring, sphere or ray operator, or `measurement @ op`.
        options: A `mask` that multiplies the signals, and LinearPhysics's own, such as `noise_model`.

    Example:
        >>> import deepinv
        >>> physics = rw.interop.deepinv_physics(op, noise_model=deepinv.physics.GaussianNoise(0.01))
    """
    _check_operator(op)
    if importlib.util.find_spec("deepinv") is None:
        raise ModuleNotFoundError("deepinv_physics needs deepinv: pip install 'ringwave[deepinv]'", name="deepinv")
    from ringwave._operators.deepinv import RingPhysics

    return RingPhysics(op, **options)


def _check_operator(op: Any) -> None:
    if not all(hasattr(op, name) for name in ("forward", "adjoint", "scanner", "grid")):
        raise TypeError(f"expected an operator with forward, adjoint, scanner and grid, got {type(op).__name__}")


class _FlatOperator(LinearOperator):  # type: ignore[misc]
    def __init__(self, op: Any, dtype: np.dtype[Any]) -> None:
        super().__init__(dtype, (math.prod(op.scanner.shape), math.prod(op.grid.shape)))
        self._op = op

    def _matmat(self, columns: NDArray[Any]) -> NDArray[Any]:
        return self._apply(self._op.forward, columns, self._op.grid.shape)

    def _rmatmat(self, columns: NDArray[Any]) -> NDArray[Any]:
        return self._apply(self._op.adjoint, columns, self._op.scanner.shape)

    def _rmatvec(self, vector: NDArray[Any]) -> NDArray[Any]:
        return self._rmatmat(vector.reshape(-1, 1))

    def _apply(self, call: Callable[..., NDArray[Any]], columns: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if np.iscomplexobj(columns):
            return np.asarray(self._apply(call, columns.real, shape) + 1j * self._apply(call, columns.imag, shape))
        results = call(np.asarray(columns, self.dtype).T.reshape(-1, *shape))
        return results.reshape(len(results), math.prod(results.shape[1:])).T
