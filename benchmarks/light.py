"""The correction for the light: python benchmarks/light.py --seed N [--bodies 30] [--cache FOLDER]

It scores bodies that a Monte Carlo has lit, from their raw signals through `ringwave measure`, and then MCX's
cylinders. With --time it takes the time of a frame instead. It needs a C compiler.
"""

import argparse
import collections
import csv
import tempfile
from pathlib import Path

import numpy as np

import light_scans
import light_truth as truth
import ringwave as rw
from ringwave._apps import command
from solver_cases import data_folder
from timing import best_time, cpu_name

_GRID = "--pixels", truth.SIDE, "--pixel-size", f"{truth.VOXEL}mm"
_REST, _LOW_OXYGEN, _DYED = 0, 1, [2, 3]  # the frames of a scan
_CORNERS = 50e3, 400e3  # in Hz, of the probes that lack the lowest frequencies
_STEP = 15  # in points of sO2
_DEPTHS = 1, 8  # of the vessels whose dye is compared, in mm


def run(*words: object) -> None:
    if command.main([*map(str, words), "--quiet"]):
        raise SystemExit(f"ringwave {words[0]} failed")


def cached_body(seed: int, number: int, cache: Path) -> truth.Body:
    path = cache / f"body-{seed}-{number}.npz"
    if not path.exists():
        np.savez(path, **truth.body(seed, number)._asdict())
    return truth.Body(**np.load(path))


def images_of(pressure: np.ndarray, path: Path, rng: np.random.Generator, corner: float = 0) -> Path:
    """Return the path of the command's images of a scan of that pressure."""
    if not path.exists():
        run("reconstruct", light_scans.write(path.with_name("scan.hdf5"), pressure, rng, corner), *_GRID, "-o", path)
    return path


def measured(images: Path, *flags: object) -> dict[str, np.ndarray]:
    """Return each quantity of the command's table, and the depths, as (frame, region)."""
    table = images.with_name("table.csv")
    run("measure", images, "--regions", images.with_name("regions.npy"), *flags, "-o", table)
    found = collections.defaultdict(lambda: collections.defaultdict(list))
    with table.open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            found[row["quantity"]][row["frame"]].append(float(row["mean"] or "nan"))
            if row["quantity"] == "so2":
                found["depth"][row["frame"]].append(float(row["depth_mm"] or "nan"))
    return {quantity: np.array(list(frames.values())) for quantity, frames in found.items()}


def between_regions(ratios: np.ndarray) -> np.ndarray:
    """Return how far each ratio is from the body's median one, in per cent. Half and twice are both 100."""
    return 100 * np.expm1(np.abs(np.log(ratios / np.median(ratios))))


