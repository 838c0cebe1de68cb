"""Settings hold everything that decides the trained weights, apart from the operator and the images."""

import dataclasses
import math
from typing import Any, Self

from ringwave._geometry import checks
from ringwave.learned._architecture import ARCHITECTURES, Architecture
from ringwave.learned._ranges import Ranges

_FIXED = Ranges()
_WORDS: dict[str, tuple[str | None, ...]] = {
    "loss": ("relative", "squared", "logarithmic"),
    "optimizer": ("adam", "soap"),
    "family": ("mixed", "ellipses", None),
}
_THOROUGH = {
    "architecture": ARCHITECTURES["thorough"],
    "optimizer": "soap",
    "learning_rate": 2e-3,
    "loss": "logarithmic",
    "steps": 16_000,
    "batch_size": 2,
    "validate_every": 1000,
}
# Small grids train faster, and few views on them are as sparse as more views on a large one.
_ANY_SCANNER = Ranges(
    arc=(math.radians(100), 2 * math.pi), views=(16, 256), noise=(0.03, 0.4), band=(0.3, 0.8), pixels=(64, 192)
)
_PRESETS: dict[str, dict[str, Any]] = {
    "small": {},
    "thorough": _THOROUGH,
    "general": _THOROUGH
    | {"architecture": ARCHITECTURES["general"], "ranges": _ANY_SCANNER, "faults": 0.4, "steps": 9500},
    "paper": {
        "architecture": ARCHITECTURES["paper"],
        "steps": 100_000,
        "batch_size": 1,
        "learning_rate": 1e-4,
        "warmup": 0,
        "loss": "squared",
        "family": "ellipses",
        "phantoms": 10_000,
        "validate_every": 1000,
    },
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Settings are a recipe for `train`. The defaults are the "small" preset.

    Attributes:
        architecture: The shape of the model.
        optimizer: "adam", or "soap" for the convolutions and Adam for the rest.
        steps: How many steps the optimizer takes.
        batch_size: Images a step, in each process.
        learning_rate: The peak, from which it falls to zero along a cosine.
        warmup: The share of the steps over which the learning rate rises to its peak.
        loss: "relative" for the mean of ‖error‖ / ‖image‖, "squared" for the mean of its square, or
            "logarithmic" for the mean of its logarithm, in which easy cases count as much as hard ones.
        noise: The noise's L2 norm over that of the signals.
        noise_colour: The noise's amplitude at evenly spaced frequencies from zero to Nyquist. The default is white.
        faults: The share of the steps whose signals have a measured scan's faults in place of the noise. Their
            phantoms are more like tissue.
        ranges: What is drawn at random for every step.
        family: The kind of phantom: "mixed", or "ellipses" for sums of those. None is "mixed", but lets a run go on
            with the family that it began with.
        phantoms: How many random phantoms take turns. With None, each is new.
        validation_phantoms: How many are kept out of training. Of your own images, at most a fifth.
        validate_every: Steps from one validation and checkpoint to the next.
        seed: It fixes the first weights, the phantoms and the noise.
    """

    __module__ = "ringwave.learned"

    architecture: Architecture = ARCHITECTURES["small"]
    optimizer: str = "adam"
    steps: int = 1000
    batch_size: int = 4
    learning_rate: float = 3e-3
    warmup: float = 0.05
    loss: str = "relative"
    noise: float = 0.3
    noise_colour: tuple[float, ...] = ()
    faults: float = 0.0
    ranges: Ranges = _FIXED
    family: str | None = None
    phantoms: int | None = None
    validation_phantoms: int = 16
    validate_every: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.architecture, Architecture):
            raise TypeError(f"architecture must be an Architecture, got {self.architecture!r}")
        if not isinstance(self.ranges, Ranges):
            raise TypeError(f"ranges must be a Ranges, got {self.ranges!r}")
        for name, words in _WORDS.items():
            if (word := getattr(self, name)) not in words:
                raise ValueError(f"{name} must be {' or '.join(map(repr, words))}, got {word!r}")
            object.__setattr__(self, name, words[words.index(word)])
        counts = "steps", "batch_size", "validation_phantoms", "validate_every"
        plain: dict[str, Any] = {name: checks.count(name, getattr(self, name)) for name in counts}
        plain |= {
            "learning_rate": checks.positive("learning_rate", self.learning_rate),
            "warmup": checks.finite("warmup", self.warmup),
            "noise_colour": tuple(checks.finite("noise_colour", gain) for gain in self.noise_colour),
            "noise": checks.finite("noise", self.noise),
            "faults": checks.finite("faults", self.faults),
            "phantoms": None if self.phantoms is None else checks.count("phantoms", self.phantoms),
            "seed": 0 if self.seed == 0 else checks.count("seed", self.seed),
        }
        for name, value in plain.items():  # a NumPy scalar would make the checkpoint unreadable without pickle
            object.__setattr__(self, name, value)
        if not 0 <= self.warmup < 1:
            raise ValueError(f"warmup is a share of the steps and must be from 0 to below 1, got {self.warmup:g}")
        if not 0 <= self.faults <= 1:
            raise ValueError(f"faults is a share of the steps and must be from 0 to 1, got {self.faults:g}")
        if self.faults and not self.ranges.pixels:
            raise ValueError("faults need ranges that draw the whole scanner, as those of the preset general do")
        if not 0 <= self.noise <= 5:
            raise ValueError(f"noise must be from 0 to 5, where 0.3 means 30%, got {self.noise:g}")

    @classmethod
    def preset(cls, name: str) -> Self:
        """Return a recipe by its name.

        "small" takes minutes on a CPU, and "thorough" hours. "general" made the model that comes with ringwave.
        "paper" takes a day on a GPU.
        """
        if name not in _PRESETS:
            raise ValueError(f"expected one of the presets {sorted(_PRESETS)}, got {name!r}")
        return cls(**_PRESETS[name])

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def _learning_rate_at(self, step: int) -> float:
        rise = min(1.0, (step + 1) / max(1.0, self.warmup * self.steps))
        return self.learning_rate * rise * (1 + math.cos(math.pi * step / self.steps)) / 2
