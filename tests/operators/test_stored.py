"""What a pickle or an exported program holds must load in every later release."""

import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest
import torch

import oracle
import ringwave as rw
from geometries import relative_error, tiny

# The angles are 0.5 and 2.0.
FORMAT_1 = (
    '{"format":1,"scanner":{"radius":1.0,"angles":"AAAAAAAA4D8AAAAAAAAAQA==","sampling_rate":20.0,"samples":50,'
    '"speed_of_sound":1.0,"start_time":0.25,"model":"wave2d"},"grid":{"shape":[33,37],"pixel_size":0.05,'
    '"center_x":0.0,"center_y":0.0,"support_radius":null},"tolerance":0.0001}'
)


def test_a_description_of_format_1_runs():
    blobs = [(0.1, -0.1, 0.12, 1.0)]
    image = torch.from_numpy(oracle.blob_image(blobs, (33, 37), 0.05))
    exact = oracle.blob_signals(blobs, 1, np.array([0.5, 2.0]), 0.25 + np.arange(50) / 20)
    assert relative_error(torch.ops.ringwave.apply(image, FORMAT_1, "forward").numpy(), exact) <= 1e-4


def test_pickles_name_only_public_classes():
    op = tiny()
    saved = pickle.dumps((op.grid, rw.Measurement(op.scanner, attenuation=0.1) @ op), protocol=2)
    names = {name for code, name, _ in pickletools.genops(saved) if code.name == "GLOBAL" and "ringwave" in name}
    assert names == {
        f"ringwave {name}" for name in ("Grid", "MeasuredOperator", "Measurement", "RingOperator", "Scanner")
    }


def kept_by_a_module():
    op = tiny()
    values = [
        op.scanner,
        op.grid,
        rw.learned.LearnedPrimalDual(op).architecture,
        rw.learned.Ranges(),
        rw.learned.Settings(),
    ]
    return values, rw.Measurement(op.scanner, 0.1, [1, 2]) @ op


def test_values_and_operators_load_as_weights_only(tmp_path):
    values, op = kept_by_a_module()
    torch.save((values, op), tmp_path / "kept.pt")
    for _ in range(2):
        loaded_values, loaded_op = torch.load(tmp_path / "kept.pt", weights_only=True)
        assert loaded_values == values
        np.testing.assert_array_equal(loaded_op.inverse(loaded_op(np.ones((5, 6)))), op.inverse(op(np.ones((5, 6)))))


@pytest.mark.parametrize("imports", ["ringwave, torch", "torch, ringwave", "ringwave.learned, torch"])
def test_they_load_in_any_order_of_imports(tmp_path, imports):
    torch.save(kept_by_a_module(), tmp_path / "kept.pt")
    script = f"import {imports}; assert torch.load('kept.pt', weights_only=True)[0][1].shape == (5, 6)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_loaded_value_is_checked(tmp_path):
    grid = rw.Grid(shape=(5, 6), pixel_size=1)
    object.__setattr__(grid, "pixel_size", -1.0)
    torch.save(grid, tmp_path / "grid.pt")
    with pytest.raises(ValueError, match="pixel_size must be positive"):
        torch.load(tmp_path / "grid.pt", weights_only=True)
