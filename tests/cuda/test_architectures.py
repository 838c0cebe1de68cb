"""Which GPUs a build is for, when the user does not say."""

import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
FUNCTION = Path(__file__).parents[2] / "csrc" / "cuda" / "architectures.cmake"


def chosen(folder, call):
    (folder / "a.cmake").write_text(f'include("{FUNCTION.as_posix()}")\n{call}\nmessage("${{chosen}}")\n')
    return subprocess.run(
        ["cmake", "-P", folder / "a.cmake"], capture_output=True, text=True, check=True
    ).stderr.strip()


@pytest.mark.parametrize(
    ("gpus", "expected"),
    [
        ("86-real", "86-real;75-virtual"),
        ("120-real", "75-virtual"),
        ("80-real;120-real;35-real", "80-real;75-virtual"),
        ("No CUDA devices found.-real", ""),
        ("", ""),
    ],
)
def test_with_a_compiler_that_ends_at_compute_9(tmp_path, gpus, expected):
    call = f'ringwave_default_architectures(chosen "{gpus}" "sm_50\nsm_75\nsm_80\nsm_86\nsm_90\n")'
    assert chosen(tmp_path, call) == expected


@pytest.mark.parametrize(("processor", "thor"), [("x86_64", ""), ("aarch64", "sm_110,")])
def test_with_no_gpu_each_generation_gets_machine_code_from_one_translation(tmp_path, processor, thor):
    known = "sm_75\nsm_80\nsm_86\nsm_90\nsm_100\nsm_110\nsm_103\nsm_120\nsm_121\n"
    expected = f"--generate-code=arch=compute_75,code=[compute_75,sm_75,sm_80,sm_90,sm_100,{thor}sm_120]"
    assert chosen(tmp_path, f'ringwave_option_for_any_gpu(chosen "{known}" {processor})') == expected
