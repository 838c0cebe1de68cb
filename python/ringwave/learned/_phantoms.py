"""Training draws random phantoms. The numbers here only spread them over what scanners see."""

import cmath
import math
from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ringwave._geometry import phantoms
from ringwave._geometry.phantoms import log_uniform
from ringwave._geometry.plane import Grid
from ringwave.learned._canvas import Canvas, Shape

Random = np.random.Generator


def mixed(grid: Grid, radius: float, rng: Random, sharpest: float = 0.5, lifelike: bool = False) -> NDArray[np.float32]:
    """Return one kind of scene, perhaps with vessels, points, texture and fading light on top.

    Args:
        grid: The phantom's pixels.
        radius: The phantom's radius about the grid's centre.
        rng: The source of every random number.
        sharpest: The least width of an edge, in pixels.
        lifelike: Whether it has sharp edges, and more often than not faint lines and texture, as tissue does.
    """
    pixel = grid.pixel_size / radius
    softest = 0.04 if lifelike else 0.15  # of the radius. The second is that of the sums of ellipses.
    canvas = Canvas(grid, radius, log_uniform(rng, sharpest * pixel, max(softest, 4 * pixel)))
    scenes: list[Callable[[Canvas, Random], None]] = [_painted, _painted, _painted, _body, _body, _vessels, _points]
    if rng.random() < 0.15:
        canvas.image = phantoms.random_ellipses(grid, radius, rng)
    else:
        scenes[rng.integers(len(scenes))](canvas, rng)
    chances = {_vessels: 0.2, _points: 0.15, _background: 0.08, _texture: 0.25, _fading: 0.25}
    if lifelike:
        chances |= {_vessels: 0.4, _texture: 0.6, _faint_lines: 0.8}
    for detail, chance in chances.items():
        if rng.random() < chance:
            detail(canvas, rng)
    return canvas.image


def plain(grid: Grid, radius: float, rng: Random) -> NDArray[np.float32]:
    """Return a test object, as a lab casts it: a few large, flat shapes with sharp edges."""
    canvas = Canvas(grid, radius, log_uniform(rng, 1, 6) * grid.pixel_size / radius)
    for long in sorted(rng.uniform(0.1, 0.75, rng.integers(2, 8)), reverse=True):
        canvas.paint(_any_shape(canvas, rng, _somewhere(rng, 0.85 - long), long), rng.uniform(0.1, 1))
    return canvas.image


def _somewhere(rng: Random, within: float) -> complex:
    return cmath.rect(max(within, 0) * math.sqrt(rng.random()), 2 * math.pi * rng.random())


def _any_shape(canvas: Canvas, rng: Random, center: complex, long: float, roundest: float = 0.3) -> Shape:
    size = center, long, long * min(1, rng.uniform(roundest, 1.15)), rng.uniform(0, math.pi)
    if (kind := rng.random()) < 0.7:
        return canvas.ellipse(*size)
    return canvas.blob(*size, rng.normal(0, 0.04, (3, 2)) @ [1, 1j]) if kind < 0.9 else canvas.rectangle(*size)


def _painted(canvas: Canvas, rng: Random, center: complex = 0j, within: float = 1.0) -> None:
    """Paint shapes over each other, the larger first. Some are holes, some are rings, and some add to what is there."""
    sizes = sorted((within * log_uniform(rng, 0.04, 0.8) for _ in range(rng.integers(3, 22))), reverse=True)
    for long in sizes:
        shape = _any_shape(canvas, rng, center + _somewhere(rng, within - long - canvas.edge / 2), long)
        if rng.random() < 0.2:
            shape = shape.outline(max(long * rng.uniform(0.08, 0.5), canvas.pixel))
        if (kind := rng.random()) < 0.2:
            canvas.add(shape, rng.uniform(0.1, 0.6))
        else:
            canvas.paint(shape, 0 if kind < 0.35 else rng.uniform(0.1, 1))


def _body(canvas: Canvas, rng: Random) -> None:
    """Paint a large shape with a skin, and organs in it."""
    long = rng.uniform(0.5, 0.95)
    center = _somewhere(rng, 0.95 - long)
    body = _any_shape(canvas, rng, center, long, roundest=0.65)
    canvas.paint(body, rng.uniform(0, 0.5))
    _painted(canvas, rng, center, 0.8 * long)
    if rng.random() < 0.8:
        canvas.paint(body.outline(max(log_uniform(rng, 0.015, 0.15), canvas.pixel)), rng.uniform(0.3, 1))


