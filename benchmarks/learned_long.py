"""Train a light model at the paper's full 120° geometry, then test it once on the paper's phantom, beside TV.

The first steps are those of learned.py at 64 x 64, where an image costs a tenth as much. The phantom is opened only
after the last step. The model's image is stored, so running again repeats TV alone. The same command resumes a run.
"""

import argparse
import dataclasses
import os
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

import ringwave as rw
from learned_common import NOISE, arc_operator, errors, small_training, timed_training, tv_sweep
from ringwave import learned
from ringwave._geometry import phantoms
from ringwave._io import atomic
from ringwave.learned._data import Examples
from ringwave.learned._group import Group
from ringwave.learned._run import Run
from timing import cpu_name

ARCHITECTURE = dataclasses.replace(learned.Settings().architecture, patch=8, tv_iterations=24)
TOLERANCE = 1e-3  # of the model's operator: far below the noise, and quicker than the default


def enlarged(coarse: learned.LearnedPrimalDual) -> dict[str, torch.Tensor]:
    """Weights for patches of 8 x 8 that treat each block of 4 x 4 pixels as `coarse` treats one pixel."""
    weights = coarse.state_dict()
    first = weights["primal.first.weight"].unflatten(1, (2, 2, 2))  # (feature, input, row, column, 3, 3)
    weights["primal.first.weight"] = first.repeat_interleave(4, 2).repeat_interleave(4, 3).flatten(1, 3)
    last = weights["primal.last.weight"]  # (row and column, feature, 3, 3)
    patches = functional.interpolate(last.flatten(1).T.reshape(1, -1, 2, 2), scale_factor=4, mode="bilinear")
    weights["primal.last.weight"] = patches.reshape(-1, 64).T.reshape(64, *last.shape[1:])
    return weights


def compare(checkpoint: Path, phantom: Path, full_ring: Path) -> None:
    """The signals are those of the paper's own solver, as (time, detector), and owe nothing to our operator."""
    op = arc_operator(120, 257)
    truth, ring = np.load(phantom).astype(np.float32), np.load(full_ring).astype(np.float32).T
    arc = np.rint(op.scanner.angles / (2 * np.pi) * len(ring)).astype(int)
    signals = phantoms.with_noise(ring[arc], NOISE, np.random.default_rng(0))

    def report(name: str, image: np.ndarray) -> None:
        print(f"{name:<24} L2 {errors(image, truth):.1%}, L∞ {np.abs(image - truth).max() / np.abs(truth).max():.0%}")

    stored = checkpoint.with_suffix(".npy")
    if not stored.exists():
        with atomic.replacing(stored) as draft, draft.open("wb") as file:
            np.save(file, learned.load(checkpoint)(signals))
    report("Learned Primal-Dual", np.load(stored))
    report("inverse", op.inverse(signals))
    default = rw.tv(op, signals, progress=False)
    report("TV, defaults", default.image)
    for weight, image in tv_sweep(op, signals, truth, default).items():
        report(f"TV, weight {weight:.3g}", image)


def main() -> None:
    data = Path(os.environ.get("RINGWAVE_DATA", ".")) / "torch-tat"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1200, help="at 257 x 257")
    parser.add_argument("--coarse-steps", type=int, default=1500, help="at 64 x 64")
    parser.add_argument("--folder", type=Path, default=Path("build/learned"), help="for the checkpoint and its image")
    parser.add_argument("--phantom", type=Path, default=data / "micro_two_257.npy")
    parser.add_argument("--signals", type=Path, default=data / "accurate_full_data.npy", help="of the full ring")
    args = parser.parse_args()
    for file in args.phantom, args.signals:
        if not file.is_file():
            parser.error(f"there is no {file}: set RINGWAVE_DATA")

    print(cpu_name())
    coarse = small_training(120, 64, args.coarse_steps, args.folder).model
    op, path = arc_operator(120, 257, TOLERANCE), args.folder / f"long-{args.coarse_steps}-{args.steps}.pt"
    settings = learned.Settings(
        architecture=ARCHITECTURE,
        steps=args.steps,
        batch_size=1,
        learning_rate=7e-4,
        noise=NOISE,
        validation_phantoms=8,
        validate_every=100,
    )
    if not path.exists():
        run = Run(op, settings, Examples(op, settings), Group(torch.device("cpu")))
        run.model.load_state_dict(enlarged(coarse))
        run.save(path)
    training = timed_training(op, path, settings)
    print("validation: {lpd:.1%} (TV {tv:.1%}, inverse {inverse:.1%})".format(**training.errors))
    compare(path, args.phantom, args.signals)


if __name__ == "__main__":
    main()
