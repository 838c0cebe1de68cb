"""Tubes of blood with known sO2, as closed-form signals."""

import numpy as np

import samples
import scenes

# Scott Prahl's molar extinctions of Hb and HbO2, by nanometre.
EXTINCTIONS = {700: (1794.28, 290), 730: (1102.2, 390), 760: (1548.52, 586), 800: (761.72, 816), 850: (691.32, 1058)}
NANOMETRES, SPECTRA = np.array([*EXTINCTIONS], float), np.array([*EXTINCTIONS.values()])
WAVELENGTHS = NANOMETRES / 1e9
# Each is (x + iy, radius, total haemoglobin, sO2).
TUBES = [
    (-4e-3 + 3e-3j, 0.8e-3, 1.0, 0.0),
    (3e-3 + 4e-3j, 0.6e-3, 0.8, 0.3),
    (0.5e-3 - 0.5e-3j, 1.0e-3, 0.6, 0.6),
    (-3e-3 - 4e-3j, 0.5e-3, 1.0, 0.85),
    (5e-3 - 3e-3j, 0.7e-3, 0.9, 1.0),
]


def write_tubes(path, degrees=360, noise=0.05):
    """Noise is a share of each sinogram's L2 norm."""
    scanner, rng = scenes.ring(256, degrees), np.random.default_rng(0)
    each = np.array([scenes.Scene([(place, radius, 1)]).signals(scanner) for place, radius, *_ in TUBES])
    absorptions = SPECTRA @ np.array([(total * (1 - so2), total * so2) for *_, total, so2 in TUBES]).T
    signals = np.array([[scenes.noisy(clean, noise, rng) for clean in np.tensordot(absorptions, each, 1)]], np.float32)
    positions = np.pad(scanner.positions, ((0, 0), (0, 1)))
    attributes = {"fs": scanner.sampling_rate, "speedofsound": scanner.speed_of_sound}
    return samples.write_patato(path, signals, attributes, GEOMETRY=positions, wavelengths=NANOMETRES)


def write_study(path, saturations=(0.2, 0.5, 0.9), **datasets):
    """The small scanner's blob, with another sO2 in each frame. The frames are slices 0.5 mm apart."""
    absorptions = np.array([SPECTRA @ (1 - so2, so2) for so2 in saturations])
    signals = (absorptions[..., None, None] * samples.sinogram("thin-slice")).astype(np.float32)
    heights = np.repeat(50 + np.arange(len(saturations))[:, None] / 2, len(NANOMETRES), axis=1)
    return samples.write_patato(path, signals, **{"wavelengths": NANOMETRES, "Z-POS": heights} | datasets)


BLOB_PIXEL = 14, 30  # (row, column) on samples.GRID
