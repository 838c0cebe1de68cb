"""Run this after test_results.py in the same process, as `.ci/cuda-slow ptx` does."""

import ctypes

import pytest


@pytest.fixture(autouse=True)
def only_with_ptx(machine):
    if machine.path.parent.name != "ptx":
        pytest.skip("this build of the emulation does not run PTX")


@pytest.mark.parametrize(("itemsize", "widest", "rounding"), [(4, 10, 2e-6), (8, 16, 1e-12)])
def test_every_width_of_the_gather(machine, itemsize, widest, rounding):
    """Each further point of the kernel gains a digit."""
    machine.library.ptx_error_of_width.restype = ctypes.c_double
    for width in range(3, widest + 1):
        assert machine.library.ptx_error_of_width(width, itemsize) < max(10.0 ** (1 - width), rounding), width


def test_every_kernel_has_run_as_ptx(machine):
    machine.library.ptx_launched_kernels.restype = ctypes.c_char_p
    kernels = [line.split() for line in machine.library.ptx_launched_kernels().decode().splitlines()]
    assert len(kernels) >= 68
    assert [name for launched, name in kernels if launched == "0"] == []