def dye_errors(table: dict[str, np.ndarray], vessels: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return how far the bolus in each vessel is from that in the shallowest, in per cent."""
    by_depth = np.flatnonzero(vessels)[np.argsort(depths[vessels])]
    bolus = table["icg_change"][_DYED][:, by_depth]
    return 100 * np.abs(bolus[:, 1:] / bolus[:, :1] - 1).ravel()


def errors_of(seed: int, number: int, cache: Path) -> dict[str, np.ndarray]:
    """Return one body's errors, with a value for each region or for the body."""
    body, rng = cached_body(seed, number, cache), np.random.default_rng([seed, number])
    regions = light_scans.regions(body)
    np.save(cache / "regions.npy", regions)
    labels, inside = np.unique(regions)[1:], body.labels[body.labels > 0]
    lit = images_of(body.pressure, cache / f"lit-{seed}-{number}.h5", rng)
    even = images_of(body.absorption[:1, :, body.labels], cache / f"even-{seed}-{number}.h5", rng)
    reference = list(truth.NANOMETRES).index(800)
    optics = [f"{np.median(each[reference, inside])}/mm" for each in (body.absorption[_REST], body.scattering)]

    def so2_errors(table: dict[str, np.ndarray]) -> np.ndarray:
        return 100 * np.abs(table["so2"][_REST] - body.so2[labels])

    found, tables = {}, {}
    for light in ("none", "auto"):
        table = tables[light] = measured(lit, "--light", light, "--frames", "0:2", "--baseline", _REST)
        found[f"thb {light}"] = between_regions(table["thb"][_REST] / body.blood[labels])
        found[f"so2 {light}"] = so2_errors(table)
        found[f"step {light}"] = np.abs(100 * table["so2_change"][_LOW_OXYGEN] + _STEP)
        dyed, depths = measured(lit, "--light", light, "--spectra", "icg", "--baseline", _REST), table["depth"][_REST]
        vessels = (labels >= truth.FIRST_VESSEL) & (depths >= _DEPTHS[0]) & (depths <= _DEPTHS[1])
        found[f"dye {light}"] = dye_errors(dyed, vessels, depths)
        found[f"negative {light}"] = (np.minimum(dyed["icg"], dyed["icg_change"])[_DYED] < 0).ravel()
    given = measured(lit, "--frames", _REST, "--tissue-absorption", optics[0], "--tissue-scattering", optics[1])
    found["so2 given"] = so2_errors(given)
    found["loss"] = [found["so2 auto"].mean() - found["so2 none"].mean()]
    before, after = (measured(even, "--light", light) for light in ("none", "auto"))
    found["even loss"] = [so2_errors(after).mean() - so2_errors(before).mean()]
    found["even move"] = 100 * np.abs(after["thb"] / before["thb"] - 1).ravel()
    corner = np.geomspace(*_CORNERS, 5)[number % 5]
    for name, pressure in ("lit", body.pressure[:1]), ("even", body.absorption[:1, :, body.labels]):
        images = images_of(pressure, cache / f"probe-{name}-{seed}-{number}.h5", rng, corner)
        for light in ("none", "auto"):
            table = measured(images, "--light", light)
            found[f"probe {name} so2 {light}"] = [np.nanmean(so2_errors(table))]
            found[f"probe {name} thb {light}"] = between_regions((table["thb"][_REST] / body.blood[labels]).clip(1e-30))
    return found


def print_bodies(seed: int, count: int, cache: Path) -> None:
    bodies = [errors_of(seed, number, cache) for number in range(count)]
    errors = {name: np.concatenate([body[name] for body in bodies]) for name in bodies[0]}
    print(f"{count} bodies of seed {seed}, with {len(errors['so2 auto'])} regions")
    for light in ("none", "auto"):
        thb, so2, step, dye, negative = (
            errors[f"{name} {light}"] for name in ("thb", "so2", "step", "dye", "negative")
        )
        print(f"--light {light}")
        print(f"  total haemoglobin: {np.median(thb):.1f}% in the median, {np.percentile(thb, 95):.0f}% at the 95th")
        print(f"  sO2: {so2.mean():.2f} points in the mean")
        print(
            f"  oxygen step: {step.mean():.1f} points in the mean, {np.mean(step <= 3):.0%} within 3, {step.max():.1f}"
        )
        print(f"  bolus: {np.median(dye):.0f}% in the median, {np.mean(dye <= 25):.0%} within 25%, {dye.max():.0f}%")
        print(f"  negative dye: {negative.sum()} of {len(negative)}")
    print(f"sO2 with the optics given: {errors['so2 given'].mean():.3f} points in the mean")
    print(f"bodies whose sO2 gets worse by over a point: {np.sum(errors['loss'] > 1)}")
    loss, move = errors["even loss"].max(), errors["even move"].max()
    print(f"in even light: sO2 gets worse by at most {loss:.2f} points, and amounts move by at most {move:.1f}%")
    for name in ("lit", "even"):
        before, after = (errors[f"probe {name} so2 {light}"] for light in ("none", "auto"))
        amounts = " to ".join(f"{np.median(errors[f'probe {name} thb {light}']):.0f}%" for light in ("none", "auto"))
        print(f"{name} bodies through a high-pass probe: total haemoglobin {amounts},", end=" ")
        print(
            f"sO2 {before.mean():.1f} to {after.mean():.1f} points, {np.sum(after > before + 1)} worse by over a point"
        )


def print_cylinders() -> None:
    cylinders = np.load(data_folder() / "mcx-cylinders/cylinders.npz")
    grid = rw.Grid(shape=(60, 60), pixel_size=5e-4)
    radii = np.hypot(grid.x, grid.y[:, None])
    print("MCX's cylinders, centre over rim: uncorrected, corrected, and with the optics given")
    for index in np.argsort(cylinders["mua"]):
        absorption, scattering = 100 * cylinders["mua"][index], 100 * (1 - 0.7) * cylinders["mus"][index]
        result = rw.Result(cylinders["p0"][index], grid)
        images = [
            each.images for each in (result, result.correct_light(), result.correct_light(absorption, scattering))
        ]
        ratios = [image[radii < 2e-3].mean() / image[(radii > 11e-3) & (radii < 12.5e-3)].mean() for image in images]
        print(f"  {absorption / 100:.2f}/cm: " + ", ".join(f"{ratio:.3f}" for ratio in ratios))


def print_time(seed: int, cache: Path) -> None:
    """Compare the correction in a study of 12 frames with its TV images, on the default grid."""
    body = cached_body(seed, 0, cache)
    scan = rw.load(
        light_scans.write(cache / "scan.hdf5", np.tile(body.pressure, (3, 1, 1, 1)), np.random.default_rng(0))
    )
    reconstructor, frames = rw.Reconstructor(rw.calibrate(scan)), len(scan.signals)
    tv = best_time(lambda: reconstructor(scan).images, least=2) / frames
    result = reconstructor(scan)
    _ = result.images
    linear, lit = (best_time(lambda each=each: result.unmix(light=each).maps) / frames for each in ("none", "auto"))
    print(f"{cpu_name()}: a frame of six wavelengths on {result.grid.shape} pixels takes {1e3 * tv:.0f} ms by TV")
    print(f"The light adds {1e3 * (lit - linear):.0f} ms, which is {(lit - linear) / tv:.2f} of that")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--bodies", type=int, default=30)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the bodies and their images")
    parser.add_argument("--time", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        cache.mkdir(exist_ok=True)
        if args.time:
            print_time(args.seed, cache)
        else:
            print_bodies(args.seed, args.bodies, cache)
            print_cylinders()


if __name__ == "__main__":
    main()
