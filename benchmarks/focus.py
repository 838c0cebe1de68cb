"""The errors of the automatic focus on simulated scans: python benchmarks/focus.py

Each array sees the same phantoms, with 10% noise and true speeds from 1420 to 1580 m/s.
"""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

import ringwave as rw
from ringwave._geometry import phantoms

GRID = rw.Grid(shape=(333, 333), pixel_size=75e-6)
ARRAYS = {  # detectors, and the degrees between them
    "Full ring": (256, 360 / 256),
    "Full ring of 64": (64, 360 / 64),
    "270° (inVision)": (256, 270 / 256),
    "172° (OADAT)": (256, np.degrees(0.47 / 40)),
    "124° (Acuity)": (256, np.degrees(0.34 / 40)),
}


def kinds_of_phantom(rng: np.random.Generator) -> dict[str, list[NDArray[np.float32]]]:
    def distances(count: int) -> NDArray[np.float64]:
        x, y = rng.uniform(-7e-3, 7e-3, (2, count, 1, 1))
        return np.hypot(GRID.x - x, GRID.y[:, None] - y)

    blobs = [np.exp(-0.5 * (distances(8) / width) ** 2).sum(axis=0) for width in (0.1e-3, 0.3e-3, 0.6e-3)]
    discs = [(distances(count) < radius).sum(axis=0, dtype=float) for count, radius in ((1, 2e-3), (5, 1e-3))]
    wide = [*ndimage.gaussian_filter(discs, (0, 1, 1)), phantoms.showcase(GRID, 11e-3)]
    wide += [phantoms.random_ellipses(GRID, 11e-3, rng) for _ in range(2)]
    return {"Blobs": list(np.float32(blobs)), "Discs, ellipses and a mouse": list(np.float32(wide))}


def error(angles: NDArray[np.float64], image: NDArray[np.float32], speed: float) -> tuple[float, bool]:
    """In m/s, and whether the user was warned."""
    record = {"radius": 40.5e-3, "sampling_rate": 40e6, "samples": 2030, "model": "thin-slice"}
    true = rw.Scanner(angles=angles, speed_of_sound=speed, **record)
    signals = phantoms.with_noise(rw.RingOperator(true, GRID, 1e-2)(image), 0.1, np.random.default_rng(0))
    scan = rw.Scan(signals=signals, scanner=true.replace(speed_of_sound=1500), assumed=("speed_of_sound",))
    said: dict[str, str] = {}
    with warnings.catch_warnings(record=True, action="always") as warned:
        rw.reconstruct(scan, GRID, "inverse", report=said.__setitem__, tolerance=1e-2)
    return abs(float(said["speed of sound"].split()[0]) - speed), bool(warned)


def main() -> None:
    kinds = kinds_of_phantom(np.random.default_rng(0))
    print(f"| Array | {' | '.join(kinds)} | With a warning | Worst without one |\n|" + " --- |" * 5)
    for name, (detectors, step) in ARRAYS.items():
        angles = np.radians(90 + step * (np.arange(detectors) - (detectors - 1) / 2))
        groups = [
            [error(angles, *case) for case in zip(images, np.linspace(1420, 1580, len(images)), strict=True)]
            for images in kinds.values()
        ]
        worst = " | ".join(f"{max(group)[0]:.1f}" for group in groups)
        silent, count = [miss for group in groups for miss, warned in group if not warned], sum(map(len, groups))
        print(f"| {name} | {worst} | {count - len(silent)} of {count} | {f'{max(silent):.1f}' if silent else ''} |")


if __name__ == "__main__":
    main()
