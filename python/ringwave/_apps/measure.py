"""Take the mean of each region, in every frame of every scan, into one table.

FILE is a scan of any kind that `reconstruct` reads, or an HDF5 result. Several are a cohort, on one scale. Regions
are a label image (.npy, .tif or .nii), ImageJ's .roi or .zip, a PATATO file with polygons, or the .json of `view`.
With no regions, the body is measured. Amounts and sO2 are corrected for the light's fading, unless --light none.

  ringwave measure study.hdf5 --regions organs.zip --gate auto -o curves.csv --plot curves.png
  ringwave measure mice/*.hdf5 --regions 'regions/{name}.zip' -o cohort.csv
"""

import argparse
import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from ringwave._apps import batch, console, flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="scans or results; wildcards work")
    parser.add_argument("--regions", metavar="FILE", help="{name} stands for each scan's name (default: the body)")
    parser.add_argument("-o", "--output", metavar="TABLE.csv", type=Path, required=True, help="the table")
    parser.add_argument("--plot", metavar="FILE.png", type=Path, help="the curves and the spectra; or .pdf or .svg")
    flags.add_unmixing(parser)
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> int:
    from ringwave._io import atomic, outputs, regions
    from ringwave._io.outputs import table

    files, unmixing = flags.expanded(args.files), flags.unmixing_from(args)
    cohort = batch.cohort_from(args, files, share=True)
    names, say = batch.names(files), console.speaker(args.quiet, args.verbose)
    if len(set(names)) < len(names):
        raise ValueError("two of the files have one name, so the table could not tell them apart: rename one")
    region_files = [Path(args.regions.replace("{name}", name)) if args.regions else None for name in names]
    drawn = {path: regions.read(path) for path in dict.fromkeys(region_files) if path}
    for written, kinds in ((args.output, [".csv"]), (args.plot, outputs.FIGURES)):
        if written:
            outputs.kind(written, kinds)
            outputs.check_apart(written, [*files, *drawn, *cohort.files, *(args.spectra or ())])
    plot, measured = table.Plot(), []

    with atomic.replacing(args.output) as draft, draft.open("w", encoding=table.ENCODING, newline="") as file:

        def add(index: int, warnings: list[str]) -> None:
            result = cohort.result(str(files[index])).unmix_if_possible(**unmixing)
            batch.tell(say, result.summary)
            own = drawn[path] if (path := region_files[index]) else None
            with contextlib.closing(result.rows(own, names[index], progress=not args.quiet)) as rows:
                _write_all_or_none(file, map(plot.add, rows) if args.plot else rows)
            batch.tell(say, result.findings)
            cohort.compare_light(str(files[index]), result)
            measured.append(index)

        table.write(file, [table.Row._fields])
        status = batch.for_each(files, add)
        if not measured:
            raise ValueError("no scan could be measured, so no table was written")
    if len(measured) > 1:
        batch.say_differences(cohort, say, args.verbose)
    say("wrote", f"{args.output}, with {len(measured)} of {len(files)} scans")
    if args.plot:
        with atomic.replacing(args.plot) as draft:
            plot.drawn().save(draft, outputs.kind(args.plot, outputs.FIGURES))
        say("wrote", str(args.plot))
    return status


def _write_all_or_none(file: IO[str], rows: Iterable[Any]) -> None:
    """Write one scan's rows, and take them back after an error, since half of them would pass for a shorter scan."""
    from ringwave._io.outputs import table

    start = file.tell()
    try:
        table.write(file, rows)
    except BaseException:
        file.truncate(file.seek(start))
        raise
