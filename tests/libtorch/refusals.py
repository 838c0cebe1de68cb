"""refusals.py LIBRARY: the C++ ops name the cause of bad input. This process must not import ringwave."""

import json
import sys

import pytest
import torch

RECORD = {"sampling_rate": 5, "samples": 13, "speed_of_sound": 1, "start_time": 0, "model": "wave2d"}
SCANNER = RECORD | {"radius": 1, "angles": "AAAAAAAA4D8AAAAAAAAAQA=="}  # 0.5 and 2.0
GRID = {"shape": [5, 6], "pixel_size": 0.2, "center_x": 0, "center_y": 0, "support_radius": None}


def apply(shape=(5, 6), dtype=torch.float32, operation="forward", **changes):
    description = json.dumps({"format": 1, "scanner": SCANNER, "grid": GRID, "tolerance": 1e-4} | changes)
    return torch.ops.ringwave.apply(torch.ones(shape, dtype=dtype), description, operation)


if __name__ == "__main__":
    torch.ops.load_library(sys.argv[1])
    assert apply((0, 5, 6)).shape == (0, 2, 13)
    for arguments, message in (
        ({"shape": (6, 5)}, r"\(\.\.\., 5, 6\), got \[6, 5\]"),
        ({"dtype": torch.float16}, "float32 or float64"),
        ({"operation": "backward"}, "got backward"),
        ({"format": 99}, "upgrade ringwave"),
        ({"options": {"sharp": True}}, "the option sharp"),
        ({"grid": {}}, "the description of an operator"),
        ({"scanner": SCANNER | {"angles": "AAAA"}}, "end within a number"),
        ({"scanner": SCANNER | {"radius": -1}}, "radius"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            apply(**arguments)
