"""Take the mean of each region, in every frame of every scan, into one table.

FILE is a scan of any kind that `reconstruct` reads, or an HDF5 result. Several are a cohort, on one scale. Regions
are a label image (.npy, .tif or .nii), ImageJ's .roi or .zip, a PATATO file with polygons, or the .json of `view`.

  ringwave measure study.hdf5 --regions organs.zip --gate auto -o curves.csv --plot curves.png
  ringwave measure mice/*.hdf5 --regions 'regions/{name}.zip' -o cohort.csv
"""

import argparse
import contextlib
from pathlib import Path

from ringwave._apps import batch, flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="scans or results; wildcards work")
    parser.add_argument("--regions", metavar="FILE", required=True, help="{name} stands for each scan's name")
    parser.add_argument("-o", "--output", metavar="TABLE.csv", type=Path, required=True, help="the table")
    parser.add_argument("--plot", metavar="FILE.png", type=Path, help="the curves and the spectra; or .pdf or .svg")
    flags.add_unmixing(parser)
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> int:
    from ringwave._io import atomic, outputs, regions
    from ringwave._io.outputs import table
    from ringwave._study.steps.measure import rows_of

    files, job = flags.expanded(args.files), batch.job_from(args, flags.unmixing_from(args))
    job.must_unmix, names, plot = False, batch.names(files), table.Plot()
    if len(set(names)) < len(names):
        raise ValueError("two of the files have one name, so the table could not tell them apart: rename one")
    sources = [Path(args.regions.replace("{name}", name)) for name in names]
    drawn = {path: regions.read(path) for path in dict.fromkeys(sources)}
    for written, kinds in ((args.output, [".csv"]), (args.plot, outputs.FIGURES)):
        if written and outputs.kind(written, kinds):
            outputs.check_apart(written, [*files, *sources, *batch.other_inputs(job)])
    measured = []

    with atomic.replacing(args.output) as draft, draft.open("w", encoding=table.ENCODING, newline="") as file:

        def add(index: int, doubts: list[str]) -> None:
            path, own, start = files[index], drawn[sources[index]], file.tell()
            result = job.result(str(path), job.opened(path, takes_results=True), regions=own)
            try:
                with contextlib.closing(batch.counted(result, job.say, args.quiet)) as frames:
                    rows = rows_of(result.replace(frames=frames), own, names[index])
                    table.write(file, map(plot.add, rows) if args.plot else rows)
            except BaseException:
                file.truncate(file.seek(start))  # Half a scan's rows would pass for a shorter scan.
                raise
            measured.append(index)

        table.write(file, [table.Row._fields])
        status = batch.for_each(job, files, add, is_cohort=True, takes_results=True)
        if not measured:
            raise ValueError("no scan could be measured, so no table was written")
    job.say("wrote", f"{args.output}, with {len(measured)} of {len(files)} scans")
    if args.plot:
        with atomic.replacing(args.plot) as draft:
            plot.drawn().save(draft, outputs.kind(args.plot, outputs.FIGURES))
        job.say("wrote", str(args.plot))
    return status
