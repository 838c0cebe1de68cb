"""A model uses its operator on its own pixels, and scaled to norm one."""

import math
from typing import Any, cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ringwave._geometry import checks
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid
from ringwave._geometry.resampling import interpolators
from ringwave._operators import calls, convolution
from ringwave._operators.measurement import moved_to
from ringwave._operators.norm import broad_start, squared_norm
from ringwave._solvers.equaliser import equalising_gains
from ringwave.learned._architecture import Architecture
from ringwave.learned._solved_tv import RULES_OF_STORED_MODELS, SolvedTv

_POWER_ITERATIONS = 20  # They give the norm within a percent or two, which a model does not notice.
_MOST_VIEWS = 32  # So many detectors show the directions from which a pixel is seen well enough.
VIEW_CHANNELS = 4


class Physics:
    """This holds everything in a model that follows from its operator. None of it is learned or stored.

    Attributes:
        shape: The rows and columns of the images that the model works on.
        spread: Signals with an RMS of one, times this, belong to an image whose RMS is about one.
        tv: The function that gives TV's image of signals that are not scaled.
    """

    def __init__(self, operator: Any, architecture: Architecture, norm: float | None) -> None:
        grid = inner_grid(operator.grid, architecture.coarsening)
        self._operator = operator if grid == operator.grid else moved_to(operator, operator.scanner, grid)
        self.shape = grid.shape
        inside = array_of(operator.scanner).support_mask(grid)
        self.spread = math.sqrt(math.prod(self.shape) / math.prod(operator.scanner.shape)) / 2
        # Tables are no buffers: nothing that is done to a model's weights may round them or empty them.
        self._tables: dict[str, NDArray[Any]] = {
            "inside": inside,
            "outer": array_of(operator.scanner).support_mask(operator.grid),
        }
        self._coarse = grid != operator.grid
        if self._coarse:
            self._tables["rows"], self._tables["columns"] = interpolators(grid, operator.grid)
        self._equalised = False
        if architecture.data_steps:
            length = convolution.fast_length(5 * operator.scanner.samples // 4 + 2)
            gains = equalising_gains(self._operator, inside, length, RULES_OF_STORED_MODELS)
            if gains is not None:
                self._equalised = True
                self._tables["weights"] = np.square(gains)
            self._tables["views"] = _views(operator.scanner.positions, grid, architecture.patch)
        self.tv = SolvedTv(self._operator, architecture.tv_iterations)
        self._tensors = {name: torch.from_numpy(table) for name, table in self._tables.items()}
        self.norm = self._estimated_norm() if norm is None else norm

    @property
    def norm(self) -> float:
        """Return the norm of the operator with any equaliser.

        It is kept in a table, so that one compiled graph serves all.
        """
        return float(self._tables["norm"])

    @norm.setter
    def norm(self, norm: float) -> None:
        self._tables["norm"] = np.array(checks.positive("operator_norm", norm))
        self._tensors["norm"] = torch.from_numpy(self._tables["norm"])

    def move(self, device: torch.device) -> None:
        """Keep the tables where the model is. Otherwise each call copies them."""
        self._tensors = {name: torch.from_numpy(table).to(device) for name, table in self._tables.items()}

    def table(self, name: str, like: Tensor) -> Tensor:
        return self._tensors[name].to(like)

    def forward(self, image: Tensor) -> Tensor:
        return cast(Tensor, self._operator(image).to(image.dtype) / self.table("norm", image))

    def adjoint(self, signals: Tensor) -> Tensor:
        return cast(Tensor, self._operator.adjoint(signals).to(signals.dtype) / self.table("norm", signals))

    def weighted(self, signals: Tensor) -> Tensor:
        """Return W²g for the signals g and the equaliser W."""
        if not self._equalised:
            return signals
        return calls.call("convolve", signals, self.table("weights", signals)[None], "forward")

    def normal(self, image: Tensor) -> Tensor:
        """Return A'W²Af for the image f."""
        return self.adjoint(self.weighted(self.forward(image)))

    def enlarged(self, image: Tensor) -> Tensor:
        """Return the image on the operator's own grid."""
        if not self._coarse:
            return image
        with torch.autocast(image.device.type, enabled=False):
            return self.table("rows", image) @ image @ self.table("columns", image).T * self.table("outer", image)

    def _estimated_norm(self) -> float:
        def normal(image: NDArray[Any]) -> Any:
            signals = self._operator(image.astype(np.float32))
            peak = np.abs(signals).max() or 1  # so that no square leaves the range of float32
            if self._equalised:
                signals = convolution.convolved(signals, self._tables["weights"], torch.get_num_threads())
            return self._operator.adjoint(signals / peak).astype(np.float64) * peak

        squared = squared_norm(normal, broad_start(self.shape), _POWER_ITERATIONS)
        if not 0 < squared < math.inf:
            raise ValueError("no sound from the grid reaches the record: check the start time and the speed of sound")
        return math.sqrt(squared)


def inner_grid(grid: Grid, coarsening: int) -> Grid:
    """Return a grid that has larger pixels, and is at least as wide."""
    shape = tuple(math.ceil((size - 1) / coarsening) + 1 for size in grid.shape)
    return grid.replace(shape=shape, pixel_size=coarsening * grid.pixel_size)


def _views(positions: NDArray[np.float64], grid: Grid, patch: int) -> NDArray[np.float32]:
    """Return (4, y, x): two harmonics of the directions from each patch to the detectors, which tell what is missed."""
    chosen = positions[np.linspace(0, len(positions) - 1, min(len(positions), _MOST_VIEWS)).round().astype(int)]
    rays = ((chosen @ [1, 1j])[:, None, None] - grid.x[::patch] - 1j * grid.y[::patch, None]).astype(np.complex64)
    rays /= np.abs(rays) + np.float32(1e-3 * grid.pixel_size)
    first, second = rays.mean(axis=0), np.square(rays).mean(axis=0)
    return np.stack([first.real, first.imag, second.real, second.imag])
