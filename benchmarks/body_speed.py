"""`--body-speed auto` on oval bodies from a wave solver that knows nothing of rays, inside a 270° arc."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import ringwave as rw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import scenes
import waves


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=200)
    parser.add_argument("--cases", type=int, default=16)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for case in range(args.cases):
        body, skin, noise = (1580, 1580, 1540, 1620)[case % 4], (0.6, 0)[case % 2], (0.01, 0.1)[case // 4 % 2]
        scan, grid, truth, _ = waves.oval_body(args.seed + case, body, skin=skin)
        scan, said = scan.replace(signals=scenes.noisy(scan.signals, noise, np.random.default_rng(case))), {}
        two = rw.reconstruct(scan, grid, "nnls", body_speed="auto", report=said.__setitem__)
        one = rw.reconstruct(scan.replace(assumed=("speed_of_sound",)), grid, "nnls")
        errors = (np.linalg.norm(image - truth) / np.linalg.norm(truth) for image in (two, one))
        print(f"{body} m/s, {'a' if skin else 'no'} bright skin, {noise:.0%} noise:", said["speed of sound"])
        print("    NNLS errs by {:.1%}, and by {:.1%} at the speed of best focus".format(*errors), flush=True)


if __name__ == "__main__":
    main()
