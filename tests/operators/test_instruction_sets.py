"""Choosing an instruction set by hand. `.ci/builds planted` tries the fallback from a wrong one."""

import os
import subprocess
import sys

import pytest

from ringwave import _core


def chosen_with(value):
    program = "from ringwave import _core; print(_core.trusted_instruction_set())"
    environment = os.environ | {"RINGWAVE_INSTRUCTION_SET": value}
    return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)


def test_by_default_this_build_runs_its_widest_set():
    assert chosen_with("").stdout.strip() == _core.instruction_sets()[0]


@pytest.mark.parametrize("name", _core.instruction_sets())
def test_each_set_can_be_chosen(name):
    assert chosen_with(f" {name.upper()}").stdout.strip() == name


def test_an_unknown_set_is_refused():
    assert "RINGWAVE_INSTRUCTION_SET is wrong: this processor does not run avx9, but only" in chosen_with("avx9").stderr
