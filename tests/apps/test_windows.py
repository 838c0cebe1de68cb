"""What Windows does differently. These run everywhere, and `.ci/windows` runs them under Wine."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import samples

FLAGS = *samples.FLAGS, *samples.GRID_FLAGS


def test_wildcards_that_no_shell_has_expanded(ringwave):
    for name in ("mouse [1].npy", "mouse [2].npy", "rat.npy"):
        np.save(name, samples.sinogram())
    ringwave("reconstruct", "mouse [?].npy", *FLAGS, "-o", "out/{name}.npy")
    assert sorted(os.listdir("out")) == ["mouse [1].npy", "mouse [2].npy"]
    assert "no file matches *.mat" in ringwave("reconstruct", "*.mat", *FLAGS, "-o", "out", fails=True).err


def test_an_output_that_is_open_elsewhere_loses_nothing(ringwave, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Access is denied")

    np.save("in.npy", samples.sinogram())
    ringwave("reconstruct", "in.npy", *FLAGS, "-o", "expected.npy")
    Path("out.npy").write_text("earlier")
    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", refuse)
    with open("out.npy"):
        outcome = ringwave("reconstruct", "in.npy", *FLAGS, "-o", "out.npy", fails=True)
    assert (
        "out.npy: it is open in another program, or is read-only, so the new file was saved as out (2).npy"
        in outcome.err
    )
    assert Path("out.npy").read_text() == "earlier"
    np.testing.assert_array_equal(np.load("out (2).npy"), np.load("expected.npy"))
    assert len(os.listdir()) == 4


@pytest.mark.parametrize("code_page", ["cp437", "cp1252"])
def test_a_console_with_few_letters(tmp_path, code_page):
    np.save(tmp_path / "鼠.npy", samples.sinogram())
    for words in ["train", "--help"], ["reconstruct", "鼠.npy", *FLAGS, "-o", "鼠.h5"]:
        environment = os.environ | {"PYTHONIOENCODING": code_page}
        done = subprocess.run(
            [sys.executable, "-m", "ringwave", *words], cwd=tmp_path, env=environment, input=b"", capture_output=True
        )
        assert done.returncode == 0, done.stderr
    assert rb"\u9f20.h5" in done.stdout
