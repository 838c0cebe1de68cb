"""An architecture gives the shape of a model, and four of them have names."""

import dataclasses

from ringwave._geometry import checks

_MOST = {"iterations": 100, "tv_iterations": 1000, "patch": 16, "channels": 4096, "scales": 8}
_MOST |= {"data_steps": 100, "coarsening": 16}


def _bounded(name: str, value: int, most: int) -> int:
    if (number := checks.count(name, value)) > most:
        raise ValueError(f"{name} must be at most {most}, got {number}")
    return number


@dataclasses.dataclass(frozen=True, kw_only=True)
class Architecture:
    """An architecture gives the shape of a `LearnedPrimalDual`. The defaults are the paper's.

    Attributes:
        iterations: Learned iterations, which share their weights.
        primal_channels: The channels of the image's U-Net at each scale, finest first.
        dual_channels: The channels of the signals' U-Net. With none, the dual step learns only its size.
        network: "unet" for the paper's, or "light" for a residual U-Net with a memory between iterations.
            "refining" is a light one that improves on `ringwave.tv`: it sees and corrects the image in units of
            the noise, so that one network suits any level of it. It needs `tv_iterations`, which are then the most
            that TV may take, and `data_steps`.
        patch: A light network works on patches of this many values squared. From 4 up, the classical step
            is blurred over half a patch, and finer detail comes from the TV iterations and the network.
        tv_iterations: Classical iterations that give the first image. With none, it is zero.
        data_steps: If above 0, each iteration fits the signals by this many steps of conjugate gradients, in place of
            one step along the gradient. It needs a light network, and has none for the signals.
        coarsening: The model works on pixels this many times as wide as the grid's, and enlarges its image.
    """

    __module__ = "ringwave.learned"

    iterations: int = 10
    primal_channels: tuple[int, ...] = (32, 64, 128, 256)
    dual_channels: tuple[int, ...] = (32, 64, 128, 256)
    network: str = "unet"
    patch: int = 1
    tv_iterations: int = 0
    data_steps: int = 0
    coarsening: int = 1

    def __post_init__(self) -> None:
        self._check_sizes()
        self._check_network()

    def _check_sizes(self) -> None:
        """Make each size a plain int, or raise an error if it is out of bounds."""
        for name in "iterations", "patch", "tv_iterations", "data_steps", "coarsening":
            value = getattr(self, name)
            none = name in ("tv_iterations", "data_steps") and value == 0
            object.__setattr__(self, name, 0 if none else _bounded(name, value, _MOST[name]))
        for name, least in ("primal_channels", 1), ("dual_channels", 0):
            widths = getattr(self, name)
            if not isinstance(widths, tuple | list) or not least <= len(widths) <= _MOST["scales"]:
                raise ValueError(f"{name} must be a tuple of {least} to {_MOST['scales']} widths, got {widths!r}")
            object.__setattr__(self, name, tuple(_bounded(name, width, _MOST["channels"]) for width in widths))

    def _check_network(self) -> None:
        """Raise an error if the kind of network does not go with the other fields."""
        if self.network not in ("unet", "light", "refining"):
            raise ValueError(f"network must be 'unet' or 'light' or 'refining', got {self.network!r}")
        if self.network == "refining" and not (self.tv_iterations and self.data_steps):
            raise ValueError("network 'refining' needs tv_iterations and data_steps")
        if self.network == "unet" and self.patch != 1:
            raise ValueError(f"patch must be 1 unless network is 'light', got {self.patch}")
        if self.data_steps and (self.network == "unet" or self.dual_channels):
            raise ValueError("data_steps need network 'light' and no dual_channels")


_REFINING = Architecture(
    iterations=7,
    primal_channels=(24, 32, 48, 64),
    dual_channels=(),
    network="refining",
    patch=2,
    tv_iterations=500,
    data_steps=1,
)
ARCHITECTURES = {
    "paper": Architecture(),
    "small": Architecture(
        iterations=4, primal_channels=(16, 32, 48), dual_channels=(), network="light", patch=2, tv_iterations=15
    ),
    "thorough": _REFINING,
    "general": _REFINING,
}
