"""Closed-form bodies whose brightness falls with depth, as every lit body's does. Tests and benchmarks share them."""

import dataclasses

import numpy as np
from scipy import special

import ringwave as rw
import scenes

GRID = rw.Grid(shape=(225, 225), pixel_size=150e-6)
USUAL_EDGE = 1500 / 40.5e-3
_LAYERS = 16  # A body is a stack of so many discs.


@dataclasses.dataclass
class LitBody:
    scan: rw.Scan
    scene: scenes.Scene
    center: complex
    radius: float
    probe: str  # in words

    def worst_ring(self, image):
        """The largest error of a ring of 1 mm, with the image and the truth each over the mean of its rim."""
        points = GRID.x + 1j * GRID.y[:, None]
        truth = sum(value * (np.abs(points - place) < size) for place, size, value in self.scene.absorbers)
        rings = (self.radius - 3e-4 - np.abs(points - self.center)) // 1e-3  # The blur of the skin is left out.
        got, true = (
            np.array([each[rings == ring].mean() for ring in range(int(rings.max()))]) for each in (image, truth)
        )
        return float(np.abs(got / got[0] - true / true[0]).max())


def _scene(rng, center, radius):
    """Diffuse light in a cylinder, with one wide organ and some vessels in it."""
    attenuation = rng.uniform(100, 400)

    def light(distance):
        return special.i0(attenuation * distance) / special.i0(attenuation * radius)

    radii = radius * np.sqrt(np.append(1, 1 - (np.arange(1, _LAYERS) + rng.uniform(-0.3, 0.3, _LAYERS - 1)) / _LAYERS))
    levels = light((radii + np.append(radii[1:], 0)) / 2)
    absorbers = [(center, size, step) for size, step in zip(radii, np.diff(levels, prepend=0), strict=True)]
    organ = rng.uniform(0.2, 0.5) * radius
    for size, farthest in [(organ, 0.4 * radius), *((size, 0.9 * radius) for size in rng.uniform(1e-4, 5e-4, 4))]:
        offset = farthest * rng.random() * np.exp(2j * np.pi * rng.random())
        absorbers.append((center + offset, size, rng.uniform(0.3, 2) * light(abs(offset))))
    return scenes.Scene(absorbers)


def _through_a_probe(scene, scanner, rng):
    """Return the signals of a probe that lacks the low frequencies, and its description."""
    if rng.random() < 0.3:
        center, width = 1e6 * 5 ** rng.random(), rng.uniform(0.6, 1.1)
        return scene.signals(scanner, center, width), f"a band of {width:.0%} about {center / 1e6:.1f} MHz"
    corner, order, is_causal = 1e5 * 8 ** rng.random(), rng.choice([1, 2, 4]), rng.random() < 0.5
    frequencies = np.fft.rfftfreq(2 * scanner.samples, 1 / scanner.sampling_rate) / corner
    if is_causal:
        gains = (1j * frequencies * order**0.5 / (1 + 1j * frequencies * order**0.5)) ** order
    else:
        gains = frequencies**order / (1 + frequencies**order)
    signals = np.fft.irfft(np.fft.rfft(scene.signals(scanner), 2 * scanner.samples) * gains)[:, : scanner.samples]
    return signals, f"{'a causal' if is_causal else 'an even'} high-pass of order {order} at {corner / 1e3:.0f} kHz"


def body(seed, number):
    """A body of 15 to 28 mm. Odd numbers are heard through a probe that lacks the low frequencies."""
    rng = np.random.default_rng([seed, number, 6])
    scanner = scenes.ring(256, rng.uniform(255, 360), sampling_rate=20e6, samples=1015)
    center, radius = 2e-3 * rng.random() * np.exp(2j * np.pi * rng.random()), rng.uniform(7.5e-3, 14e-3)
    scene = _scene(rng, center, radius)
    signals, probe = _through_a_probe(scene, scanner, rng) if number % 2 else (scene.signals(scanner), "the full band")
    counts = 30000 + 5000 * scenes.noisy(signals, 0.01 * 20 ** rng.random(), rng) / np.abs(signals).max()
    return LitBody(rw.Scan(signals=counts.astype("u2"), scanner=scanner), scene, center, radius, probe)
