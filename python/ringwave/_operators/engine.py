"""Each geometry reaches the C++ core through one Engine, which is found by its description."""

import base64
import functools
import json
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave import _core
from ringwave._geometry.plane import Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._operators.threads import interruptibly

# Pickles and exported programs hold a description, so every format stays readable for good.
# Format 2 added options and radii, and format 3 volumes.
_FORMAT = 3

RAY_TOLERANCE = 3e-3  # Travel times agree with rings as well as this, on smooth images.
TOLERANCE = 1e-4  # The default, which is far below the noise of any measurement.
_TO_IMAGE = {"forward": "adjoint"} | {f"{name}_adjoint": name for name in ("inverse", "balanced", "correction")}
TRANSPOSES = _TO_IMAGE | {back: there for there, back in _TO_IMAGE.items()}

# Bytes for the description of any geometry: its scalars, and up to three float64 in base64 for each detector.
_ROOM, _ROOM_PER_DETECTOR = 1024, 32
_LONG_CALL = 2**22  # A call with more values than this can keep Ctrl-C waiting for a second.


def makes_signals(operation: str) -> bool:
    return operation in _TO_IMAGE


def balanced(apply: Callable[[str, Any], Any], signals: Any, passes: int) -> Any:
    """Return the balanced inverse of an array or a tensor. `apply` runs an operation by its name."""
    image = apply("balanced", signals)
    for _ in range(passes - 1):
        image = image + apply("correction", signals - apply("forward", image))
    return image


def describe(scanner: Scanner | Scanner3D, grid: Grid | Grid3D, tolerance: float, **options: Any) -> str:
    """Write a geometry as text, without loss: a Torch op can take text, and an exported program can keep it."""
    given = {name: value for name, value in scanner._values().items() if value is not None}
    own = {name: _as_text(value, "<f8") if isinstance(value, np.ndarray) else value for name, value in given.items()}
    if isinstance(options.get("speed_map"), np.ndarray):
        options["speed_map"] = _as_text(options["speed_map"], "<f4")
    if isinstance(grid, Grid3D):
        options.pop("keep_aliases", None)  # A volume always keeps them.
    fields = {"scanner": own, "grid": grid._fields(), "tolerance": tolerance}
    if used := {name: value for name, value in sorted(options.items()) if value}:
        fields["options"] = used
    return json.dumps({"format": _FORMAT} | fields, separators=(",", ":"))


def _as_text(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _from_text(text: str, dtype: str) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text), dtype)


class Engine:
    """An engine holds a checked geometry and its plans, which the core makes when they are first used."""

    def __init__(self, description: str) -> None:
        self.description, fields = description, json.loads(description)
        if fields["format"] > _FORMAT:
            raise ValueError(f"this operator was saved in format {fields['format']}: upgrade ringwave")
        own = fields["scanner"]
        own |= {name: _from_text(own[name], "<f8") for name in own.keys() & {"angles", "radii", "positions"}}
        self.scanner: Scanner | Scanner3D
        self.grid: Grid | Grid3D
        if "positions" in own:
            self.scanner = Scanner3D(**own | {"positions": own["positions"].reshape(-1, 3)})
            self.grid = Grid3D(**fields["grid"])
        else:
            self.scanner, self.grid = Scanner(**own), Grid(**fields["grid"])
        self.tolerance: float = fields["tolerance"]
        self.options: dict[str, Any] = fields.get("options", {})
        self.arguments = self.scanner._values() | self.grid._values() | self.options | {"tolerance": self.tolerance}
        if self.arguments.pop("radii", None) is not None:
            if not self.options.get("by_rays"):
                raise ValueError("the detectors are on no circle, so they need a RayOperator")
            self.arguments["positions"] = self.scanner.positions
        if "speed_map" in self.options:
            self.arguments["speed_map"] = _from_text(self.options["speed_map"], "<f4").reshape(self.grid.shape)
        self.core = _core.Operator(**self.arguments)
        self._image_shape, self._signal_shape = tuple(self.grid.shape), tuple(self.scanner.shape)
        room = _ROOM + _ROOM_PER_DETECTOR * self.scanner.detectors + len(self.options.get("speed_map", ""))
        # The description as bytes, whose number depends on the shapes alone.
        self.padded = np.frombuffer(bytearray(description.encode().ljust(room)), np.uint8)
        _by_address[self.padded.ctypes.data] = self

    def output_shape(self, operation: str) -> tuple[int, ...]:
        return self._signal_shape if makes_signals(operation) else self._image_shape

    def result_shape(self, operation: str, given: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of the result for an input of the shape `given`, whose leading axes it keeps."""
        if makes_signals(operation):
            return *given[: -len(self._image_shape)], *self._signal_shape
        return *given[:-2], *self._image_shape

    def run(self, operation: str, values: NDArray[Any], threads: int) -> NDArray[Any]:
        """Apply an operation on the CPU to a float32 or float64 array."""
        result = np.empty(self.result_shape(operation, values.shape), values.dtype)
        arguments = operation, np.require(values, requirements=("C", "A")), result, threads
        if max(values.size, result.size) > _LONG_CALL:
            interruptibly(self.core.run, *arguments)
        else:
            self.core.run(*arguments)
        return result


_alive: weakref.WeakValueDictionary[str, Engine] = weakref.WeakValueDictionary()
_by_address: weakref.WeakValueDictionary[int, Engine] = weakref.WeakValueDictionary()  # of each one's `padded`


def engine_for(description: str) -> Engine:
    """Return the engine of a description, which is shared with whoever holds it already."""
    engine = _alive.get(description)
    if engine is None:
        engine = _alive.setdefault(description, Engine(description))
    return engine


# An exported program, or a backward pass that outlives its operator, has only the description to go by.
_orphan_engine = functools.lru_cache(maxsize=8)(engine_for)


def kept_engine_for(description: str) -> Engine:
    """Return the engine of a description, and keep it a while for a caller that cannot hold it between calls."""
    return _alive.get(description) or _orphan_engine(description)


def description_in(padded: Any) -> str:
    """Return the description that a tensor holds. An engine's own bytes are known by their address alone."""
    engine = _by_address.get(padded.data_ptr()) if padded.is_cpu else None
    return engine.description if engine else str(padded.numpy(force=True).tobytes().rstrip().decode())
