"""What a pickle or an exported program holds must load in every later release."""

import pickle
import pickletools

import numpy as np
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
    assert names == {f"ringwave {name}" for name in ("Grid", "Measurement", "RingOperator", "Scanner")}
