"""The lower band edge, on bodies whose brightness falls with depth: python benchmarks/lower_edge.py --seed N

Half of the bodies are heard through a probe that lacks the low frequencies. tests/lit_bodies.py draws them.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import ringwave as rw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import lit_bodies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bodies", type=int, default=40)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    errors, is_raised = np.zeros(args.bodies), np.zeros(args.bodies, bool)
    for number in range(args.bodies):
        body = lit_bodies.body(args.seed, number)
        edge = rw.calibrate(body.scan, lit_bodies.GRID).band[0]
        errors[number] = body.worst_ring(rw.reconstruct(body.scan, lit_bodies.GRID, "tv"))
        is_raised[number] = edge > lit_bodies.USUAL_EDGE
        print(f"{2e3 * body.radius:.0f} mm, {body.probe}: from {edge / 1e3:.0f} kHz, error {errors[number]:.3f}")
    for name, half in (("The full band", slice(0, None, 2)), ("A probe that lacks low frequencies", slice(1, None, 2))):
        own = errors[half]
        print(
            f"{name}: the edge is raised in {is_raised[half].sum()} of {len(own)}. Every ring is within 0.1 in "
            f"{(own <= 0.1).sum()}, and the median error is {np.median(own):.2f} (at most {own.max():.2f})."
        )


if __name__ == "__main__":
    main()
