"""scikit-build-core, with CUDA's compiler or cuFFT's header as further build requirements where they are lacking.

pyproject.toml cannot say "only if there is a GPU", and everyone else should not have to download 300 MB.
"""

import contextlib
import ctypes
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import *  # noqa: F403

Settings = dict[str, Any] | None

_CUFFT_PACKAGES = {"12": "nvidia-cufft-cu12", "13": "nvidia-cufft>=12,<13"}
_TOOLKIT = "cuda-toolkit[nvcc,cudart,cccl,crt,nvvm,cufft]==13.0.*"  # PyPI has no nvcc for CUDA 12.


def _definition(name: str, settings: Settings) -> str:
    """A CMake variable, from pip's -C or from the environment variables that scikit-build-core reads."""
    given = (settings or {}).get(f"cmake.define.{name}")
    for variable in ("SKBUILD_CMAKE_DEFINE", "CMAKE_ARGS"):
        if given is None and (found := re.search(rf"{name}(?::\w+)?=([^;\s]*)", os.environ.get(variable, ""))):
            given = found[1]
    return str(given or "")


def _nvcc(settings: Settings) -> str | None:
    """Looks where ../CMakeLists.txt does."""
    if named := _definition("CMAKE_CUDA_COMPILER", settings) or os.environ.get("CUDACXX"):
        return shutil.which(named)
    homes = [_definition("CUDAToolkit_ROOT", settings), os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH")]
    places = [*(f"{home}/bin/nvcc" for home in homes if home), "nvcc", "/usr/local/cuda/bin/nvcc"]
    return next(filter(None, map(shutil.which, places)), None)


def _driver() -> int:
    """The major version of CUDA that this machine's driver serves, or 0."""
    version = ctypes.c_int()
    with contextlib.suppress(OSError):
        ctypes.CDLL("libcuda.so.1").cuDriverGetVersion(ctypes.byref(version))
    return version.value // 1000


def _needs_toolkit(settings: Settings) -> bool:
    choice = _definition("RINGWAVE_CUDA", settings).upper() or "AUTO"
    if choice in ("OFF", "0", "NO", "FALSE") or sys.platform != "linux" or _nvcc(settings):
        return False
    if _driver() == 12 and choice != "AUTO":
        raise SystemExit(
            "This machine's NVIDIA driver is for CUDA 12, for which PyPI has no compiler. Put CUDA 12's nvcc on the "
            "PATH: a cluster's `module load cuda/12`, or `conda install -c conda-forge cuda-nvcc=12`."
        )
    return choice != "AUTO" or _driver() >= 13


def _use_fetched_toolkit(settings: Settings) -> None:
    found = (Path(folder, "nvidia", "cu13") for folder in sys.path if folder)
    if _needs_toolkit(settings) and (root := next((each for each in found if (each / "bin/nvcc").exists()), None)):
        for link, target in (("lib64", "lib"), ("lib/libcudart.so", "libcudart.so.13")):
            with contextlib.suppress(FileExistsError):
                (root / link).symlink_to(target)  # nvcc and CMake look for the names of a full toolkit.
        os.environ["CUDACXX"] = str(root / "bin/nvcc")


def cuda_requirements(settings: Settings) -> list[str]:
    if _needs_toolkit(settings):
        return [_TOOLKIT]
    unwanted = _definition("RINGWAVE_CUDA", settings).upper() in ("OFF", "0", "NO", "FALSE")
    nvcc = _nvcc(settings)
    if unwanted or nvcc is None or sys.platform != "linux" or _definition("RINGWAVE_CUFFT_ROOT", settings):
        return []
    # A dry run names the toolkit's version and its folders of headers, even if nvcc is a wrapper.
    steps = subprocess.run([nvcc, "--dryrun", "-E", "-x", "cu", os.devnull], capture_output=True, text=True).stderr
    if any(Path(folder, "cufft.h").exists() for folder in re.findall(r'"-I([^"]+)"', steps)):
        return []
    major = re.search(r"__CUDACC_VER_MAJOR__=(\d+)", steps)
    return [_CUFFT_PACKAGES[major[1]]] if major and major[1] in _CUFFT_PACKAGES else []


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    return build.get_requires_for_build_wheel(config_settings) + cuda_requirements(config_settings)


def get_requires_for_build_editable(config_settings: Settings = None) -> list[str]:
    return build.get_requires_for_build_editable(config_settings) + cuda_requirements(config_settings)


def build_wheel(wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None) -> str:
    _use_fetched_toolkit(config_settings)
    return build.build_wheel(wheel_directory, config_settings, metadata_directory)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    _use_fetched_toolkit(config_settings)
    return build.build_editable(wheel_directory, config_settings, metadata_directory)
