"""Turn a scan into images.

FILE is IPASC or PATATO HDF5, an iThera folder, an array in a MATLAB, NumPy, HDF5, TIFF, text or raw file, or a folder
with one such file for each detector or frame.

  ringwave reconstruct scan.hdf5 -o mouse.png
  ringwave reconstruct sinogram.npy --detectors 256 --radius 40.5mm --sampling-rate 40MHz -o image.npy
  ringwave reconstruct study/Scan_* --wavelengths 700nm,850nm -o 'results/{name}.tif'
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from ringwave._apps import batch, console, flags
from ringwave._io.options.unmixing import MapOptions


def add_arguments(parser: argparse.ArgumentParser, kinds: str = ".npy, .h5, .tif, .nii[.gz], .png, .pdf, .svg") -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one or more scans; wildcards work")
    naming = "{name} stands for the scan's name; a folder gets {name}.h5"
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help=f"{kinds}; {naming}")
    parser.add_argument("--layout", choices=("ringwave", "patato"), default="ringwave", help="HDF5 for us, or PATATO")
    parser.add_argument("--report", metavar="FILE.png", help="draw how the calibration came about; it takes {name} too")
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> int:
    return write_each(args)


def write_each(args: argparse.Namespace, unmixing: MapOptions | None = None, kinds: Sequence[str] = ()) -> int:
    """Write a result for each file, after the checks that need none. `kinds` limits the outputs' suffixes."""
    files = flags.expanded(args.files)
    cohort = batch.cohort_from(args, files)
    say = console.speaker(args.quiet, args.verbose)
    targets = batch.targets(files, args.output, ".h5")
    reports = batch.targets(files, args.report, ".png") if args.report else [None] * len(targets)
    inputs = [*files, *cohort.files, *(args.spectra or () if unmixing else ())]
    for target, report in zip(targets, reports, strict=True):
        _check_outputs(target, report, inputs, kinds, args.layout)

    def write(index: int, warnings: list[str]) -> None:
        start, path, report = time.perf_counter(), files[index], reports[index]
        result = cohort.result(str(path))
        if result.calibration is None:
            _refuse_for_a_result(path, args, is_unmixed=unmixing is not None)
        if unmixing is not None:
            result = result.unmix(**unmixing)
        batch.tell(say, result.summary)
        if report and result.calibration:
            result.calibration.save_report(report, path.name, [console.in_flags(each) for each in warnings])
            say("wrote", str(report))
        batch.save(result, targets[index], say, start, layout=args.layout, progress=not args.quiet)

    status = batch.for_each(files, write)
    batch.say_differences(cohort, say, args.verbose)
    return status


def _check_outputs(target: Path, report: Path | None, inputs: list[Path], kinds: Sequence[str], layout: str) -> None:
    """Raise if one file's output or report has a wrong name, or would replace an input."""
    from ringwave._io import outputs

    outputs.kind(target, kinds, layout)
    outputs.check_apart(target, inputs)
    if report is None:
        return
    outputs.kind(report, [".png"])
    if report.resolve() == target.resolve():
        raise ValueError(f"the report and the output are both {target}: give the report another name")
    outputs.check_apart(report, inputs)


def _refuse_for_a_result(path: Path, args: argparse.Namespace, is_unmixed: bool) -> None:
    """Raise unless the command and its flags have a meaning for images that are made already."""
    if not is_unmixed:
        raise ValueError(f"{path}: this is a result of `ringwave reconstruct`: it holds images, not signals")
    if args.report or args.scanner:
        flag = "--report" if args.report else "--scanner"
        raise ValueError(f"{flag} is for a scan, but a result's images are made already: leave it out")
