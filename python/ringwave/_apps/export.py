"""Turn a stored result, or one of its maps, into a figure, NIfTI or an ImageJ TIFF.

Several results share one scale. They share one figure too, unless the output's name has {name} in it.

  ringwave export maps.h5 --map so2 -o so2.nii.gz
  ringwave export before.h5 after.h5 --map thb --colormap magma --scale-bar -o figure.pdf
  ringwave export body.h5 --wavelengths 800nm --projection max -o body.png
"""

import argparse
import time
from pathlib import Path
from typing import Any

import ringwave as rw
from ringwave._apps import batch, console, flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="RESULT", nargs="+", type=Path, help="HDF5 results; wildcards work")
    add("-o", "--output", metavar="OUT", required=True, help=".png, .pdf, .svg, .nii, .nii.gz, .tif or .npy")
    add("--map", metavar="so2|thb|fluence|NAME", help="the map to take from a result of unmix (default: the images)")
    add("--projection", choices=["max"], help="a volume's brightest voxels: along each axis in a figure, else along z")
    add("--frames", metavar="0,5,10:20", help="counted within the result (default: all)")
    add("--wavelengths", metavar="700nm,850nm", help="which to take; indices work too (default: all)")
    add("--window", metavar=("LOW", "HIGH"), nargs=2, type=float, help="the ends of a figure's scale; sO2 is in %%")
    add("--colormap", metavar="gray|magma|...", help="any of Matplotlib's colour maps")
    add("--scale-bar", action="store_true", help="draw a bar of known length on the images")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    from ringwave._io import outputs

    files, say = flags.expanded(args.files), console.speaker(args.quiet)
    is_one_figure = "{name}" not in args.output and args.output.lower().endswith(outputs.FIGURES)
    targets = [Path(args.output)] if is_one_figure else batch.targets(files, args.output, ".png")
    for target in targets:
        kind = outputs.kind(target, [*outputs.FIGURES, *outputs.VOLUMES, ".npy"])
        outputs.check_apart(target, files)
    _check_flags(args, kind, is_figure=kind in outputs.FIGURES)
    results = _on_one_scale(files, args, say)
    if kind in outputs.FIGURES:
        _draw(dict(zip(batch.names(files), results, strict=True)), targets, kind, args)
        return
    for result, target in zip(results, targets, strict=True):
        chosen = result.extract(args.map or "images")
        chosen = chosen.project() if args.projection else chosen
        batch.save(chosen, target, say, time.perf_counter(), time_axis=True, progress=not args.quiet)


def _check_flags(args: argparse.Namespace, kind: str, is_figure: bool) -> None:
    if args.map and args.wavelengths:
        raise ValueError("a map is made of all the wavelengths: leave out --wavelengths, or --map")
    if not is_figure and (args.window or args.colormap or args.scale_bar):
        raise ValueError(f"--window, --colormap and --scale-bar are for a figure, and {kind} keeps the values")


def _on_one_scale(files: list[Path], args: argparse.Namespace, say: batch.Say) -> "list[rw.Result]":
    """Return the files' results at one pulse energy. sO2 needs none, since the scale cancels in it."""
    opened = {str(path): rw.open_result(path, frames=args.frames, wavelengths=args.wavelengths) for path in files}
    cohort = rw.Cohort(opened, share=(args.map or "").lower() != "so2")
    results = [cohort.result(str(path)) for path in files]
    if light := next((result.summary["light"] for result in results if "light" in result.summary), None):
        say("light", f"the results had different scales, so {light}")
    return results


def _draw(results: "dict[str, rw.Result]", targets: list[Path], kind: str, args: argparse.Namespace) -> None:
    from ringwave._io import atomic

    looks = {name: getattr(args, name) for name in ("window", "colormap", "scale_bar")}
    is_together = len(targets) == 1
    pages: Any = rw.figures(
        results, args.map or "images", projection=bool(args.projection), together=is_together, **looks
    )
    for page, target in zip(pages, targets, strict=True):
        with atomic.replacing(target) as draft:
            page.save(draft, kind)
        console.speaker(args.quiet)("wrote", str(target))
