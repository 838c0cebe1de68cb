"""Train a Learned Primal-Dual model for `reconstruct --method lpd`.

A model serves one scanner, at any speed of sound and on any grid near those that it was trained for. With no scanner
given, that is a 120 deg arc and 65 x 65 pixels, which takes a few minutes. The same command resumes a stopped run.

  ringwave train
  ringwave train --like scan.hdf5 --preset thorough --device cuda -o invision.pt
  ringwave train --like scan.hdf5 --preset thorough --start general --steps 500 --learning-rate 1e-3
  ringwave train --scanner scanner.toml --band 0.1MHz 7MHz --views 32 256 --noise 5% 30%
  torchrun --nproc-per-node 4 -m ringwave train --scanner scanner.toml --preset paper --device cuda
"""

import argparse
import dataclasses
import os
from collections.abc import Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave import _upgrades
from ringwave._apps import console, flags
from ringwave._io.options import ARRAY, GRID, PREPROCESSING, SCANNER, Options

if TYPE_CHECKING:
    from ringwave import learned
    from ringwave._calibration.training import Likeness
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
    "steps": (int, "how many steps the optimizer takes"),
    "batch_size": (int, "images a step, in each process"),
    "learning_rate": (float, "the peak of its cosine"),
    "phantoms": (int, "how many random phantoms take turns"),
    "validation_phantoms": (int, "how many are kept out of training"),
    "validate_every": (int, "steps from one validation and checkpoint to the next"),
    "seed": (int, "it fixes the first weights, the phantoms and the noise"),
}
_SWITCHES = {
    "compile": "use torch.compile",
    "mixed_precision": "run the networks in bfloat16",
    "gradient_checkpointing": "trade time for memory",
    "overwrite": "start afresh, whatever the output holds",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", type=Path, default="lpd.pt", help="(default: lpd.pt)")
    parser.add_argument("--like", metavar="SCAN", type=Path, help="take the geometry, focus, probe and noise from it")
    parser.add_argument("--images", metavar="FILE|FOLDER", type=Path, nargs="+", help="in place of random phantoms")
    parser.add_argument("--start", metavar="FILE|general", help="take the first weights from this trained model")
    parser.add_argument("--log-dir", metavar="FOLDER", type=Path, help="for TensorBoard's curves and images")
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    for name, text in _SWITCHES.items():
        parser.add_argument("--" + name.replace("_", "-"), action="store_true", help=text)
    recipe = parser.add_argument_group("recipe (the defaults are the preset's)")
    recipe.add_argument(
        "--preset", choices=("small", "thorough", "general", "paper"), default="small", help="(default: small)"
    )
    recipe.add_argument("--family", choices=("mixed", "ellipses"), help="the kind of random phantom")
    recipe.add_argument("--noise", metavar="0.3|30%", nargs="+", help="its L2 norm over a sinogram's; two give a range")
    ends = ("LEAST", "MOST")
    recipe.add_argument("--arc", metavar=ends, nargs=2, help="draw the arc for each step, as in 120deg 270deg")
    recipe.add_argument("--views", metavar=ends, nargs=2, type=int, help="draw the number of detectors")
    recipe.add_argument("--probes", metavar=ends, nargs=2, help="draw a probe's centre frequency, as in 2MHz 6MHz")
    recipe.add_argument("--attenuation", metavar="RATE", type=float, help="the signals fall as exp(-RATE t), in 1/s")
    for name, (kind, text) in _RECIPE.items():
        recipe.add_argument("--" + name.replace("_", "-"), type=kind, metavar="N" if kind is int else "RATE", help=text)
    flags.add_options(parser, SCANNER, GRID, PREPROCESSING, ARRAY)


def run(args: argparse.Namespace) -> None:
    from ringwave import learned
    from ringwave._io import outputs
    from ringwave._io.images import Collection
    from ringwave._operators.measurement import Measurement

    say = console.speaker(args.quiet or os.environ.get("RANK", "0") != "0")
    settings = _recipe(args)
    if args.images and (args.phantoms or args.family):
        raise ValueError("--phantoms and --family are for random phantoms, which --images replaces: give one of them")
    images = Collection(args.images, args.dataset) if args.images else None
    (operator, noise, reasons), sources = _likeness(args, images)
    start_file = None if args.start == "general" else args.start
    start = None if args.start is None else learned.load(start_file)
    sources += [Path(start_file)] if start_file else []
    outputs.check_apart(args.output, [*sources, *(images.files if images else ())])
    settings = settings.replace(**noise | ({"noise": settings.noise} if args.noise else {}))
    if args.attenuation:
        operator = Measurement(operator.scanner, args.attenuation) @ operator

    for topic, text in _summary(args, operator, settings, images, reasons).items():
        say(topic, text)
    training = learned.train(
        operator,
        args.output,
        settings,
        images=images,
        start=start,
        device=args.device,
        progress=not args.quiet,
        log_dir=args.log_dir,
        **{name: getattr(args, name) for name in _SWITCHES},
    )
    say("validation error", "{lpd:.1%} (TV {tv:.1%}, inverse {inverse:.1%})".format(**training.errors))
    say("checkpoint", str(args.output))


def _summary(
    args: argparse.Namespace, operator: Any, settings: "learned.Settings", images: Sized | None, reasons: dict[str, str]
) -> dict[str, str]:
    """Return the lines that say what is to be trained, by their topics."""
    from ringwave._geometry import describe
    from ringwave._geometry.arrays import array_of

    scanner = operator.scanner
    levels = " to ".join(f"{100 * level:g}%" for level in settings.ranges.noise or [settings.noise])
    data = f"{len(images)} images" if images else "random phantoms"
    lines = {
        "detectors": array_of(scanner).in_words(),
        "record": describe.record(scanner),
        "speed of sound": f"{scanner.speed_of_sound:g} m/s",
        "model": scanner.model,
        "grid": describe.grid(operator.grid),
        **reasons,
        "data": f"{data} with {levels} noise",
        "training": f"preset {args.preset}, {settings.steps} steps of {settings.batch_size} images, on {args.device}",
    }
    if args.start:
        lines["first weights"] = "the general model's" if args.start == "general" else args.start
    if _resumes(args):
        lines["resuming"] = str(args.output)
    return lines


def _resumes(args: argparse.Namespace) -> bool:
    return bool(args.output.is_file() and not args.overwrite)


def _recipe(args: argparse.Namespace) -> "learned.Settings":
    from ringwave import learned
    from ringwave._geometry import units

    changes = {name: getattr(args, name) for name in (*_RECIPE, "family") if getattr(args, name) is not None}
    drawn: dict[str, Any] = {"views": args.views} if args.views else {}
    if args.arc:
        drawn["arc"] = [units.angle("--arc", end) for end in args.arc]
    if args.probes:
        drawn["band"] = [units.frequency("--probes", end) for end in args.probes]
    if args.noise:
        levels = [units.fraction("--noise", level) for level in args.noise]
        changes["noise"], drawn["noise"] = levels[-1], levels if len(levels) > 1 else None
    preset = learned.Settings.preset(args.preset)
    if args.probes and preset.ranges.pixels:
        raise ValueError(f"the preset {args.preset} draws the whole scanner, with its probe: leave out --probes")
    return preset.replace(**changes, ranges=dataclasses.replace(preset.ranges, **drawn))


def _likeness(args: argparse.Namespace, images: "Collection | None") -> "tuple[Likeness, list[Any]]":
    """Return the operator and the noise to train for, and the files that they came from."""
    from ringwave._calibration import training
    from ringwave._io import geometry, loading
    from ringwave._io.scanner_file import request_from
    from ringwave.learned import _checkpoint

    own_scanner = args.scanner or args.like or args.radius or args.positions or args.sampling_rate
    example = {} if own_scanner else dict(_EXAMPLE)
    if args.detectors and not (args.first_angle or args.last_angle or args.angle_step):
        example = {name: value for name, value in example.items() if "angle" not in name}  # a full ring, as everywhere
    direct = flags.options_from(args)
    if images:  # --dataset then names their array, and not the scan's.
        direct = direct.without(Options.dataset).replace(pixels=direct.pixels or images[0].shape)
    request = request_from(direct, args.scanner)
    settings, sources = Options(**example) | request.settings, request.files
    is_plain = _resumes(args) and _upgrades.knows_only_its_geometry(_checkpoint.read(args.output))
    if args.like:
        scan = loading.scan_from(loading.read(args.like, settings), request)
        if not is_plain:
            return training.of_scan(scan), list(scan.files)
        scanner, settings, sources = scan.scanner, Options(**scan.settings) | settings, scan.files
    elif settings.speed_of_sound == "auto":
        raise ValueError("with no scan to focus on, training needs one speed of sound: give --speed-of-sound or --like")
    else:
        scanner = geometry.scanner_from(settings)
    grid = geometry.grid_from(settings, scanner)
    geometry.engine_from(scanner, grid)  # This refuses a bad geometry, and names the flags.
    return training.of_settings(scanner, grid, Options() if is_plain else settings), list(sources)
