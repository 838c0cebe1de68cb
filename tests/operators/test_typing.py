"""What a user's type checker sees."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import ringwave as rw

PROGRAM = """
from typing import Any, assert_type

import numpy as np
import torch
from numpy.typing import NDArray

import ringwave as rw

def use(op: rw.RingOperator, response: rw.Measurement, tensor: torch.Tensor, array: NDArray[np.float32]) -> rw.Solution:
    assert_type(op(tensor), torch.Tensor)
    assert_type(op(array), np.ndarray[Any, Any])
    assert_type(op.T(tensor), torch.Tensor)
    assert_type(op.subset([0]).norm(), float)
    assert_type(response(tensor), torch.Tensor)
    assert_type(response @ op, rw.MeasuredOperator)
    assert_type((response @ op)(tensor), torch.Tensor)
    assert_type(rw.tv(op, tensor).image, torch.Tensor)
    assert_type(rw.nnls(op, array).image, np.ndarray[Any, Any])
    assert_type(op.grid, rw.Grid)
    assert_type(rw.RayOperator(op.scanner, op.grid).scanner, rw.Scanner)
    assert_type(rw.learned.Ranges(), rw.learned.Ranges)
    rw.Scaner  # wrong
    rw.learned.Architectur  # wrong
    op("image")  # wrong
    return rw.tv(op, array, weight=rw.tv(op, array).weight)
"""


@pytest.mark.slow
def test_types_are_known_and_typos_are_errors(tmp_path, monkeypatch):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    if "site-packages" not in rw.__file__:
        monkeypatch.setenv("MYPYPATH", str(Path(rw.__file__).parents[1]))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "program.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    wrong = [str(number) for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")]
    assert re.findall(r"^program.py:(\d+): error", report, re.MULTILINE) == wrong, report


def test_names_are_there_without_torch_being_imported_at_once():
    script = """
import sys, ringwave as rw
assert {"learned", "MeasuredOperator"} <= set(dir(rw)) and "torch" not in sys.modules
assert rw.learned.LearnedPrimalDual and rw.MeasuredOperator and not hasattr(rw, "Scaner")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
