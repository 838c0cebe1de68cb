"""Which GPUs a build is for, when the user does not say."""

import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
FUNCTION = Path(__file__).parents[2] / "csrc" / "cuda" / "architectures.cmake"


@pytest.mark.parametrize(
    ("gpus", "expected"),
    [
        ("86-real", "86-real;75-virtual"),
        ("120-real", "75-virtual"),
        ("80-real;120-real;35-real", "80-real;75-virtual"),
        ("No CUDA devices found.-real", "all-major"),
        ("", "all-major"),
    ],
)
def test_with_a_compiler_that_ends_at_compute_9(tmp_path, gpus, expected):
    call = f'ringwave_default_architectures(chosen "{gpus}" "sm_50\nsm_75\nsm_80\nsm_86\nsm_90\n")'
    (tmp_path / "a.cmake").write_text(f'include("{FUNCTION.as_posix()}")\n{call}\nmessage("${{chosen}}")\n')
    done = subprocess.run(["cmake", "-P", tmp_path / "a.cmake"], capture_output=True, text=True, check=True)
    assert done.stderr.strip() == expected
