"""Turn a scan into pictures.

FILE is IPASC or PATATO HDF5, an iThera folder, an array in a MATLAB, NumPy, HDF5, TIFF, text or raw file, or a folder
with one such file for each detector or frame.

  ringwave reconstruct scan.hdf5 -o mouse.png
  ringwave reconstruct sinogram.npy --detectors 256 --radius 40.5mm --sampling-rate 40MHz -o image.npy
  ringwave reconstruct study/Scan_* --wavelengths 700nm,850nm -o 'results/{name}.tif'
"""

import argparse
import dataclasses
import math
import os
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ringwave._apps import console, flags
from ringwave._io.settings import ARRAY, CLEANUP, GRID, METHOD, PICTURE, SCANNER

if TYPE_CHECKING:
    from ringwave._io.scan import Scan
    from ringwave._io.scanner_file import Request
    from ringwave._pipeline.methods.method import Method

_MOST_PANELS = 64  # More pictures on one sheet would each be too small to read.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one or more scans")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help=".npy, .h5, .tif, .nii, .nii.gz or .png; {name} stands for the scan's name; a folder gets {name}.h5",
    )
    parser.add_argument("--frames", metavar="0,5,10:20", help="indices from 0, and ranges as in Python (default: all)")
    parser.add_argument("--wavelengths", metavar="700nm,850nm", help="or their indices (default: all)")
    parser.add_argument("--report", metavar="FILE.png", help="draw how the choices came about; it takes {name} too")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")
    flags.add_settings(parser, METHOD, GRID, PICTURE, CLEANUP, SCANNER, ARRAY)


def run(args: argparse.Namespace) -> int:
    from ringwave._io import outputs
    from ringwave._io.scanner_file import request_from
    from ringwave._pipeline.methods.method import method_for

    request = request_from(flags.settings_from(args), args.scanner)
    method = method_for(request.settings, request.direct, args.device)
    targets = _targets(args.files, args.output, ".h5")
    reports: Sequence[Path | None] = _targets(args.files, args.report, ".png") if args.report else [None] * len(targets)
    for target, report in zip(targets, reports, strict=True):
        outputs.kind(target)
        if report and (outputs.kind(report, [".png"]) and report.resolve() == target.resolve()):
            raise ValueError(f"the report and the output are both {target}: give the report another name")
        for written in filter(None, (target, report)):
            outputs.check_apart(written, [*args.files, *request.files, request.settings.checkpoint or ""])
    failures = 0
    for path, target, report in zip(args.files, targets, reports, strict=True):
        try:
            with console.warnings_about(path if len(targets) > 1 else None) as doubts:
                _reconstruct(path, target, report, doubts, request, method, args)
        except (ValueError, FileNotFoundError, PermissionError) as error:
            if len(targets) == 1:
                raise
            failures += 1  # One bad scan should not cost the rest of a night's work.
            cause = console.cause(error)
            console.error(cause if os.fspath(path) in cause else f"{path}: {cause}")
    return int(failures > 0)


def _targets(files: list[Path], pattern: str, suffix: str) -> list[Path]:
    folder = Path(pattern).is_dir() or (len(files) > 1 and "{name}" not in pattern)
    if pattern.endswith(("/", os.sep)) or (folder and not Path(pattern).suffix):
        pattern = os.path.join(pattern, "{name}" + suffix)
    if len(files) > 1 and "{name}" not in pattern:
        raise ValueError("several scans need one output each: give a folder, or a pattern as in -o 'out/{name}.tif'")
    targets = [Path(pattern.replace("{name}", name)) for name in _names(files)]
    sources: dict[Path, Path] = {}
    for path, target in zip(files, targets, strict=True):
        if target in sources:
            raise ValueError(f"{sources[target]} and {path} would both be written to {target}: run them separately")
        sources[target] = path
    for target in targets if "{name}" in pattern else ():
        target.parent.mkdir(parents=True, exist_ok=True)
    return targets


def _names(files: list[Path]) -> list[str]:
    """Every iThera study has a Scan_1. Where names repeat, they start with the folders that tell the scans apart."""
    paths = [Path(os.path.abspath(path if path.is_dir() else path.with_suffix(""))) for path in files]
    if len({path.name for path in paths}) == len(set(paths)):
        return [path.name for path in paths]
    shared = os.path.commonpath([path.parent for path in paths])
    return ["_".join(path.relative_to(shared).parts) for path in paths]


def _reconstruct(
    path: Path,
    target: Path,
    report: Path | None,
    doubts: list[str],
    request: "Request",
    method: "Method",
    args: argparse.Namespace,
) -> None:
    from tqdm import tqdm

    from ringwave._geometry import describe
    from ringwave._io import loading, outputs
    from ringwave._pipeline import run as pipeline
    from ringwave._pipeline.decide import decide

    say = console.speaker(args.quiet)
    start = time.perf_counter()
    scan = loading.scan_from(loading.read(path, request.settings), request, fallback=method.defaults.of(SCANNER))
    outputs.check_apart(target, scan.files)
    say("file", f"{path} ({scan.format})")
    say("signals", describe.signals(scan.signals.shape, scan.signals.dtype))
    frames = _frames_for_sheet(scan, args) if outputs.kind(target) == ".png" else args.frames
    choices, sample = decide(scan, request.direct.of(METHOD), method, frames, args.wavelengths)
    for topic, reason in choices.reasons.items():
        say(topic, reason)
    if report:
        from ringwave._pipeline import report as sheet

        sheet.write(report, path.name, choices, sample, method, doubts)
        say("wrote", str(report))
    del sample
    result = pipeline.run(scan, choices, method)
    with tqdm(
        result.images, total=math.prod(result.stack), leave=False, unit=" pictures", delay=1, disable=args.quiet or None
    ) as images:
        outputs.write(target, dataclasses.replace(result, images=iter(images), source=os.path.abspath(path)))
    say("wrote", f"{target}, {' x '.join(map(str, result.shape))}, in {time.perf_counter() - start:.1f} s")


def _frames_for_sheet(scan: "Scan", args: argparse.Namespace) -> object:
    """A contact sheet of a long study shows frames at even steps."""
    from ringwave._pipeline.decide import selection

    frames, *others = selection.chosen(scan, args.frames, args.wavelengths) or [[0]]
    each = math.prod(map(len, others))
    if each > 4 * _MOST_PANELS:
        raise ValueError(f"{each} pictures a frame are too many for a .png: choose some with --wavelengths")
    step = math.ceil(len(frames) / max(1, _MOST_PANELS // each))
    if step == 1:
        return args.frames
    warnings.warn(f"the sheet shows one frame in {step}: choose others with --frames, or write .tif", stacklevel=2)
    return frames[::step]
