"""Train the small preset on an arc with 30% noise, and compare it with TV on 50 unseen phantoms.

The target at 120° is a mean L2 error at least 20% below that of TV at its best weight. The same command resumes.
"""

import argparse
from pathlib import Path

import numpy as np

import ringwave as rw
from learned_common import NOISE, errors, small_training, tv_sweep
from ringwave._geometry import phantoms
from timing import cpu_name


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arc", type=int, default=120, help="in degrees")
    parser.add_argument("--pixels", type=int, default=64)
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--phantoms", type=int, default=50, help="to test on")
    parser.add_argument("--folder", type=Path, default=Path("build/learned"), help="for the checkpoint")
    args = parser.parse_args()

    print(f"{args.arc}°, {args.pixels} x {args.pixels} pixels, {cpu_name()}")
    model = small_training(args.arc, args.pixels, args.steps, args.folder).model
    op = model.operator

    rng = np.random.default_rng(2024)  # no stream of the trainer's, which all have a spawn key
    truth = np.stack([phantoms.random_ellipses(op.grid, 0.98, rng) for _ in range(args.phantoms)])
    signals = phantoms.with_noise(op(truth), NOISE, rng)
    ours = errors(model(signals), truth)
    default = rw.tv(op, signals, progress=False)
    sweep = {weight: errors(images, truth) for weight, images in tv_sweep(op, signals, truth, default).items()}
    best = min(*sweep.values(), errors(default.image, truth), key=np.mean)
    print(f"inverse                         {errors(op.inverse(signals), truth).mean():.2%}")
    print(f"TV, defaults                    {errors(default.image, truth).mean():.2%}")
    for weight, found in sweep.items():
        print(f"TV, weight {weight:<20.3g} {found.mean():.2%}{'  (best)' if found is best else ''}")
    print(f"TV, best of those for each      {np.min(list(sweep.values()), axis=0).mean():.2%}")
    gain = 1 - ours.mean() / best.mean()
    print(f"Learned Primal-Dual             {ours.mean():.2%}")
    print(f"{gain:.1%} below TV's best (target at 120°: 20%), and better on {np.sum(ours < best)} of {len(truth)}")
    return int(args.arc == 120 and gain < 0.2)


if __name__ == "__main__":
    raise SystemExit(main())
