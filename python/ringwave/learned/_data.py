"""Training pairs. Each is a function of the seed and its number, so a run can go on from any step in any process."""

import functools
import hashlib
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import phantoms
from ringwave._geometry.extent import support_mask, support_radius
from ringwave.learned._settings import Settings

Pairs = tuple[NDArray[np.float32], NDArray[np.float32]]  # signals, images

_TRAINING, _VALIDATION, _TRAINING_NOISE, _VALIDATION_NOISE, _ORDER, _SPLIT = range(6)
_MARGIN = 0.98  # the paper's, which keeps phantoms off the detectors
_ATTEMPTS = 1000


def _generator(seed: int, stream: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, number)))


@functools.lru_cache(maxsize=2)
def _order(seed: int, epoch: int, size: int) -> NDArray[np.int64]:
    return _generator(seed, _ORDER, epoch).permutation(size)


class Examples:
    """Random ellipses, or the given images, with their noisy signals.

    Attributes:
        fingerprint: Tells one set of images from another.
    """

    def __init__(self, operator: Any, settings: Settings, images: Any = None) -> None:
        self._operator, self._settings, self._images = operator, settings, images
        self._inside = support_mask(operator.scanner, operator.grid)
        self._training_size, self._validation_size = settings.phantoms, settings.validation_phantoms
        self.fingerprint = "random ellipses"
        if images is not None:
            self.fingerprint = self._check_images()
            self._validation_size = max(1, min(settings.validation_phantoms, len(images) // 5))
            self._training_size = len(images) - self._validation_size
            self._shuffled = _generator(0, _SPLIT, 0).permutation(len(images))

    def training(self, numbers: Iterable[int]) -> Pairs:
        """The pairs at those places in the endless sequence. An image that comes again has new noise."""
        seed, size = self._settings.seed, self._training_size
        pairs = []
        for number in numbers:
            index = number if size is None else int(_order(seed, number // size, size)[number % size])
            if self._images is None:
                image = self._ellipses(_generator(seed, _TRAINING, index))
            else:
                image = self._own(self._shuffled[self._validation_size + index])
            pairs.append((image, _generator(seed, _TRAINING_NOISE, number)))
        return self._simulated(pairs)

    def validation(self) -> Pairs:
        """Pairs that training never sees. They are the same for every seed, so that runs can be compared."""
        pairs = []
        for index in range(self._validation_size):
            own = self._images is not None
            image = self._own(self._shuffled[index]) if own else self._ellipses(_generator(0, _VALIDATION, index))
            pairs.append((image, _generator(0, _VALIDATION_NOISE, index)))
        return self._simulated(pairs)

    def _simulated(self, pairs: list[tuple[NDArray[np.float32], np.random.Generator]]) -> Pairs:
        images = np.stack([image for image, _ in pairs])
        clean = zip(self._operator(images), pairs, strict=True)
        return np.stack([phantoms.with_noise(one, self._settings.noise, rng) for one, (_, rng) in clean]), images

    def _ellipses(self, rng: np.random.Generator) -> NDArray[np.float32]:
        # They reach the grid's corners, or the model would learn that nothing is ever there.
        scanner, grid = self._operator.scanner, self._operator.grid
        farthest = support_radius(scanner, grid) + math.hypot(grid.center_x, grid.center_y)
        radius = min(math.hypot(*grid.shape) * grid.pixel_size / 2, _MARGIN * farthest)
        for _ in range(_ATTEMPTS):
            image = phantoms.random_ellipses(grid, radius, rng) * self._inside
            if image.any():
                return np.asarray(image / image.max())
        raise ValueError(f"random ellipses miss the grid's {self._inside.sum()} pixels inside the support")

    def _own(self, index: int) -> NDArray[np.float32]:
        image = np.asarray(self._images[int(index)])
        if image.dtype.kind not in "biuf":
            raise TypeError(f"expected real images, got {image.dtype} in image {index}")
        if image.shape != self._inside.shape:
            raise ValueError(
                f"expected images of the grid's shape {self._inside.shape}, got {image.shape} in image {index}"
            )
        image = np.where(self._inside, image, 0).astype(np.float64)
        if not np.isfinite(image).all():
            raise ValueError(f"images must be finite, got NaN or infinity in image {index}")
        if not image.any():
            raise ValueError(f"image {index} is zero throughout the support, so it has no relative error: leave it out")
        return np.asarray(image / np.abs(image).max(), np.float32)

    def _check_images(self) -> str:
        """Meet a bad image now, and not hours into the run."""
        if isinstance(self._images, str | bytes) or not hasattr(self._images, "__len__"):
            raise TypeError(
                f"expected images as an array (image, y, x) or a sequence, got {type(self._images).__name__}"
            )
        if getattr(self._images, "ndim", 3) != 3:
            raise ValueError(f"expected images of shape (image, y, x), got {tuple(self._images.shape)}")
        if len(self._images) < 2:
            raise ValueError(f"expected at least 2 images, one of them for validation, got {len(self._images)}")
        digest = hashlib.sha256()
        for index in range(len(self._images)):
            digest.update(self._own(index).tobytes())
        return f"{len(self._images)} with digest {digest.hexdigest()[:12]}"
