"""Studies of an animal that breathes or drifts, with known curves. Tests and benchmarks share them."""

import dataclasses

import numpy as np
import scipy.fft

import blood
import bodies
import ringwave as rw
import scenes

TUMOUR, KIDNEY = (-3e-3 + 2e-3j, 2.2e-3, 1.0), (3.5e-3 - 1e-3j, 2e-3, 1.0)
REGIONS = {
    name: [(point.real, point.imag) for point in place + 0.7 * radius * np.exp(2j * np.pi * np.arange(24) / 24)]
    for name, (place, radius, _) in (("tumour", TUMOUR), ("kidney", KIDNEY))
}


@dataclasses.dataclass
class Study:
    scan: rw.Scan
    moving: np.ndarray
    so2: np.ndarray  # the tumour's
    drift: np.ndarray  # x + iy


def _rest_of_the_body(rng):
    """Skin and vessels, clear of the two organs."""
    found = [(0j, 9e-3, 1.0), (0j, 8.7e-3, -0.9)]
    while len(found) < 20:
        place, radius = 8e-3 * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random()), rng.uniform(1e-4, 5e-4)
        if all(abs(place - organ) > size + radius for organ, size, _ in (TUMOUR, KIDNEY)):
            found.append((place, radius, rng.uniform(0.5, 1.5)))
    return found


def _moved(absorbers, shift, scanner, has_spine):
    """A spine holds the lowest part of the body still, and the top moves most."""
    shares = [np.clip(0.7 + place.imag / 9e-3, 0, 1) if has_spine else 1 for place, *_ in absorbers]
    parts = [(place + share * shift, *rest) for (place, *rest), share in zip(absorbers, shares, strict=True)]
    return scenes.Scene(parts).signals(scanner)


def delayed(signals, scanner, shift):
    """About what the detectors hear if a measured animal is shifted by x + iy."""
    leads = (np.exp(-1j * scanner.angles) * shift).real * scanner.sampling_rate / scanner.speed_of_sound
    turns = np.exp(2j * np.pi * leads[:, None] * scipy.fft.rfftfreq(scanner.samples)).astype("c8")
    return scipy.fft.irfft(scipy.fft.rfft(signals) * turns, scanner.samples)


def study(seed, number, frames=200, breaths=0.25, drift=0.0, mouse=None, views=256, noise=0.1):
    """Oxygen is given after a third of the frames, and a dye after a half. Odd numbers move only some wavelengths.

    `mouse` is a measured scan, whose animal is then added to the organs.
    """
    rng = np.random.default_rng([seed, number, 4])
    scanner = scenes.ring(views, 270) if mouse is None else mouse.scanner.replace(speed_of_sound=1525)
    parts, has_spine = [_rest_of_the_body(rng), [TUMOUR], [KIDNEY]], number % 4 > 1
    steps = np.arange(frames)
    so2 = np.where(steps < frames // 3, 0.35, 0.7)
    dye = 0.8 * (steps >= frames // 2) * np.exp((frames // 2 - steps) / 40)
    moving = np.zeros(frames, bool)
    moving[rng.choice(frames, round(breaths * frames), replace=False)] = True
    drifts = drift * np.exp(2j * np.pi * rng.random()) * steps / max(frames - 1, 1)
    energies, heading = rng.normal(1, 0.05, (frames, 5)), rng.uniform(0, 2 * np.pi)
    if mouse is not None:
        measured = rw.clean(mouse.replace(pulse_energy=None), impulse_response="none", phase=0).signals
        measured = np.asarray(measured[0], "f4") / np.asarray(measured[0, 0]).std()

    def at(shift):
        found = np.array([_moved(part, shift, scanner, has_spine) for part in parts])
        return found, None if mouse is None else delayed(measured, scanner, shift)

    rest, signals = at(0), np.empty((frames, 5, *scanner.shape), "f4")
    for frame in steps:
        own = at(drifts[frame]) if drift else rest
        breath = rng.uniform(2e-4, 1e-3) * np.exp(1j * (heading + rng.normal(0, 0.3)))
        shifted = at(drifts[frame] + breath) if moving[frame] else own
        first, last = np.sort(rng.choice(6, 2, replace=False)) if number % 2 else (0, 5)
        amounts = [(0.3, 0.7, 0), (1 - so2[frame], so2[frame], 0), (0.2, 0.8, dye[frame])]
        for colour, spectrum in enumerate(bodies.SPECTRA):
            sinograms, animal = shifted if first <= colour < last else own
            clean = np.tensordot((amounts @ spectrum).astype("f4"), sinograms, 1)
            if animal is not None:
                clean += 2e3 * rest[0][1].std() * animal[colour % len(animal)]
            signals[frame, colour] = scenes.noisy(clean * np.float32(energies[frame, colour]), noise, rng)
    counts = (30000 + signals * (5000 / np.abs(signals).max())).astype("u2")
    scan = rw.Scan(
        signals=counts, scanner=scanner, wavelengths=blood.WAVELENGTHS, pulse_energy=energies, frame_times=steps / 2
    )
    return Study(scan, moving, (so2 + 0.07) / 1.1, drifts)  # The tumour lies in a tenth as much of the body's blood.


def whole_body(seed, slices=40, views=256):
    """A scan, and each slice's speed of sound. The body changes along z, and the last slices but one are empty."""
    rng = np.random.default_rng([seed, 5])
    speeds = rng.uniform(1485, 1515) + rng.choice([-25, 25]) * np.sin(np.linspace(0, np.pi / 2, slices)) ** 2
    signals = np.array([scenes.scene("body", rng).signals(scenes.ring(views, 270, speed)) for speed in speeds])
    spread = signals.std()
    signals[-3:-1] = 0
    counts = 30000 + 300 * (signals / spread + 0.2 * rng.standard_normal(signals.shape))
    heights = 5e-4 * np.arange(slices)
    return rw.Scan(
        signals=counts.astype("u2")[:, None], scanner=scenes.ring(views, 270), slice_positions=heights
    ), speeds
