"""Turn a stored result, or one of its maps, into a figure, NIfTI or an ImageJ TIFF.

Several results share one scale. They share one figure too, unless the output's name has {name} in it.

  ringwave export maps.h5 --map so2 -o so2.nii.gz
  ringwave export before.h5 after.h5 --map thb --colormap magma --scale-bar -o figure.pdf
  ringwave export body.h5 --wavelengths 800nm --projection max -o body.png
"""

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ringwave._apps import batch, console, flags
from ringwave._geometry import messages

if TYPE_CHECKING:
    from ringwave._io.stream import Stream

_MOST_PANELS = 64  # A figure shows at most so many images of each result.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="RESULT", nargs="+", type=Path, help="HDF5 results; wildcards work")
    add("-o", "--output", metavar="OUT", required=True, help=".png, .pdf, .svg, .nii, .nii.gz, .tif or .npy")
    add("--map", metavar="so2|thb|hb|hbo2|NAME", help="the map to take from a result of unmix (default: the images)")
    add("--projection", choices=["max"], help="a volume's brightest voxels: along each axis in a figure, else along z")
    add("--frames", metavar="0,5,10:20", help="counted within the result (default: all)")
    add("--wavelengths", metavar="700nm,850nm", help="which to take; indices work too (default: all)")
    add("--window", metavar=("LOW", "HIGH"), nargs=2, type=float, help="the ends of a figure's scale; sO2 is in %%")
    add("--colormap", metavar="gray|magma|...", help="any of Matplotlib's colour maps")
    add("--scale-bar", action="store_true", help="draw a bar of known length on the images")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    from ringwave._io import outputs
    from ringwave._study.steps import maps

    files, say = flags.expanded(args.files), console.speaker(args.quiet)
    is_one_figure = "{name}" not in args.output and args.output.lower().endswith(outputs.FIGURES)
    targets = [Path(args.output)] * len(files) if is_one_figure else batch.targets(files, args.output, ".png")
    for target in targets:
        kind = outputs.kind(target, [*outputs.FIGURES, *outputs.VOLUMES, ".npy"])
        outputs.check_apart(target, files)
    if kind in outputs.FIGURES:
        results = [_chosen(path, args, None if args.projection else _MOST_PANELS) for path in files]
        return _draw(args, _on_one_scale(results, args, say), batch.names(files), targets, kind)
    if args.window or args.colormap or args.scale_bar:
        raise ValueError(f"--window, --colormap and --scale-bar are for a figure, and {kind} keeps the values")
    results = [_chosen(path, args, None).replace(has_time_axis=True) for path in files]
    for result, target in zip(_on_one_scale(results, args, say), targets, strict=True):
        batch.write(maps.projected(result) if args.projection else result, target, say, args.quiet, time.perf_counter())
    return None


def _chosen(path: Path, args: argparse.Namespace, most: int | None) -> "Stream":
    from ringwave._io import selection, stored_result
    from ringwave._study.steps import read

    if args.map and args.wavelengths:
        raise ValueError("a map is made of all the wavelengths: leave out --wavelengths, or --map")
    if (stored := stored_result.read(path, args.map and args.map.lower())) is None:
        raise ValueError(f"{path} is no result: make one with `ringwave reconstruct` or `ringwave unmix`, as .h5")
    chosen = selection.chosen(stored, args.frames, args.wavelengths)
    if most and chosen:
        chosen[0] = selection.thinned(chosen[0], math.prod(map(len, chosen[1:])), most)
    return read.of_stored(stored, chosen).replace(source=str(path))


def _on_one_scale(results: list["Stream"], args: argparse.Namespace, say: batch.Say) -> list["Stream"]:
    """Return the results at one pulse energy, and warn of each that still cannot be compared with the first."""
    from ringwave._study.steps import scale

    if (args.map or "").lower() == "so2":  # The scale cancels in it.
        return results
    energy = cohort.common_energy([], [result.settings for result in results])
    scaled = [scale.at_energy(result, energy) for result in results]
    if any(new is not old for new, old in zip(scaled, results, strict=True)):
        say("light", f"the results had different scales, so {words.of_energy(scaled[0].settings)}")
    for result in scaled[1:]:
        if differences := cohort.unshared(scaled[0].settings, result.settings):
            messages.warn(f"{result.source}: {words.of_differences(differences)}")
    return scaled


def _draw(args: argparse.Namespace, results: list["Stream"], names: list[str], targets: list[Path], kind: str) -> None:
    from ringwave._io import atomic
    from ringwave._io.outputs import figure, sheet
    from ringwave._study.steps import maps

    if args.window and not -math.inf < args.window[0] < args.window[1] < math.inf:
        raise ValueError(f"--window must rise, got {args.window[0]:g} to {args.window[1]:g}")
    is_so2, sheets, headings = (args.map or "").lower() == "so2", {target: [] for target in targets}, {}  # type: ignore[var-annotated]
    for result, target, name in zip(results, targets, names, strict=True):
        headings[target] = figure.heading_of(result) if targets.count(target) == 1 else ""
        for panel in maps.projections_of(result) if args.projection else figure.panels_of(result):
            title = panel.title if headings[target] else f"{name}, {panel.title}".rstrip(", ")
            sheets[target].append(panel._replace(values=panel.values * (100 if is_so2 else 1), title=title))
    window = (0, 100) if is_so2 else sheet.grey_limits([panel.values for panels in sheets.values() for panel in panels])
    if is_so2 and args.window and args.window[1] <= 1:  # A window of sO2 that is so low was meant as a share.
        args.window = [100 * end for end in args.window]
    label = sheet.SO2_LABEL if is_so2 else args.map or ""
    style = sheet.Style(args.window or window, args.colormap or ("so2" if is_so2 else "gray"), label, args.scale_bar)
    for target, panels in sheets.items():
        with atomic.replacing(target) as draft:
            sheet.drawn(panels, headings[target], style, 3 if args.projection else None).save(draft, kind)
        console.speaker(args.quiet)("wrote", str(target))
