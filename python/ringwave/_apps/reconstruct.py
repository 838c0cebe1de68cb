"""Turn a scan into images.

FILE is IPASC or PATATO HDF5, an iThera folder, an array in a MATLAB, NumPy, HDF5, TIFF, text or raw file, or a folder
with one such file for each detector or frame.

  ringwave reconstruct scan.hdf5 -o mouse.png
  ringwave reconstruct sinogram.npy --detectors 256 --radius 40.5mm --sampling-rate 40MHz -o image.npy
  ringwave reconstruct study/Scan_* --wavelengths 700nm,850nm -o 'results/{name}.tif'
"""

import argparse
import functools
import os
import time
from collections.abc import Sequence
from pathlib import Path

from ringwave._apps import batch, flags
from ringwave._io.options.unmixing import UnmixOptions

_MOST_PANELS = 64  # More images on one sheet would each be too small to read.


def add_arguments(parser: argparse.ArgumentParser, kinds: str = ".npy, .h5, .tif, .nii[.gz], .png, .pdf, .svg") -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one or more scans; wildcards work")
    naming = "{name} stands for the scan's name; a folder gets {name}.h5"
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help=f"{kinds}; {naming}")
    parser.add_argument("--layout", choices=("ringwave", "patato"), default="ringwave", help="HDF5 for us, or PATATO")
    parser.add_argument("--report", metavar="FILE.png", help="draw how the choices came about; it takes {name} too")
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> int:
    return write_each(args)


def write_each(args: argparse.Namespace, unmixing: UnmixOptions | None = None, kinds: Sequence[str] = ()) -> int:
    """Write a result for each file, after the checks that need none. `kinds` limits the outputs' suffixes."""
    from ringwave._io import outputs

    args.files = flags.expanded(args.files)
    job = batch.job_from(args, unmixing)
    targets = batch.targets(args.files, args.output, ".h5")
    reports = batch.targets(args.files, args.report, ".png") if args.report else [None] * len(targets)
    inputs = [*args.files, *batch.other_inputs(job)]
    for target, report in zip(targets, reports, strict=True):
        job.most_panels = _MOST_PANELS if outputs.kind(target, kinds, args.layout) in outputs.FIGURES else None
        if report and (outputs.kind(report, [".png"]) and report.resolve() == target.resolve()):
            raise ValueError(f"the report and the output are both {target}: give the report another name")
        for written in filter(None, (target, report)):
            outputs.check_apart(written, inputs)

    def write(index: int, doubts: list[str]) -> None:
        path, target, report, start = args.files[index], targets[index], reports[index], time.perf_counter()
        source = job.opened(path, takes_results=unmixing is not None)
        outputs.check_apart(target, getattr(source, "files", ()))
        if (report or args.scanner) and not hasattr(source, "scanner"):
            flag = "--report" if report else "--scanner"
            raise ValueError(f"{flag} is for a scan, but a result's images are made already: leave it out")
        inspect = None
        if report:
            from ringwave._study import report as sheet

            inspect = functools.partial(sheet.write, report, path.name, doubts)
        result = job.result(str(path), source, inspect)
        if report:
            job.say("wrote", str(report))
        if result.unmixing and outputs.kind(target) in outputs.VOLUMES:
            from ringwave._study.steps import maps

            result = maps.as_images(result, [name for name in result.unmixing.maps if name != "residual"])
        batch.write(result.replace(source=os.path.abspath(path)), target, job.say, args.quiet, start, args.layout)

    return batch.for_each(job, args.files, write, bool(job.request.settings.cohort), unmixing is not None)
