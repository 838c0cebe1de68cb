"""A preset is a scanner that is known by name, and has the keys of scanner.toml."""

import math
import re

from ringwave._io.options import Options

_ACUITY_STEP = 0.34 / 40  # the pitch over the radius

PRESETS: dict[str, dict[str, object]] = {
    "invision-256": {
        "model": "thin-slice",
        "radius": 40.5e-3,
        "detectors": 256,
        "first_angle": math.radians(-45 + 135 / 256),
        "angle_step": math.radians(270 / 256),
        "sampling_rate": 40e6,
        "samples": 2030,
    },
    "acuity": {
        "model": "thin-slice",
        "radius": 40e-3,
        "detectors": 256,
        "first_angle": math.pi / 2 - 127.5 * _ACUITY_STEP,
        "angle_step": _ACUITY_STEP,
        "sampling_rate": 40e6,
        "samples": 2030,
    },
    "paper": {
        "model": "wave2d",
        "radius": 1.0,
        "detectors": 360,
        "sampling_rate": 128.0,
        "samples": 513,
        "speed_of_sound": 1.0,
        "pixels": (257, 257),
        "pixel_size": 1 / 128,
    },
}
_SPELLINGS = {"invision": "invision-256", "invision256": "invision-256", "acuityecho": "acuity"}


def preset(name: str) -> Options | None:
    """Return the preset of that name, in any case and with any punctuation."""
    letters = re.sub(r"[-_ ]", "", name.lower())
    found = PRESETS.get(_SPELLINGS.get(letters, letters))
    return None if found is None else Options(**found)
