"""Bodies with known blood, lit as in an inVision. A Monte Carlo in 3D gives their light. Lengths are in mm here."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

SIDE, VOXEL, ANISOTROPY = 160, 0.2, 0.7
AXIS = (np.arange(SIDE) - (SIDE - 1) / 2) * VOXEL
NANOMETRES = np.array([700, 730, 760, 800, 850, 900])
# Whole blood of 150 g/l from Prahl's molar extinctions, water from Hale and Querry, and 1 µM of ICG, in 1/mm.
OXY = np.array([290, 390, 586, 816, 1058, 1198]) * 2.303 * 150 / 645000
DEOXY = np.array([1794.28, 1102.2, 1548.52, 761.72, 691.32, 761.84]) * 2.303 * 150 / 645000
WATER = np.array([0.0006, 0.0018, 0.0026, 0.002, 0.0043, 0.0068])
ICG = np.array([34720, 62155, 75059, 182180, 29618, 0]) * 2.303e-7
# Each state has a change of every tissue's sO2, and the micromoles of ICG in a litre of blood.
STATES = {"rest": (0, 0), "low oxygen": (-0.15, 0), "some dye": (0, 5), "much dye": (0, 15)}
MUSCLE, SKIN, CORE, FIRST_ORGAN, FIRST_VESSEL, LABELS = 1, 2, 3, 4, 8, 16
_SLAB = 1.0  # The fluence is the mean within this distance of the plane.


class Body(NamedTuple):
    labels: np.ndarray  # (y, x), in the plane
    blood: np.ndarray  # each label's share of whole blood
    so2: np.ndarray  # of each label, at rest
    absorption: np.ndarray  # (state, wavelength, label)
    scattering: np.ndarray  # (wavelength, label), reduced
    fluence: np.ndarray  # (state, wavelength, y, x)

    @property
    def pressure(self) -> np.ndarray:
        return self.absorption[:, :, self.labels] * self.fluence


class _Volume(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("labels", "chance", "kept")),
        ("side", ctypes.c_int),
        *((name, ctypes.c_float) for name in ("voxel", "radius", "anisotropy", "rate")),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    flags = "-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-fopenmp-simd", "-fPIC"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cc", *flags, "-c", Path(__file__).with_name("photons.c")], check=True, cwd=folder)
        subprocess.run(["cc", "-shared", "photons.o", "-o", "photons.so", "-lm"], check=True, cwd=folder)
        return ctypes.CDLL(f"{folder}/photons.so")


def invision_photons(
    count: int, rng: np.random.Generator, radius: float, turn: float, spread: float, height: float
) -> np.ndarray:
    """Return the places and directions of photons where they enter a cylinder of `radius`.

    An inVision has five pairs of slits, 12.24 mm long, on a radius of 37.025 mm, `height` from the plane and tilted by
    22°. Their light spreads by `spread` degrees at half its height. SIMPA's digital twin has 12.37 mm and 9.5°.
    """
    angle, side = turn + 2 * np.pi / 5 * rng.integers(5, size=count), rng.choice([-1, 1], count)
    out, across = np.c_[np.cos(angle), np.sin(angle), 0 * angle], np.c_[-np.sin(angle), np.cos(angle), 0 * angle]
    up, tilt = np.outer(side, [0, 0, 1]), np.radians(22)
    direction = -np.cos(tilt) * out - np.sin(tilt) * up + np.radians(spread) / 2.355 * rng.standard_normal((count, 3))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    place = 37.025 * out + height * up + rng.uniform(-6.12, 6.12, (count, 1)) * across
    speed, approach = (direction[:, :2] ** 2).sum(1), (place[:, :2] * direction[:, :2]).sum(1)
    discriminant = approach**2 - speed * ((place[:, :2] ** 2).sum(1) - radius**2)
    distance = (-approach - np.sqrt(discriminant.clip(min=0))) / speed
    return np.c_[place + distance[:, None] * direction, direction][discriminant > 0].astype("f4")


def fluence(
    labels: np.ndarray,
    absorption: np.ndarray,
    reduced_scattering: np.ndarray,
    starts: np.ndarray,
    radius: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the fluence (state, y, x), from the absorption (state, label) and the scattering of each label."""
    scattering = reduced_scattering / (1 - ANISOTROPY)
    rate = 1.1 * (scattering + absorption).max()
    chance = scattering / (rate - absorption[0])
    passed = (1 - (scattering + absorption) / rate) / (1 - chance)
    scattered = np.broadcast_to(1 - absorption[0] / rate, absorption.shape)
    packed = (labels.reshape(-1, 8) << 4 * np.arange(8)).sum(axis=1).astype("u4")
    tables = packed, chance.astype("f4"), np.ascontiguousarray(np.stack([passed.T, scattered.T], axis=1), "f4")
    volume = _Volume(*(each.ctypes.data for each in tables), SIDE, VOXEL, radius, ANISOTROPY, rate)
    total, seeds = np.zeros((SIDE, SIDE, len(STATES))), rng.integers(2**32, size=64, dtype="u4")
    count, slab = ctypes.c_long(len(starts)), ctypes.c_float(_SLAB)
    _library().follow(ctypes.byref(volume), starts.ctypes, count, seeds.ctypes, slab, total.ctypes)
    # The sums are of the weights after each collision, which keeps 1 - absorption / rate of them in the mean.
    before = total.transpose(2, 0, 1) / (1 - absorption[:, labels[SIDE // 2]] / rate)
    return before / (rate * len(starts))


def _anatomy(rng: np.random.Generator, core: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the labels (z, y, x), each label's blood and sO2, and the radius that holds the body."""
    z, y, x = np.meshgrid(AXIS, AXIS, AXIS, indexing="ij", sparse=True)
    angle, size = np.arctan2(y, x), rng.uniform(8, 11.5)
    dents = (
        rng.uniform(0, most) * np.cos(k * angle + rng.uniform(0, 7)) for k, most in ((1, 0.08), (2, 0.15), (3, 0.07))
    )
    edge = size * (1 + sum(dents))
    depth = edge - np.hypot(x, y) + 0 * z
    labels = np.select([depth > rng.uniform(0.35, 0.55) * size, depth > 0.3, depth > 0], [CORE, MUSCLE, SKIN]).astype(
        "i4"
    )
    muscle, muscle_so2 = rng.uniform(0.015, 0.05), rng.uniform(0.5, 0.8)
    blood, so2 = [0, muscle, rng.uniform(0.05, 0.12), core * muscle], [0, muscle_so2, rng.uniform(0.5, 0.8), muscle_so2]
    for label in range(FIRST_ORGAN, LABELS):
        is_vessel = label >= FIRST_VESSEL
        radius = rng.uniform(0.3, 0.6) if is_vessel else rng.uniform(1.8, 4.2)
        centre = (size - radius - 1) * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        length = np.inf if is_vessel else radius * rng.uniform(1, 2.5)
        labels[(abs(x + 1j * y - centre) ** 2 / radius**2 + (z / length) ** 2 < 1) & (depth > 0.4)] = label
        blood.append(1.0 if is_vessel else rng.uniform(0.04, 0.2))
        so2.append(rng.uniform(0.55, 0.98) if is_vessel else rng.uniform(0.25, 0.9))
    return labels, np.array(blood), np.array(so2), edge.max() + VOXEL


def body(seed: int, number: int, photons: int = 400_000) -> Body:
    """Return a body of muscle in a skin, with four organs that end within the volume and eight vessels.

    Its core has the muscle's blood, or is darker or brighter by nature, in turn. Its water, its scattering and the
    width of the lit strip vary too.
    """
    rng = np.random.default_rng([seed, number, 8])
    core = (1, rng.uniform(0.4, 0.7), rng.uniform(1.5, 2.5))[number % 3]
    labels, blood, so2, radius = _anatomy(rng, core)
    water = (rng.uniform(0.55, 0.8) + rng.uniform(-0.1, 0.1, LABELS)) * (blood > 0)
    absorption = np.array(
        [
            blood * (np.outer(OXY, so2 + step) + np.outer(DEOXY, 1 - so2 - step) + dye * ICG[:, None])
            + np.outer(WATER, water)
            for step, dye in STATES.values()
        ]
    )
    power = rng.uniform(0.8, 1.6) + rng.uniform(-0.3, 0.3, LABELS)
    scattering = (
        rng.uniform(0.6, 1.4) * rng.uniform(0.7, 1.3, LABELS) * (NANOMETRES[:, None] / 800) ** -power * (blood > 0)
    )
    starts = invision_photons(photons, rng, radius, rng.uniform(0, 7), rng.uniform(6, 18), rng.uniform(11.4, 13.4))
    tables = zip(absorption.swapaxes(0, 1), scattering, strict=True)
    light = np.stack([fluence(labels, *each, starts, radius, rng) for each in tables], axis=1)
    plane = labels[SIDE // 2]
    return Body(plane.astype("u1"), blood, so2, absorption, scattering, _without_noise(light, plane > 0).astype("f4"))


def _without_noise(light: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Return the fluence blurred within the body by half a voxel or so, which takes off much of the photons' noise."""
    blurred, share = (ndimage.gaussian_filter(each * 1.0, 0.6, axes=(-2, -1)) for each in (light * inside, inside))
    return np.where(inside, blurred / share.clip(min=1e-6), 0)
