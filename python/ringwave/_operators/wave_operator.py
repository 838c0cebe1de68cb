"""The ring, sphere and ray operators all check arrays and tensors and hand them to the core in the same way."""

from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, cast

import torch

from ringwave import _core, _upgrades
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators import calls, engine, inputs
from ringwave._operators.constant import Constant
from ringwave._operators.inputs import Array
from ringwave._operators.linear_map import LinearMap

if TYPE_CHECKING:  # With the defaults, a bare `RayOperator` is a whole annotation. Python has them from 3.13 on.
    import typing_extensions

    ScannerType = typing_extensions.TypeVar("ScannerType", bound=Scanner | Scanner3D, default=Any)
    GridType = typing_extensions.TypeVar("GridType", bound=Grid | Grid3D, default=Any)
else:
    ScannerType, GridType = TypeVar("ScannerType"), TypeVar("GridType")

# Torch's dispatcher copies a text, at half a microsecond a kilobyte, so a longer one than this goes as a tensor.
_LONG_DESCRIPTION = 2**14


def _is_eager() -> bool:
    """Return whether no program is being recorded, which would have to hold the description as text."""
    return not torch.compiler.is_compiling() and not torch._C._is_tracing()


def _shares_a_graph() -> bool:
    """Return whether `torch.compile` is tracing, and not `torch.export`, whose program holds its geometry.

    Torch 2.6 cannot tell which. In 2.11, `is_exporting()` is true under either, so its flag is read instead.
    """
    return torch.compiler.is_dynamo_compiling() and not getattr(torch.compiler, "_is_exporting_flag", True)


def check_types(scanner: object, grid: object, *pairs: tuple[type, type]) -> None:
    """Raise unless the scanner and the grid have the types of one of the pairs."""
    if not any(isinstance(scanner, first) and isinstance(grid, second) for first, second in pairs):
        expected = ", or ".join(f"a {first.__name__} and a {second.__name__}" for first, second in pairs)
        raise TypeError(f"expected {expected}, got {type(scanner).__name__} and {type(grid).__name__}")


class WaveOperator(LinearMap, Generic[ScannerType, GridType]):
    """A wave operator is made from a description. Where its methods say (y, x), a volume has (z, y, x)."""

    def __init__(self, description: str, keep_dtype: bool = False) -> None:
        super().__init__()
        self._keep_dtype = bool(keep_dtype)
        self._adopt(description)

    def _adopt(self, description: str) -> None:
        self._description = description
        self._engine = engine.engine_for(description)
        self._image_shape, self._signal_shape = self._engine.grid.shape, self._engine.scanner.shape
        self._passes = _core.balanced_passes(self._engine.core)
        self._padded_description = Constant(self._engine.padded)

    @property
    def scanner(self) -> ScannerType:
        """The scanner has the detectors and their sampling."""
        return cast(ScannerType, self._engine.scanner)

    @property
    def grid(self) -> GridType:
        """The grid has the image's pixels or voxels."""
        return cast(GridType, self._engine.grid)

    @property
    def tolerance(self) -> float:
        """The tolerance is the relative L2 error allowed in the forward operator."""
        return self._engine.tolerance

    def forward(self, image: Array) -> Array:
        """Simulate: (..., y, x) -> (..., detector, time)."""
        return self._run("forward", image, "image", self._image_shape)

    def adjoint(self, signals: Array) -> Array:
        """Apply the plain transpose, so that Σ (Af)·g = Σ f·(A'g): (..., detector, time) -> (..., y, x)."""
        return self._run("adjoint", signals, "signals", self._signal_shape)

    def inverse(self, signals: Array) -> Array:
        """Reconstruct by a back-projection that is exact for a full ring: (..., detector, time) -> (..., y, x)."""
        return self._run("inverse", signals, "signals", self._signal_shape)

    def balanced(self, signals: Array) -> Array:
        """Reconstruct so that every direction counts once, as an arc needs: (..., detector, time) -> (..., y, x).

        It is linear, and takes about four times as long as `inverse`. The grid must hold the whole object. The less
        else it holds, the truer the image: a `support_radius` helps.
        """
        return self._run("balanced", signals, "signals", self._signal_shape)

    def subset(self, detectors: Any) -> Self:
        """Return the operator for some of the detectors: a slice, a list of indices or a boolean mask.

        It gives `op(image)[..., detectors, :]`. Its inverse weights those detectors as if there were no others.
        """
        chosen = inputs.detector_indices(detectors, self.scanner.detectors)
        scanner = cast(ScannerType, self.scanner._subset(chosen))
        return self._moved_to(scanner, self.grid)

    def _moved_to(self, scanner: ScannerType, grid: GridType) -> Self:
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        """Return the constructor's keywords that are not at their defaults."""
        options = {name: value for name, value in self._engine.options.items() if name not in ("by_rays", "speed_map")}
        return options | ({"keep_dtype": True} if self._keep_dtype else {})

    def _run(self, operation: str, given: Array, name: str, shape: tuple[int, ...]) -> Array:
        values = inputs.real(given, name, shape)
        result = (
            engine.balanced(self._applied, values, self._passes)
            if operation == "balanced"
            else self._applied(operation, values)
        )
        return cast(Array, inputs.narrowed(result, given) if self._keep_dtype else result)

    def _applied(self, operation: str, values: Any) -> Any:
        if not isinstance(values, torch.Tensor):
            return self._engine.run(operation, values, torch.get_num_threads())
        if _shares_a_graph() or (len(self._description) > _LONG_DESCRIPTION and _is_eager()):
            sizes = *self._image_shape[-2:], *self._signal_shape, *self._image_shape[:-2]
            return calls.call("apply_any", values, self._padded_description.tensor(), operation, *sizes)
        return calls.call("apply", values, self._description, operation)

    def extra_repr(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options().items())
        return f"{self.scanner}, {self.grid}, tolerance={self.tolerance:g}{options}"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_engine", "_image_shape", "_signal_shape", "_passes", "_padded_description")
        return {name: value for name, value in super().__getstate__().items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_upgrades.operator(state))
        self._adopt(self._description)
