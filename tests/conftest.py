import importlib.util
import os
import sys
from pathlib import Path

import pytest
import torch

from ringwave import _core

if importlib.util.find_spec("hypothesis"):  # The tests of a GPU do without it.
    from hypothesis import settings

    settings.register_profile("ringwave", derandomize=True, deadline=None, max_examples=25, database=None)
    settings.load_profile("ringwave")
else:
    collect_ignore = ["operators/test_convolution.py", "operators/test_properties.py"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test's parameters tell whether it runs on a GPU or on the emulation."""
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        names = {name for each in parameters if isinstance(name := getattr(each, "name", each), str)}
        if "cuda" in names and {"device", "backend", "gpu"} & set(item.fixturenames) and torch.cuda.is_available():
            item.add_marker("gpu")
        if names & {"emulation", "rising"}:
            item.add_marker("emulated")


def pytest_terminal_summary(terminalreporter):
    sets = ", ".join(_core.instruction_sets())
    terminalreporter.write_line(f"instruction sets tested: {sets}; in use: {_core.trusted_instruction_set()}")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's data, which is not part of the project."""
    folder = os.environ.get("RINGWAVE_DATA")
    if not folder:
        pytest.skip("RINGWAVE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def deepinv():
    if importlib.util.find_spec("deepinv") is None:
        pytest.skip("deepinv is not installed")
    # PyPI's torchvision is a CUDA build. Beside a CPU build of Torch its compiled ops do not load, and its import stops
    # where it annotates two of them. deepinv imports torchvision but calls neither, so their names are enough.
    try:
        import torchvision
    except RuntimeError as error:
        if "torchvision::nms does not exist" not in str(error):
            raise
        for name in [name for name in sys.modules if name.partition(".")[0] == "torchvision"]:
            del sys.modules[name]
        for name in ("nms", "qnms"):
            torch.library.define(f"torchvision::{name}", "(Tensor dets, Tensor scores, float iou_threshold) -> Tensor")
        import torchvision  # noqa: F401
    return importlib.import_module("deepinv")
