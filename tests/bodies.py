"""Closed-form bodies with wide organs and a dye, as a scanner records them. Tests and benchmarks share them."""

import dataclasses

import numpy as np

import blood
import oracle
import ringwave as rw
import scenes

DYE = np.array([900.0, 1500, 2300, 3100, 500])  # It peaks near 800 nm, as ICG does.
SPECTRA = np.c_[blood.SPECTRA, DYE]


@dataclasses.dataclass
class Body:
    scan: rw.Scan
    organs: list  # (x + iy, radius)
    parts: list  # functions from a grid to each part's image
    amounts: np.ndarray  # (part, absorber)

    def maps(self, grid):
        """The true hb, hbo2 and dye."""
        return np.einsum("pa,pyx->ayx", self.amounts, np.array([part(grid) for part in self.parts]))

    def insides(self, grid):
        return [np.abs(grid.x + 1j * grid.y[:, None] - place) < 0.8 * radius for place, radius in self.organs]


def _part(scanner, place, radius, is_sharp):
    def distances(grid):
        return np.abs(grid.x + 1j * grid.y[:, None] - place)

    if is_sharp:
        return scenes.Scene([(place, radius, 1)]).signals(scanner), lambda grid: 1.0 * (distances(grid) < radius)
    blob = (place.real, place.imag, radius / 2, 1)
    signals = oracle.blob_slice_signals([blob], scanner.radius, scanner.angles, scanner.times, scanner.speed_of_sound)
    return signals, lambda grid: np.exp(-2 * (distances(grid) / radius) ** 2)


def body(seed, number):
    """Odd numbers have a probe whose response is known. Half have sharp organs, and half smooth ones."""
    rng = np.random.default_rng([seed, number, 3])
    scanner, organs = scenes.ring(256, rng.uniform(240, 360)), []
    for _ in range(200):
        radius = rng.uniform(1.5e-3, 6e-3)
        place = (9.5e-3 - radius) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        if len(organs) < 4 and all(abs(place - other) > radius + size for other, size in organs):
            organs.append((place, radius))
    signals, parts = zip(*(_part(scanner, *each, number % 4 < 2) for each in [(0j, 10.5e-3), *organs]), strict=True)
    totals, shares = np.append(0.25, rng.uniform(0.5, 1, len(organs))), rng.uniform(0.2, 0.95, len(parts))
    amounts = np.c_[totals * (1 - shares), totals * shares, np.append([0, 0.4], rng.uniform(0, 0.3, len(organs) - 1))]
    signals, response = np.einsum("wa,pa,pdt->wdt", SPECTRA, amounts, np.array(signals)), None
    if number % 2:
        frequencies = np.fft.rfftfreq(scanner.samples, 1 / scanner.sampling_rate)
        gains = (0.2 + 0.5 ** np.square((frequencies / 5e6 - 1) / 0.5)) / (1 + (frequencies / 8e6) ** 6)
        response = np.fft.fftshift(np.fft.irfft(gains))
        signals = np.fft.irfft(np.fft.rfft(signals) * gains)
    counts = 30000 + 5000 * scenes.noisy(signals, 0.03, rng) / np.abs(signals).max()
    scan = rw.Scan(
        signals=counts.astype("u2")[None], scanner=scanner, wavelengths=blood.WAVELENGTHS, impulse_response=response
    )
    return Body(scan, organs, list(parts), amounts)


def errors(one, found, grid):
    """For each organ: the points by which its sO2 is off, and its dye's error as a share of the largest true one."""
    truth, maps = one.maps(grid), np.array([found.hb[0], found.hbo2[0], found.others["dye"][0]])
    true, got = (np.array([values[:, inside].mean(axis=1) for inside in one.insides(grid)]) for values in (truth, maps))
    got *= true[:, :2].sum() / got[:, :2].sum()  # The counts have no unit.
    so2 = [means[:, 1] / means[:, :2].sum(axis=1) for means in (true, got)]
    return 100 * np.abs(so2[0] - so2[1]), np.abs(got[:, 2] - true[:, 2]) / true[:, 2].max()
