"""Train the thorough preset on one of the paper's arcs at full size, with 30% noise. The same command resumes.

The model for either arc goes on from a first run at 120°, which is trained if it is missing.

With --score it then reconstructs the paper's phantom from the paper's own signals, which needs RINGWAVE_DATA, and
compares with TV at its best weight on families of phantoms that training has not seen.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import torch

import ringwave as rw
from held_out import FAMILIES
from learned_common import NOISE, arc_operator, errors, timed_training, tv_sweep
from ringwave import learned
from ringwave._geometry import phantoms
from solver_cases import paper_case, percent_errors
from timing import cpu_name

FIRST_STEPS = {"mixed": 6000, "ellipses": 4600}
# With the first run's, they take about two hours on mixed phantoms, and one on ellipses.
FURTHER_STEPS = {"mixed": {120: 5200, 180: 4400}, "ellipses": {120: 0, 180: 500}}


def trained(degrees: int, family: str, folder: Path) -> learned.LearnedPrimalDual:
    thorough = learned.Settings.preset("thorough")
    architecture = dataclasses.replace(thorough.architecture, coarsening=2)
    first = thorough.replace(architecture=architecture, family=family, steps=FIRST_STEPS[family])
    model = run(120, first, folder / f"first-{family}.pt")
    if steps := FURTHER_STEPS[family][degrees]:
        further = first.replace(steps=steps, learning_rate=first.learning_rate / 2, seed=1)
        model = run(degrees, further, folder / f"paper{degrees}-{family}.pt", model)
    return model


def run(
    degrees: int, settings: learned.Settings, path: Path, start: learned.LearnedPrimalDual | None = None
) -> learned.LearnedPrimalDual:
    print(f"{degrees}°, {settings.family}, {cpu_name()}")
    op = arc_operator(degrees, 257)
    op = rw.RingOperator(op.scanner, op.grid.replace(support_radius=0.98), tolerance=1e-2)
    training = timed_training(op, path, settings, start)
    print("validation: {lpd:.2%}, TV {tv:.2%}".format(**training.errors))
    return training.model


def score(model: learned.LearnedPrimalDual, degrees: int) -> None:
    case = paper_case(f"{degrees}°", NOISE)
    print(
        "The paper's phantom: L2 error {:.2f}%, largest {:.0f}%".format(
            *percent_errors(model(case.signals), case.truth)
        )
    )
    for name, family in FAMILIES.items():
        rng = np.random.default_rng(2026)
        truth = np.stack([family(case.op.grid, 0.9, rng, edge=6) for _ in range(4)])
        signals = phantoms.with_noise(case.op(truth), NOISE, rng)
        sweep = tv_sweep(case.op, signals, truth, rw.tv(case.op, signals, progress=False))
        best, ours = (
            min(errors(images, truth).mean() for images in sweep.values()),
            errors(model(signals), truth).mean(),
        )
        print(f"{name}: {ours:.2%}, which is {1 - ours / best:.0%} below the {best:.2%} of TV at its best weight")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arc", type=int, choices=(120, 180), default=120, help="in degrees")
    parser.add_argument("--family", choices=("mixed", "ellipses"), default="mixed")
    parser.add_argument("--folder", type=Path, default=Path("build/learned"), help="for the checkpoint")
    parser.add_argument("--score", action="store_true")
    args = parser.parse_args()
    torch.set_num_threads(1)  # A second thread would add little but CPU time.

    model = trained(args.arc, args.family, args.folder)
    if args.score:
        score(model, args.arc)


if __name__ == "__main__":
    main()
