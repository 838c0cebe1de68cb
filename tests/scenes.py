"""Signals as a lab would record them, from closed forms: no grid, and none of our operators.

The tests and benchmarks/choices.py share these scenes.
"""

import dataclasses

import numpy as np
import scipy.fft

import ringwave as rw

KINDS = ("balls", "discs", "vessels", "body")
_FINER = 4  # Sharp edges are drawn this much finer than the samples, so that they do not alias.


@dataclasses.dataclass
class Scene:
    """Round absorbers, each (x + iy, radius, strength). A strength below zero takes away from one that is above."""

    absorbers: list
    balls: bool = False  # They are discs otherwise.
    far_side: float = 1.0  # How strong an absorber's far edge is against its near one.

    def signals(self, scanner, center=None, width=0.7, phase=0.0):
        """Through a probe with that centre frequency, fractional bandwidth and phase, or through an ideal one."""
        step = scanner.speed_of_sound / scanner.sampling_rate / _FINER
        first, count = scanner.start_time * scanner.speed_of_sound, _FINER * scanner.samples
        detectors, rows = scanner.positions @ [1, 1j], np.arange(scanner.detectors)[:, None]
        fine = np.zeros((scanner.detectors, count + 1), np.float32)
        for place, radius, strength in self.absorbers:
            distance = np.abs(detectors - place)[:, None]
            cells = np.floor((distance - radius - first) / step).astype(int) - 1 + np.arange(int(2 * radius / step) + 5)
            edges = np.clip(first + (cells - 0.5) * step, distance - radius, distance + radius)
            if self.balls:  # The integral of the N-shaped wave.
                means = (radius**2 - (edges - distance) ** 2) / (4 * distance * 1e-3)
            else:  # The part of the circle about the detector that lies in the disc.
                means = np.arccos(np.clip((edges**2 + distance**2 - radius**2) / (2 * edges * distance), -1, 1)) / np.pi
            weakening = self.far_side ** ((edges - distance + radius) / (2 * radius))
            values = np.diff(means) * weakening[:, 1:] * (strength * scanner.radius / step)
            fine[rows, np.where((cells >= 0) & (cells < count), cells, count)[:, :-1]] += values
        length = scipy.fft.next_fast_len(scanner.samples * 5 // 4, real=True)
        frequencies = scipy.fft.rfftfreq(length, 1 / scanner.sampling_rate)
        gains = np.exp(1j * phase - (2.3 * frequencies / scanner.sampling_rate) ** 12) / _FINER
        if center is not None:
            gains *= 0.5 ** np.square((frequencies / center - 1) / (width / 2))
        spectrum = scipy.fft.rfft(fine[:, :-1], _FINER * length)[:, : len(frequencies)]
        return scipy.fft.irfft(spectrum * gains, length)[:, : scanner.samples].astype(np.float32)


def scene(kind, rng, far_side=1.0):
    def somewhere(within):
        return within * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())

    if kind in ("balls", "discs"):
        size = rng.uniform(0.2e-3, 2e-3)
        count = rng.integers(2, 8)
        absorbers = [(somewhere(9e-3), size * rng.uniform(0.7, 1), rng.uniform(0.5, 1)) for _ in range(count)]
    elif kind == "vessels":  # Each is a chain of small discs.
        absorbers = []
        for _ in range(rng.integers(2, 5)):
            place, heading, radius = somewhere(6e-3), rng.uniform(0, 7), rng.uniform(0.06e-3, 0.2e-3)
            bend = rng.normal(0, 150)
            for _ in range(int(rng.uniform(3e-3, 6e-3) / 40e-6)):
                place, heading = place + 40e-6 * np.exp(1j * heading), heading + 40e-6 * bend
                absorbers.append((place, radius, 20e-6 / radius))
    else:
        center, radius = somewhere(2e-3), rng.uniform(6e-3, 10e-3)
        absorbers = [(center, radius, 1.0), (center, radius - rng.uniform(0.15e-3, 0.5e-3), -0.85)]
        inner = rng.integers(3, 12)
        absorbers += [
            (center + somewhere(0.8 * radius), rng.uniform(0.1e-3, 1e-3), rng.uniform(0.3, 1)) for _ in range(inner)
        ]
    return Scene(absorbers, kind == "balls", far_side)


