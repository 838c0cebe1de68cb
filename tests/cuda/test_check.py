"""ringwave check."""

import re

import pytest
import torch

import emulated_gpu
import ringwave as rw
from ringwave import _core
from ringwave._apps import command, self_test
from ringwave._operators import convolution, cuda


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(self_test, "_PIXELS_PER_RADIUS", 48)
    monkeypatch.setattr(self_test, "_DETECTORS", 90)
    monkeypatch.setattr(self_test, "_REPEATS", 0)


@pytest.fixture
def no_gpu(monkeypatch):
    def count_devices():
        raise RuntimeError("CUDA is unavailable, because of this test")

    monkeypatch.setattr(cuda, "count_devices", count_devices)


def test_it_passes_on_this_machines_devices(capsys):
    assert command.main(["check"]) == 0
    printed = capsys.readouterr().out
    devices = len(re.findall(r"^result: +right on (.*)", printed, re.M)[0].split(","))
    assert len(re.findall(r"f(32|64): +forward \d.*inverse \d.*adjoint \d.*gradient \d", printed)) == 4 * devices
    assert printed.count(" ms") == 6 * devices
    assert len(re.findall(r"rays f(32|64): +one speed \d.*speed map \d.*wide elements \d", printed)) == 2 * devices
    assert len(re.findall(r"(filters|steps) f(32|64): ", printed)) == 4 * devices
    assert re.findall(r"instructions: +(\w+)", printed) == _core.instruction_sets()


@pytest.mark.usefixtures("small", "no_gpu")
def test_a_missing_gpu_is_explained_and_fails_only_if_asked_for(capsys):
    assert command.main(["check"]) == 0
    assert "because of this test" in capsys.readouterr().out
    assert command.main(["check", "--device", "cuda"]) == 1
    assert "because of this test" in capsys.readouterr().err


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("operation", ["forward", "adjoint", "inverse"])
@pytest.mark.parametrize("factor", [1.001, float("nan")])
def test_a_wrong_result_fails(capsys, monkeypatch, operation, factor):
    right = getattr(rw.RingOperator, operation)
    monkeypatch.setattr(rw.RingOperator, operation, lambda op, values: factor * right(op, values))
    assert command.main(["check", "--device", "cpu"]) == 1
    printed = capsys.readouterr()
    assert re.search(rf"{operation} \S+ \(WRONG", printed.out)
    assert "wrong results" in printed.err


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize(("ignored", "named"), [("speed_map", "speed map"), ("element_width", "wide elements")])
def test_rays_that_ignore_an_option_fail(capsys, monkeypatch, ignored, named):
    describe = rw._operators.engine.describe
    monkeypatch.setattr(rw._operators.engine, "describe", lambda *a, **k: describe(*a, **k | {ignored: None}))
    assert command.main(["check", "--device", "cpu"]) == 1
    assert set(re.findall(r"([a-z][a-z ]+) \S+ \(WRONG", capsys.readouterr().out)) == {named}


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize(
    ("owner", "function", "named"),
    [(convolution.Filter, "__call__", "baseline"), (_core, "descend", "descent"), (_core, "denoise", "variation")],
)
def test_a_wrong_filter_or_step_fails(capsys, monkeypatch, owner, function, named):
    right = getattr(owner, function)
    monkeypatch.setattr(owner, function, lambda *arguments: 1.001 * right(*arguments))
    assert command.main(["check", "--device", "cpu"]) == 1
    assert re.search(rf"{named} \S+ \(WRONG", capsys.readouterr().out)


@pytest.mark.usefixtures("small")
def test_the_kernels_pass_it(machine):
    before = machine.count("launches")
    with emulated_gpu.as_cuda():
        findings = [finding for _, line in self_test.findings(torch.device("cpu"), None) for finding in line]
    assert machine.count("launches") > before
    assert len(findings) == 50
    assert not any(finding.is_wrong for finding in findings)
