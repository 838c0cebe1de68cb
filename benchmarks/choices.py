"""The automatic choices on closed-form scenes: python benchmarks/choices.py --seed N

The signals are floats, with nothing said of their model, speed or phase. tests/scenes.py draws them.
"""

import argparse
import math
import re
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import ringwave as rw
from timing import cpu_name, yardstick

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import scenes


def outcome(case: scenes.Case, file: Path) -> dict[str, Any]:
    np.save(file, case.signals)
    geometry = {"radius": case.scanner.radius, "angles": case.scanner.angles, "sampling_rate": 40e6}
    said: dict[str, Any] = {}
    start = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as warned:
        picture = rw.reconstruct(
            rw.load(file, **geometry),
            method="inverse",
            report=lambda *line: said.update([line], end=time.perf_counter()),
        )
    error = abs(float(said["speed of sound"].split()[0]) - case.scanner.speed_of_sound)
    found = {
        "error": error,
        "warned": any("no clear focus" in str(one.message) for one in warned),
        "seconds": said["end"] - start,
    }
    found["dead"] = any("dead channels" in str(one.message) for one in warned)
    found |= {"widened": "wider" in said["grid"], "measured": "(measured" in said["model"], "correlation": math.nan}
    if error <= 5:
        grid = rw.Grid(shape=picture.shape, pixel_size=float(re.findall(r"of ([\d.]+) um", said["grid"])[0]) * 1e-6)
        true = rw.load(file, **geometry, speed_of_sound=case.scanner.speed_of_sound, phase=case.phase)
        with warnings.catch_warnings(action="ignore"):
            best = rw.reconstruct(
                true, grid, "inverse", aliases="keep" if said["streak filter"].startswith("off") else "drop"
            )
        found["correlation"] = np.corrcoef(picture.ravel(), best.ravel())[0, 1]
    return found


def print_studies(seed: int, count: int, file: Path) -> None:
    worst, named, spoilt_frames, wrongly_named = 1.0, 0, 0, 0
    for number in range(count):
        case, study, spoilt, bad = scenes.spoilt_study(seed, number)
        geometry, pictures = {"radius": case.scanner.radius, "angles": case.scanner.angles, "sampling_rate": 40e6}, []
        for signals in (study, spoilt):
            np.save(file, signals)
            with warnings.catch_warnings(record=True, action="always") as warned:
                pictures.append(np.delete(rw.reconstruct(rw.load(file, **geometry), method="inverse"), bad, axis=0))
        odd = {int(n) for one in warned for n in re.findall(r"\d+", str(one.message).partition("unlike the rest")[2])}
        named += len(odd & {*bad})
        spoilt_frames += len(bad)
        wrongly_named += len(odd - {*bad})
        same_grid = pictures[0].shape == pictures[1].shape
        alike = min(np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in zip(*pictures, strict=True)) if same_grid else 0
        if alike < 0.98:
            print(f"Study {number}: {case.kind}, {case.scanner.detectors} views on {case.degrees} deg: {alike:.3f}")
        worst = min(worst, alike)
    print(f"{count} spoilt studies: good frames correlate at {worst:.3f} or more with the unspoilt study's.")
    print(f"{named} of {spoilt_frames} spoilt frames are named, and {wrongly_named} good ones.")


def print_lines(seed: int, count: int, file: Path) -> None:
    cropped, errors = 0, []
    for number in range(count):
        scanner, signals, places = scenes.line_case(seed, number)
        np.save(file, signals)
        with warnings.catch_warnings(action="ignore"):
            found = rw.calibrate(rw.load(file, positions=scanner.positions, sampling_rate=40e6))
        speed = found.scanner.speed_of_sound
        cropped += places.imag.max() * speed / scanner.speed_of_sound > found.grid.y[-1]
        errors += [] if speed == 1500 else [abs(speed - scanner.speed_of_sound)]
    print(f"{count} linear arrays: {cropped} cropped, {count - len(errors)} fall back with a warning,", end=" ")
    print(
        f"and of the others {sum(error > 15 for error in errors)} are over 15 m/s off "
        f"(at most {max(errors, default=0):.0f})."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--studies", type=int, default=60)
    parser.add_argument("--lines", type=int, default=60)
    parser.add_argument("--verbose", action="store_true", help="list the cases that miss")
    args = parser.parse_args()
    unit, groups = (
        yardstick(),
        {name: [] for name in ("240° or more, 64 views or more", "240° or more, 16 or 32 views", "180°", "120°")},
    )
    with tempfile.TemporaryDirectory() as folder:
        print_studies(args.seed, args.studies, Path(folder, "signals.npy"))
        print_lines(args.seed, args.lines, Path(folder, "signals.npy"))
        for number in range(args.cases):
            case = scenes.case(args.seed, number)
            found, group = (
                outcome(case, Path(folder, "signals.npy")),
                {120: 3, 180: 2}.get(case.degrees, int(case.scanner.detectors < 64)),
            )
            list(groups.values())[group].append(found)
            silent = found["error"] > 15 and not found["warned"]
            if args.verbose and (
                silent or found["widened"] or not found["measured"] or (group == 0 and not found["correlation"] >= 0.9)
            ):
                print(
                    number,
                    case.kind,
                    case.scanner.detectors,
                    case.degrees,
                    f"{case.center:.2g} Hz",
                    case.far_side,
                    found,
                )

    print(f"{cpu_name()}, Y = {1e3 * unit:.2f} ms, seed {args.seed}\n")
    print(
        "| Array | Cases | Within 5 m/s | Of those, correlation 0.9 or more | With a warning | 15 m/s off without one |"
    )
    print("| --- " * 6 + "|")
    for name, found in groups.items():
        error, warned, correlation = (
            np.array([one[key] for one in found]) for key in ("error", "warned", "correlation")
        )
        counts = (
            len(found),
            (error <= 5).sum(),
            (correlation >= 0.9).sum(),
            warned.sum(),
            ((error > 15) & ~warned).sum(),
        )
        print(f"| {name} | {' | '.join(map(str, counts))} |")
    every = [one for found in groups.values() for one in found]
    times = np.array([one["seconds"] for one in every])
    median, most = (f"{1e3 * each:.0f} ms ({each / unit:.0f} Y)" for each in (np.median(times), times.max()))
    print(f"\nAll choices take {median} in the median, and at most {most}.")
    print(f"Taken as measured: {sum(one['measured'] for one in every)}")
    print(f"Live channels taken for dead: in {sum(one['dead'] for one in every)} scans")
    print(f"Grids widened: {sum(one['widened'] for one in every)}")


if __name__ == "__main__":
    main()
