"""Train a Learned Primal-Dual model for `reconstruct --method lpd`.

A model serves one geometry: detectors, record, speed of sound and grid. With no scanner given, that is a 120 deg arc
and 65 x 65 pixels, which takes a few minutes. The same command resumes a run that was stopped.

  ringwave train
  ringwave train --like scan.hdf5 --speed-of-sound 1468 --steps 20000 --device cuda -o invision.pt
  torchrun --nproc-per-node 4 -m ringwave train --scanner scanner.toml --preset paper --device cuda
"""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave._apps import console, flags
from ringwave._io.settings import GRID, SCANNER, Settings

if TYPE_CHECKING:
    from ringwave._geometry.values import Grid, Scanner
    from ringwave._io.images import Collection

# The paper's 120° case at a quarter of its resolution.
_EXAMPLE = {
    "radius": "24mm",
    "detectors": 31,
    "first_angle": "30deg",
    "last_angle": "150deg",
    "sampling_rate": "2MHz",
    "samples": 129,
}
_RECIPE = {
    "steps": (int, "of Adam"),
    "batch_size": (int, "images a step, in each process"),
    "learning_rate": (float, "the peak of its cosine"),
    "phantoms": (int, "how many random phantoms take turns"),
    "validation_phantoms": (int, "how many are kept out of training"),
    "validate_every": (int, "steps from one validation and checkpoint to the next"),
    "seed": (int, "of the weights, the phantoms and the noise"),
}
_SWITCHES = {
    "compile": "use torch.compile",
    "mixed_precision": "run the networks in bfloat16",
    "gradient_checkpointing": "trade time for memory",
    "overwrite": "start afresh, whatever the output holds",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, default="lpd.pt", help="(default: lpd.pt)")
    parser.add_argument("--like", metavar="SCAN", type=Path, help="take the geometry from this scan")
    parser.add_argument("--images", metavar="FILE|FOLDER", type=Path, nargs="+", help="in place of random ellipses")
    parser.add_argument("--dataset", metavar="NAME", help="the array that holds the images, where there are several")
    parser.add_argument("--log-dir", metavar="FOLDER", type=Path, help="for TensorBoard's curves and pictures")
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    for name, text in _SWITCHES.items():
        parser.add_argument("--" + name.replace("_", "-"), action="store_true", help=text)
    recipe = parser.add_argument_group("recipe (the defaults are the preset's)")
    recipe.add_argument(
        "--preset", choices=("small", "thorough", "general", "paper"), default="small", help="(default: small)"
    )
    recipe.add_argument("--noise", metavar="0.3|30%", help="its L2 norm, as a share of each sinogram's")
    for name, (kind, text) in _RECIPE.items():
        recipe.add_argument("--" + name.replace("_", "-"), type=kind, metavar="N" if kind is int else "RATE", help=text)
    flags.add_settings(parser, SCANNER, GRID)


def run(args: argparse.Namespace) -> None:
    from ringwave import learned
    from ringwave._geometry import describe, units
    from ringwave._io import outputs
    from ringwave._io.images import Collection
    from ringwave._operators.ring import RingOperator

    say = console.speaker(args.quiet or os.environ.get("RANK", "0") != "0")
    changes = {name: getattr(args, name) for name in _RECIPE if getattr(args, name) is not None}
    if args.noise is not None:
        changes["noise"] = units.fraction("--noise", args.noise)
    settings = learned.Settings.preset(args.preset).replace(**changes)
    if args.images and args.phantoms:
        raise ValueError("--phantoms counts random ellipses, which --images replaces: give one of them")
    images = Collection(args.images, args.dataset) if args.images else None
    scanner, grid, sources = _geometry(args, images)
    outputs.check_apart(args.output, [*sources, *(images.files if images else ())])

    say("detectors", describe.detectors(scanner))
    say("record", describe.record(scanner))
    say("speed of sound", f"{scanner.speed_of_sound:g} m/s")
    say("model", scanner.model)
    say("grid", describe.grid(grid))
    say("data", f"{f'{len(images)} images' if images else 'random ellipses'} with {100 * settings.noise:g}% noise")
    say("training", f"preset {args.preset}, {settings.steps} steps of {settings.batch_size} images, on {args.device}")
    if args.output.is_file() and not args.overwrite:
        say("resuming", str(args.output))
    training = learned.train(
        RingOperator(scanner, grid),
        args.output,
        settings,
        images=images,
        device=args.device,
        progress=not args.quiet,
        log_dir=args.log_dir,
        **{name: getattr(args, name) for name in _SWITCHES},
    )
    say("validation error", "{lpd:.1%} (TV {tv:.1%}, inverse {inverse:.1%})".format(**training.errors))
    say("checkpoint", str(args.output))


def _geometry(args: argparse.Namespace, images: "Collection | None") -> "tuple[Scanner, Grid, list[Any]]":
    """With the files that it came from."""
    from ringwave._io import geometry, loading
    from ringwave._io.scanner_file import request_from

    own_scanner = args.scanner or args.like or args.radius or args.positions or args.sampling_rate
    example = {} if own_scanner else dict(_EXAMPLE)
    if args.detectors and not (args.first_angle or args.last_angle or args.angle_step):
        example = {name: value for name, value in example.items() if "angle" not in name}  # a full ring, as everywhere
    request = request_from(flags.settings_from(args), args.scanner)
    settings, sources = Settings(**example) | request.settings, request.files
    if args.like:
        scan = loading.scan_from(loading.read(args.like, settings), request)
        scanner, settings, sources = scan.scanner, Settings(**scan.settings) | settings, scan.files
    else:
        scanner = geometry.scanner_from(settings)
    if scan.assumed if args.like else settings.speed_of_sound == "auto":
        raise ValueError("a model serves one speed of sound: give --speed-of-sound, as `ringwave reconstruct` finds it")

    if images and args.pixels is None:
        settings = settings.replace(pixels=images[0].shape)
    grid = geometry.grid_from(settings, scanner)
    geometry.engine_from(scanner, grid, Settings())  # This refuses a bad geometry, and names the flags.
    return scanner, grid, list(sources)
