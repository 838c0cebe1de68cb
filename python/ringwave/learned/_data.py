"""Each training pair is a function of the seed and its number, so a run can go on from any step in any process."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave._geometry import phantoms
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid
from ringwave._geometry.resampling import interpolators
from ringwave.learned import _faults
from ringwave.learned._phantoms import mixed, plain
from ringwave.learned._physics import inner_grid
from ringwave.learned._ranges import Ranges, drawn_operator
from ringwave.learned._settings import Settings

Pairs = tuple[NDArray[np.float32], NDArray[np.float32]]  # signals, images

_TRAINING, _VALIDATION, _TRAINING_NOISE, _VALIDATION_NOISE, _ORDER, _SPLIT, _OPERATOR, _KIND = range(8)
_MARGIN = 0.98  # the paper's, which keeps phantoms off the detectors
_MEASURED_THIN = 0.9  # Nearly all real scanners see a thin slice.
_PLAIN = 0.3  # This share of the phantoms is flat shapes. With fewer, a model takes noise on those for texture.
_ATTEMPTS = 1000  # to draw a phantom that is not empty


def _generator(seed: int, stream: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, number)))


@functools.lru_cache(maxsize=2)
def _order(seed: int, epoch: int, size: int) -> NDArray[np.int64]:
    return _generator(seed, _ORDER, epoch).permutation(size)


def _enlarged(image: NDArray[np.float32], inner: Grid, grid: Grid) -> NDArray[np.float32]:
    rows, columns = _enlargers(inner, grid)
    enlarged = rows @ torch.from_numpy(image) @ columns.T  # NumPy's threads would fight Torch's.
    return np.asarray(enlarged.relu().numpy())


@functools.lru_cache(maxsize=1)
def _enlargers(inner: Grid, grid: Grid) -> list[torch.Tensor]:
    return [torch.from_numpy(matrix).float() for matrix in interpolators(inner, grid)]


class Examples:
    """Examples are random phantoms, or the given images, with their noisy signals.

    Attributes:
        fingerprint: The text that tells one set of images from another.
    """

    def __init__(self, operator: Any, settings: Settings, images: Any = None) -> None:
        self._operator, self._settings, self._images = operator, settings, images
        self._inside = array_of(operator.scanner).support_mask(operator.grid)
        self._training_size, self._validation_size = settings.phantoms, settings.validation_phantoms
        self.fingerprint = "random ellipses" if settings.family == "ellipses" else "mixed phantoms"
        if images is not None:
            if settings.ranges.pixels:
                raise ValueError("your own images have one grid, so the ranges cannot draw its pixels")
            self.fingerprint = self._check_images()
            self._validation_size = max(1, min(settings.validation_phantoms, len(images) // 5))
            self._training_size = len(images) - self._validation_size
            self._shuffled = _generator(0, _SPLIT, 0).permutation(len(images))

    def operator_for(self, number: int) -> Any:
        """Return the operator for the batch that starts at this place in the endless sequence."""
        ranges = self._settings.ranges
        rng = _generator(self._settings.seed, _OPERATOR, number)
        if not self._is_measured(number):
            return drawn_operator(self._operator, ranges, rng)
        operator = drawn_operator(self._operator, dataclasses.replace(ranges, band=None), rng, _MEASURED_THIN)
        return _faults.evened_probe(operator.scanner, operator.grid, rng) @ operator

    def _is_measured(self, number: int) -> bool:
        return _generator(self._settings.seed, _KIND, number).random() < self._settings.faults

    def training(self, numbers: Sequence[int], operator: Any = None) -> Pairs:
        """Return the pairs at those places in the endless sequence. An image that comes again has new noise."""
        seed, size = self._settings.seed, self._training_size
        operator = operator or self._operator
        measured = self._is_measured(numbers[0])
        pairs = []
        for number in numbers:
            index = number if size is None else int(_order(seed, number // size, size)[number % size])
            if self._images is None:
                image = self._phantom(operator, _generator(seed, _TRAINING, index), measured)
            else:
                image = self._own(self._shuffled[self._validation_size + index])
            pairs.append((image, _generator(seed, _TRAINING_NOISE, number)))
        return self._simulated(operator, pairs, self._settings.ranges, measured)

    def validation(self) -> Pairs:
        """Return pairs that training never sees. They are the same for every seed, so that runs can be compared."""
        pairs = []
        for index in range(self._validation_size):
            rng = _generator(0, _VALIDATION, index)
            image = self._phantom(self._operator, rng) if self._images is None else self._own(self._shuffled[index])
            pairs.append((image, _generator(0, _VALIDATION_NOISE, index)))
        return self._simulated(self._operator, pairs, Ranges())

    def _simulated(
        self,
        operator: Any,
        pairs: list[tuple[NDArray[np.float32], np.random.Generator]],
        ranges: Ranges,
        measured: bool = False,
    ) -> Pairs:
        images = np.stack([image for image, _ in pairs])
        noisy = []
        for signals, (_, rng) in zip(operator(images), pairs, strict=True):
            if measured:
                noisy.append(_faults.as_measured(signals, rng))
            else:
                level = phantoms.log_uniform(rng, *ranges.noise) if ranges.noise else self._settings.noise
                noisy.append(phantoms.with_noise(signals, level, rng, self._settings.noise_colour))
        return np.stack(noisy), images

    def _phantom(self, operator: Any, rng: np.random.Generator, lifelike: bool = False) -> NDArray[np.float32]:
        # They reach the grid's corners, or the model would learn that nothing is ever there.
        scanner, grid = operator.scanner, operator.grid
        farthest = array_of(scanner).support_radius(grid) + math.hypot(grid.center_x, grid.center_y)
        radius = min(math.hypot(*grid.shape) * grid.pixel_size / 2, _MARGIN * farthest)
        inside = array_of(scanner).support_mask(grid)
        inner = inner_grid(grid, self._settings.architecture.coarsening)
        for _ in range(_ATTEMPTS):
            if self._settings.family == "ellipses":
                image = phantoms.random_ellipses(inner, radius, rng)
            elif self._settings.ranges.pixels and not lifelike and rng.random() < _PLAIN:
                image = plain(inner, radius, rng)
            else:  # A model with a coarser grid inside is for images that this grid holds.
                image = mixed(inner, radius, rng, sharpest=0.5 if inner == grid else 2, lifelike=lifelike)
            if inner != grid:
                image = _enlarged(image, inner, grid)
            image = image * inside
            if image.max() > 1e-3:
                return np.asarray(image / image.max())
        raise ValueError(f"random phantoms miss the grid's {inside.sum()} pixels inside the support")

    def _own(self, index: int) -> NDArray[np.float32]:
        """Return one of the user's images, cut to the support and scaled to a peak of 1."""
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
        """Return the fingerprint of the user's images. A bad one raises its error now, and not hours into the run."""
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
