"""The command imports a slow library only for the work that needs it."""

import subprocess
import sys

import pytest

import samples


@pytest.mark.parametrize(("output", "needed"), [("x.npy", set()), ("x.png", {"matplotlib"})])
def test_a_first_image_waits_for_no_slow_import(tmp_path, output, needed):
    scan = samples.write_patato(tmp_path / "scan.hdf5", samples.digitised(samples.sinogram("thin-slice")[None, None]))
    program = "import sys; from ringwave._apps.command import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    words = "reconstruct", scan, "--speed-of-sound", "auto", "-q", "-o", tmp_path / output
    loaded = subprocess.check_output([sys.executable, "-c", program, *words], text=True).split()
    slow = {"torch", "pandas", "matplotlib", "matplotlib.pyplot", "scipy.signal", "scipy.optimize", "scipy.spatial"}
    assert slow.intersection(loaded) == needed