def ring(views=256, degrees=360, speed=1500.0, **fields):
    """An arc about +y, of an inVision's size."""
    angles = np.radians(90 + degrees * ((np.arange(views) + 0.5) / views - 0.5))
    record = {"radius": 40.5e-3, "sampling_rate": 40e6, "samples": 2030, "model": "thin-slice"}
    return rw.Scanner(angles=angles, speed_of_sound=speed, **record | fields)


def noisy(signals, level, rng):
    return signals + (level * np.sqrt(np.mean(signals**2)) * rng.standard_normal(signals.shape)).astype(signals.dtype)


@dataclasses.dataclass
class Case:
    kind: str
    scanner: rw.Scanner  # with the true speed
    degrees: float
    center: float
    phase: float
    noise: float
    far_side: float
    signals: np.ndarray


def case(seed, number):
    """One of an endless row of cases, which cover what labs have."""
    rng = np.random.default_rng([seed, number])
    views, degrees = (
        rng.choice([16, 32, 64, 64, 128, 128, 256, 256, 512]),
        rng.choice([120, 180, 240, 270, 270, 360, 360]),
    )
    scanner = ring(views, degrees, rng.uniform(1420, 1600))
    center, phase, noise = 1e6 * 8 ** rng.random(), rng.uniform(-np.pi, np.pi), 0.01 * 30 ** rng.random()
    kind, far_side = KINDS[number % len(KINDS)], rng.choice([1, 0.6, 0.3])
    signals = scene(kind, rng, far_side).signals(scanner, center, rng.uniform(0.6, 1.1), phase)
    return Case(kind, scanner, degrees, center, phase, noise, far_side, noisy(signals, noise, rng))


SPOILS = {
    "empty": lambda signals, rng: 0 * signals,
    "noise": lambda signals, rng: signals.std() * rng.standard_normal(signals.shape),
    "clipped": lambda signals, rng: (8 * signals).clip(-np.abs(signals).max(), np.abs(signals).max()),
    "late": lambda signals, rng: np.roll(signals, rng.integers(20, 200), axis=1),
    "spike": lambda signals, rng: (
        signals + 100 * signals.std() * (np.arange(signals.shape[1]) == rng.integers(600, 1600))
    ),
}


def spoilt_study(seed, number):
    """A case, its study, the study with up to a third of its frames spoilt, and which those are. The middle one is."""
    rng, one = np.random.default_rng([seed, number, 1]), case(seed, number)
    frames = rng.integers(3, 16)
    study = np.stack([noisy(one.signals, 0.02, rng) * rng.uniform(0.95, 1.05) for _ in range(frames)]).astype("f4")
    others = rng.permutation(np.delete(np.arange(frames), frames // 2))[: rng.integers(frames // 3)]
    spoilt, bad, kinds = study.copy(), [frames // 2, *others], rng.choice(list(SPOILS), rng.integers(1, 3))
    for frame in bad:
        spoilt[frame] = SPOILS[rng.choice(kinds)](study[frame], rng)
    return one, study, spoilt, bad


def line_case(seed, number):
    """Small balls before a linear array: the scanner with the true speed, the signals, and the balls' places."""
    rng = np.random.default_rng([seed, number, 2])
    count, pitch = rng.choice([64, 128, 128]), rng.uniform(0.2e-3, 0.4e-3)
    across, deepest = (np.arange(count) - (count - 1) / 2) * pitch, rng.uniform(10e-3, 45e-3)
    record = {"sampling_rate": 40e6, "samples": 2048, "speed_of_sound": rng.uniform(1450, 1580)}
    scanner, balls = rw.Scanner.anywhere(np.c_[across, 0 * across], **record), rng.integers(1, 6)
    places = rng.uniform(-0.9, 0.9, balls) * across[-1] + 1j * np.append(deepest, rng.uniform(4e-3, deepest, balls - 1))
    scene = Scene([(place, rng.uniform(50e-6, 200e-6), rng.uniform(0.5, 1)) for place in places], balls=True)
    signals = scene.signals(scanner, rng.uniform(3e6, 7e6), rng.uniform(0.6, 1.1))
    return scanner, noisy(signals, 0.01 * 20 ** rng.random(), rng), places
