"""TV's automatic weight against the best one, on our own phantoms: python benchmarks/automatic_weight.py"""

import argparse
import functools
import itertools
from typing import NamedTuple

import numpy as np

import ringwave as rw
from held_out import FAMILIES
from ringwave._geometry import phantoms
from ringwave.learned._phantoms import mixed
from solver_cases import Case, counted_calls, percent_errors


class Geometry(NamedTuple):
    """On a ring of radius 1. The counts of detectors are for 128 pixels across, and follow the pixels."""

    degrees: float
    detectors: int
    reach: float  # of the grid, from its centre
    samples_per_pixel: float
    center: float = 0.0
    irregular: bool = False


GEOMETRIES = {
    "ring": Geometry(360, 256, 0.9, 1),
    "sparse ring": Geometry(360, 48, 0.7, 1.5),
    "16 detectors": Geometry(360, 16, 0.7, 1),
    "270°, small field": Geometry(270, 128, 0.3, 2),
    "200°, irregular, off-centre": Geometry(200, 100, 0.5, 1, center=0.2, irregular=True),
    "140°": Geometry(140, 96, 0.8, 1),
}
MODELS = ("wave2d", "thin-slice")
# The rules were tuned on the first three.
TUNED = {
    "animal": lambda grid, reach, rng: phantoms.showcase(grid, reach),
    "ellipses": phantoms.random_ellipses,
    "mixed": mixed,
}
PHANTOMS = TUNED | FAMILIES
NOISES = (0.03, 0.1, 0.3)

_MOST_OCTAVES = 6


def own_case(geometry: str, model: str, phantom: str, noise: float, pixels: int = 128, seed: int = 0) -> Case:
    degrees, detectors, reach, samples_per_pixel, center, irregular = GEOMETRIES[geometry]
    rng, detectors = np.random.default_rng([seed, degrees, detectors]), detectors * pixels // 128
    grid = rw.Grid(shape=(pixels, pixels), pixel_size=2 * reach / pixels, center_x=center)
    places = np.arange(detectors) + irregular * rng.uniform(-1, 1, detectors)
    start, rate = max(0.0, 0.9 - center - 1.5 * reach), samples_per_pixel / grid.pixel_size
    record = {"start_time": start, "sampling_rate": rate, "samples": round((2.2 - 2 * start) * rate)}
    scanner = rw.Scanner(
        radius=1, angles=np.radians(degrees) * places / detectors, speed_of_sound=1, model=model, **record
    )
    op = rw.RingOperator(scanner, grid)
    truth = PHANTOMS[phantom](grid, reach, rng)
    return Case(op, phantoms.with_noise(op(truth), noise, rng), truth, None)


def best_weight(case: Case, near: float) -> tuple[float, float]:
    """The weight with the least error, and that error: a walk downhill from `near`, by factors of 2 and then √2."""

    @functools.cache
    def error(octaves: float) -> float:
        return percent_errors(rw.tv(case.op, case.signals, near * 2**octaves).image, case.truth)[0]

    best = 0.0
    while abs(best) < _MOST_OCTAVES and (better := min((best, best - 1, best + 1), key=error)) != best:
        best = better
    best = min((best, best - 0.5, best + 0.5), key=error)
    return near * 2**best, error(best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=128, help="across the grid")
    parser.add_argument("--seed", type=int, default=1, help="of the ellipses and the noise")
    parser.add_argument("--tuned", action="store_true", help="take the families that the rules were tuned on")
    arguments = parser.parse_args()

    print("| Geometry | Model | Phantom | Noise | Operator pairs | Error, % | Best, % | Ratio | Best weight / ours |")
    print("| --- " * 9 + "|")
    ratios = []
    for *names, noise in itertools.product(GEOMETRIES, MODELS, TUNED if arguments.tuned else FAMILIES, NOISES):
        case = own_case(*names, noise, arguments.pixels, arguments.seed)
        with counted_calls() as calls:
            solution = rw.tv(case.op, case.signals)
        error, (weight, least) = percent_errors(solution.image, case.truth)[0], best_weight(case, solution.weight)
        ratios.append(error / least)
        figures = (
            f"{figure:.3g}" for figure in (calls.call_count / 2, error, least, ratios[-1], weight / solution.weight)
        )
        print("| " + " | ".join((*names, f"{noise:.0%}", *figures)) + " |", flush=True)
    print(f"\nRatio over {len(ratios)} cases: median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


if __name__ == "__main__":
    main()