def _vessels(canvas: Canvas, rng: Random) -> None:
    """Add trees of vessels that wind, fork and thin out."""
    thinnest = 0.5 * canvas.pixel
    tips = []  # Each has a place, a heading, a half-width and a value.
    for _ in range(rng.integers(1, 5)):
        root = _somewhere(rng, 0.9)
        half_width = max(log_uniform(rng, 0.008, 0.04), thinnest)
        tips.append((root, cmath.phase(-root) + rng.normal(0, 0.6), half_width, rng.uniform(0.4, 1)))
    trees = np.zeros_like(canvas.image)
    for _ in range(rng.integers(20, 70)):
        if not tips:
            break
        start, heading, half_width, value = tips.pop(0)
        end = start + cmath.rect(rng.uniform(0.06, 0.14), heading)
        if abs(end) < 0.95:
            shape = canvas.stroke(start, end, half_width)
            trees[shape.box] = np.maximum(trees[shape.box], value * canvas.opacity(shape))
            tips.append((end, heading + rng.normal(0, 0.25), max(0.96 * half_width, thinnest), value))
            if rng.random() < 0.3:
                turn = rng.choice([-1, 1]) * rng.uniform(0.4, 1.2)
                tips.append((end, heading + turn, max(0.7 * half_width, thinnest), value * rng.uniform(0.7, 1)))
    canvas.image += trees


def _faint_lines(canvas: Canvas, rng: Random) -> None:
    """Add small vessels and the walls of organs, which are only a little brighter than the tissue round them."""
    scene, canvas.image = canvas.image, np.zeros_like(canvas.image)
    _vessels(canvas, rng)
    for _ in range(rng.integers(2, 12)):
        long = log_uniform(rng, 0.1, 0.7)
        wall = _any_shape(canvas, rng, _somewhere(rng, 0.8), long).outline(rng.uniform(1, 3) * canvas.pixel)
        canvas.add(wall, rng.uniform(0.2, 1))
    canvas.image = scene * (1 + np.float32(log_uniform(rng, 0.2, 1.5)) * canvas.image)


def _points(canvas: Canvas, rng: Random) -> None:
    """Add microspheres, or vessels that cross the slice."""
    largest = max(log_uniform(rng, 0.01, 0.06), canvas.pixel)
    for _ in range(round(log_uniform(rng, 3, 40))):
        size = log_uniform(rng, 0.7 * canvas.pixel, largest)
        canvas.add(canvas.ellipse(_somewhere(rng, 0.9), size, size, 0), rng.uniform(0.3, 1))


def _background(canvas: Canvas, rng: Random) -> None:
    """Add tissue that goes on beyond the image."""
    canvas.image += rng.uniform(0.05, 0.5)


def _texture(canvas: Canvas, rng: Random) -> None:
    """Multiply the image by a smooth random field, whose spectrum falls by a power beyond some wave number."""
    rows, columns = canvas.image.shape
    waves = np.hypot(scipy.fft.fftfreq(rows)[:, None], scipy.fft.rfftfreq(columns))  # in cycles a pixel
    fall = (1 + (waves / (log_uniform(rng, 0.5, 8) * canvas.pixel)) ** 2) ** -rng.uniform(0.8, 2)
    spectrum = scipy.fft.rfft2(rng.standard_normal((rows, columns), np.float32)) * fall
    field = scipy.fft.irfft2(spectrum * np.exp(-((waves * canvas.edge / canvas.pixel) ** 2)), (rows, columns))
    canvas.image *= np.exp(rng.uniform(0.1, 0.6) * (field - field.mean()) / (field.std() or 1)).astype(np.float32)


def _fading(canvas: Canvas, rng: Random) -> None:
    """Dim the image as by light that comes from all round, or from one side, and weakens with depth."""
    points = canvas.points()
    if rng.random() < 0.5:
        height = np.abs(points)
    else:
        direction = np.complex64(cmath.rect(1, rng.uniform(0, 7)))
        height = (points * direction).real
    canvas.image *= np.exp(np.float32(rng.uniform(0.3, 2)) * (height - 1))
