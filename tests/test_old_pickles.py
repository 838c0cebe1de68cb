"""A pickle names the module of each class and function in it. These are the names that releases have written."""

import pkgutil

import pytest

NAMES = """
_cleanup:clean _deepinv:RingPhysics _measurement:MeasuredOperator _reconstruct:reconstruct
_io.errors:FileError _io.loading:load _solvers.methods:nnls _solvers.methods:tv
interop:_FlatOperator learned._checkpoint:load learned._networks:LightUNet learned._networks:UNet
learned._networks:_Residual learned._trainer:train
"""


@pytest.mark.parametrize("name", NAMES.split())
def test_the_name_still_loads(name, request):
    if "deepinv" in name:
        request.getfixturevalue("deepinv")
    assert pkgutil.resolve_name(f"ringwave.{name}").__name__ == name.partition(":")[2]
