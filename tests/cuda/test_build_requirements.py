"""pip fetches a compiler or cuFFT for a build only where it is lacking and wanted."""

import runpy
import sys
from pathlib import Path

import pytest

pytest.importorskip("scikit_build_core")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the back end is for Linux")
BACKEND = Path(__file__).parents[2] / "csrc" / "cuda" / "packaging" / "ringwave_build.py"


@pytest.fixture
def requirements(tmp_path, monkeypatch):
    for name in ("CMAKE_ARGS", "SKBUILD_CMAKE_DEFINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CUDACXX", str(tmp_path / "nvcc"))
    function = runpy.run_path(str(BACKEND))["cuda_requirements"]
    function.__globals__["_driver"] = lambda: 0
    return function


def install_nvcc(folder, major):
    (folder / "nvcc").write_text(f"""#!/bin/sh\necho 'gcc "-I{folder}" -D__CUDACC_VER_MAJOR__={major}' >&2\n""")
    (folder / "nvcc").chmod(0o755)


@pytest.mark.parametrize(("major", "packages"), [(11, []), (12, ["nvidia-cufft-cu12"]), (13, ["nvidia-cufft>=12,<13"])])
def test_it_follows_the_toolkit(requirements, tmp_path, major, packages):
    assert requirements(None) == []
    install_nvcc(tmp_path, major)
    assert requirements(None) == packages
    (tmp_path / "cufft.h").touch()
    assert requirements(None) == []


def test_it_can_be_switched_off(requirements, tmp_path, monkeypatch):
    install_nvcc(tmp_path, 13)
    assert requirements({"cmake.define.RINGWAVE_CUDA": "ON"}) != []
    assert requirements({"cmake.define.RINGWAVE_CUDA": "OFF"}) == []
    assert requirements({"cmake.define.RINGWAVE_CUFFT_ROOT": "/somewhere"}) == []
    monkeypatch.setenv("CMAKE_ARGS", "-DRINGWAVE_CUDA_ARCHITECTURES=86 -DRINGWAVE_CUDA=off")
    assert requirements(None) == []


def test_a_machine_with_a_driver_and_no_toolkit_gets_the_compiler(requirements):
    asked = {"cmake.define.RINGWAVE_CUDA": "ON"}
    assert (requirements(None), "nvcc" in requirements(asked)[0]) == ([], True)
    requirements.__globals__["_driver"] = lambda: 13
    assert "nvcc" in requirements(None)[0]
    assert requirements({"cmake.define.RINGWAVE_CUDA": "OFF"}) == []
    requirements.__globals__["_driver"] = lambda: 12
    with pytest.raises(SystemExit, match="cuda-nvcc=12"):
        requirements(asked)
