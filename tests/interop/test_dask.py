import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

da = pytest.importorskip("dask.array")
pytest.importorskip("distributed")

EXAMPLE = Path(__file__).parents[2] / "examples" / "dask_study.py"


def test_the_example_on_its_two_workers(tmp_path):
    run = subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert run.stdout.startswith("32 frames in 8 chunks")
    assert float(run.stdout.split()[-1]) < 1e-3


def test_chunks_that_cut_through_sinograms(op, signals, error):
    study = da.from_array(np.arange(1, 7).reshape(3, 2, 1, 1) * signals, chunks=(2, 1, 30, 20))
    images = runpy.run_path(str(EXAMPLE))["map_operator"](op.inverse, study, op.grid.shape)
    assert (images.shape, images.dtype) == ((3, 2, *op.grid.shape), np.float64)
    for scale, image in enumerate(images.compute(scheduler="threads").reshape(6, -1), 1):
        assert error(image / scale) < 2e-3
