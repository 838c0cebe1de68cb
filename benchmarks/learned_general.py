"""The general model against TV's defaults: on simulated scanners, and on the measured mouse, which needs RINGWAVE_DATA.

The phantoms are of families that the model was not trained on, and real images. Seed 0 is for development.
"""

import argparse
import math

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage

import ringwave as rw
from held_out import FAMILIES, PICTURES, Family
from learned_common import errors
from ringwave import learned
from ringwave._geometry import phantoms
from solver_speed import from_raw, mouse
from timing import best_time, cpu_name, yardstick


def drawn_operator(rng: np.random.Generator) -> rw.RingOperator:
    """An arc of 120° to 270° with 32 to 256 views, round 128² to 333² pixels, in either model."""
    side, views = round(phantoms.log_uniform(rng, 128, 333)), round(phantoms.log_uniform(rng, 32, 256))
    arc, first, thin = math.radians(rng.uniform(120, 270)), rng.uniform(0, 2 * math.pi), rng.random() < 0.5
    radius = rng.uniform(1.5, 3) if thin else rng.uniform(1.02, 2)
    scanner = rw.Scanner.arc(
        detectors=views,
        first_angle=first,
        last_angle=first + arc,
        radius=radius,
        sampling_rate=side / 2,
        samples=math.ceil((radius + 2) * side / 2),
        speed_of_sound=1,
        model="thin-slice" if thin else "wave2d",
    )
    return rw.RingOperator(scanner, rw.Grid(shape=(side, side), pixel_size=2 / (side - 1)))


def print_simulated(model: learned.LearnedPrimalDual, families: dict[str, Family], cases: int, seed: int) -> None:
    rng, ours, theirs = np.random.default_rng(seed), [], []
    for case in range(cases):
        op, noise, name = drawn_operator(rng), rng.uniform(0.05, 0.3), list(families)[case % len(families)]
        truth = families[name](op.grid, 0.9, rng, edge=rng.uniform(1.5, 4))
        signals = phantoms.with_noise(op(truth), noise, rng)
        ours.append(errors(model.with_operator(op)(signals), truth))
        theirs.append(errors(rw.tv(op, signals, progress=False).image, truth))
        scanner = op.scanner
        print(
            f"{name:8} {scanner.model:10} {math.degrees(np.ptp(scanner.angles)):3.0f}° {scanner.detectors:3} views "
            f"{op.grid.shape[0]}² {noise:3.0%} noise: {ours[-1]:5.1%}, TV {theirs[-1]:5.1%}"
        )
    ratios = np.divide(ours, theirs)
    print(f"the mean error is {1 - np.mean(ours) / np.mean(theirs):.0%} below TV's (target: 15%)")
    print(f"the ratio to TV's is {ratios.mean():.2f} on average, and {ratios.max():.2f} at worst (target: 1.10)")
    print(f"cases above that target: {np.sum(ratios > 1.1)} of {cases}")


def detail(image: NDArray) -> NDArray:
    return (image - ndimage.gaussian_filter(image, 6)).ravel()


def print_measured() -> None:
    raw = mouse().signals[0, 0]
    full = detail(from_raw(mouse(), "inverse")(raw))
    sparse = mouse(dead_channels=[index for index in range(256) if index % 4])
    for name in "inverse", "tv", "lpd":
        print(f"every fourth detector, {name}: {np.corrcoef(detail(from_raw(sparse, name)(raw)), full)[0, 1]:.3f}")
    torch.set_num_threads(2)
    solve = from_raw(mouse(), "lpd")
    print(f"a frame on two threads: {best_time(lambda: solve(raw), 3) / yardstick():.0f} Y (target: 150)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=48)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(cpu_name())
    print_measured()
    if args.cases:
        model = learned.load()
        print_simulated(model, FAMILIES, args.cases, args.seed)
        print_simulated(model, PICTURES, math.ceil(args.cases / 2), args.seed)


if __name__ == "__main__":
    main()
