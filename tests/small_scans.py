"""Small measured scans of blobs, from closed forms."""

import numpy as np
from scipy import signal

import oracle
import ringwave as rw
import samples
from ringwave import _core
from volumes import blob_signals, blob_volume, spiral

ANGLES = 1.5 * np.pi * np.arange(40) / 39
RING = samples.scanner(angles=ANGLES, model="thin-slice")


def as_counts(signals, seed=0):
    """As a scanner records them: with noise that differs from sinogram to sinogram, on a drifting baseline."""
    rng = np.random.default_rng(seed)
    levels = np.abs(signals).max() * rng.uniform(0.002, 0.1, (*signals.shape[:-2], 1, 1))
    return samples.digitised(signals + levels * rng.standard_normal(signals.shape), seed)


def blob_counts(frames=3):
    """(frame, wavelength, detector, time) of two blobs that move, and whose colours differ."""

    def sinogram(frame, wavelength):
        blobs = [(1.5e-3 - 3e-4 * frame, -0.9e-3, 0.5e-3, 1 + wavelength), (-1e-3, 1e-3, 0.3e-3, 2 - wavelength)]
        return oracle.blob_slice_signals(blobs, RING.radius, ANGLES, RING.times, RING.speed_of_sound)

    return as_counts(np.array([[sinogram(frame, wavelength) for wavelength in range(2)] for frame in range(frames)]))


def blob_sinograms(dtype=np.float32):
    """Four of those sinograms, without their baseline and the laser's spike."""
    signals = blob_counts(2).reshape(4, *RING.shape).astype(dtype)
    signals[..., :3] = signals[..., 3:4]
    return signal.detrend(signals).astype(dtype)


def write_slices(path, frames=3):
    counts = blob_counts(frames)
    counts[:, :, 7] = 37500  # a dead channel
    return samples.write_patato(path, counts, GEOMETRY=samples.positions(ANGLES), wavelengths=[750.0, 850.0])


def write_volume(path):
    positions = 6e-3 * spiral(60, lowest=-0.3)
    scanner = rw.Scanner3D(positions=positions, sampling_rate=samples.RATE, samples=80, speed_of_sound=samples.SPEED)
    signals = blob_signals([(3e-4, -2e-4, 1e-4, 4e-4, 1.0)], scanner)
    return samples.write_patato(path, as_counts(signals[None, None]), GEOMETRY=positions)


def many_detectors():
    """The misfit of 2,050 detectors that each have their own gain, and the signals and the volume of one blob.

    The second sinogram is three times the first.
    """
    rng, blobs = np.random.default_rng(0), [(0.05, -0.03, 0.02, 0.09, 1.0)]
    scanner = rw.Scanner3D(positions=spiral(2050), sampling_rate=20, samples=24, speed_of_sound=1, start_time=0.4)
    grid, gains = rw.Grid3D(shape=(10, 11, 12), voxel_size=0.06), rng.uniform(0.2, 1.8, (2050, 1))
    probe = _core.Probe(0, np.inf, gains / gains.mean(), 0, False)
    misfit = _core.WeightedMisfit(rw.RayOperator(scanner, grid)._engine.core, probe, scanner.sampling_rate)
    signals = gains / gains.mean() * blob_signals(blobs, scanner)
    signals += rng.normal(0, 0.02 * signals.std(), signals.shape)
    return misfit, np.array([signals, 3 * signals], np.float32), blob_volume(blobs, grid)
