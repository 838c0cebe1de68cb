"""The Torch ops and the loadable classes are registered once ringwave and Torch are imported, in either order.

An exported program names the ops, and must load after a plain `import ringwave`. Importing Torch there and then would
make `ringwave --help` wait seconds for it.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _register() -> None:
    importlib.import_module("ringwave._operators.torch_op")
    importlib.import_module("ringwave._operators.safe_globals")


class _TorchWatcher:
    """This finder lets the usual ones find Torch, and adds a step to the end of its import."""

    _asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or self._asking:
            return None
        self._asking = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._asking = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:
                    sys.meta_path.remove(self)
                    _register()

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register_with_torch() -> None:
    if "torch" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _TorchWatcher())
