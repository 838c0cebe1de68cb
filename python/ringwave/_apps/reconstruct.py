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
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ringwave._apps import console, flags
from ringwave._io.options import SCANNER, Options

if TYPE_CHECKING:
    from ringwave._io.outputs.result import Result
    from ringwave._io.scan import Scan
    from ringwave._io.scanner_file import Request
    from ringwave._pipeline.methods.method import Method
    from ringwave._pipeline.unmix import Unmixer

_MOST_PANELS = 64  # More pictures on one sheet would each be too small to read.


def add_arguments(parser: argparse.ArgumentParser, kinds: str = ".npy, .h5, .tif, .nii, .nii.gz or .png") -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="one or more scans; wildcards work")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help=kinds + "; {name} stands for the scan's name; a folder gets {name}.h5",
    )
    parser.add_argument("--layout", choices=("ringwave", "patato"), default="ringwave", help="of an HDF5 output")
    parser.add_argument("--report", metavar="FILE.png", help="draw how the choices came about; it takes {name} too")
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> int:
    return run_each(args, _reconstructed)


def run_each(
    args: argparse.Namespace,
    result_of: Callable[["Job"], "Result"],
    kinds: Sequence[str] = (),
    other_inputs: Sequence[str] = (),
) -> int:
    """Write a result for each file, after the checks that need none. `kinds` limits the outputs' suffixes."""
    from ringwave._io import outputs
    from ringwave._io.scanner_file import request_from
    from ringwave._pipeline.decide import method_for

    args.files = flags.expanded(args.files)
    request = request_from(flags.options_from(args), args.scanner)
    method = method_for(request.settings, request.direct, args.device)
    targets = _targets(args.files, args.output, ".h5")
    reports: Sequence[Path | None] = _targets(args.files, args.report, ".png") if args.report else [None] * len(targets)
    inputs = [*args.files, *request.files, request.settings.checkpoint or "", *other_inputs]
    for target, report in zip(targets, reports, strict=True):
        outputs.kind(target, kinds, args.layout)
        if report and (outputs.kind(report, [".png"]) and report.resolve() == target.resolve()):
            raise ValueError(f"the report and the output are both {target}: give the report another name")
        for written in filter(None, (target, report)):
            outputs.check_apart(written, inputs)
    failures, say = 0, console.speaker(args.quiet)
    for path, target, report in zip(args.files, targets, reports, strict=True):
        try:
            with console.warnings_about(path if len(targets) > 1 else None) as doubts:
                job = Job(path, target, report, doubts, request, method, args, say)
                job.write(result_of(job))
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


def _reconstructed(job: "Job") -> "Result":
    from ringwave._pipeline import selection

    scan = job.scan()
    frames, *others = selection.chosen(scan, job.args.frames, job.args.wavelengths) or [[0]]
    return job.pictures(scan, job.frames(frames, math.prod(map(len, others))), job.args.wavelengths)


@dataclasses.dataclass
class Job:
    """The steps from one file to its output that `reconstruct` and `unmix` share."""

    path: Path
    target: Path
    report: Path | None
    doubts: list[str]
    request: "Request"
    method: "Method"
    args: argparse.Namespace
    say: Callable[[str, str], None]
    start: float = dataclasses.field(default_factory=time.perf_counter)

    def scan(self) -> "Scan":
        from ringwave._geometry import describe
        from ringwave._io import loading, outputs
        from ringwave._pipeline.decide import defaults_of

        recording = loading.read(self.path, self.request.settings)
        scan = loading.scan_from(recording, self.request, fallback=defaults_of(self.method).of(SCANNER))
        outputs.check_apart(self.target, scan.files)
        self.say("file", f"{self.path} ({scan.format})")
        self.say("signals", describe.signals(scan.signals.shape, scan.signals.dtype))
        return scan

    def frames(self, chosen: Sequence[int], panels_each: int) -> object:
        """Those that were asked for. But a contact sheet of a long study shows frames at even steps."""
        from ringwave._io import outputs

        if outputs.kind(self.target) != ".png":
            return self.args.frames
        if panels_each > 4 * _MOST_PANELS:
            raise ValueError(f"{panels_each} pictures a frame are too many for a .png: choose some with --wavelengths")
        step = math.ceil(len(chosen) / max(1, _MOST_PANELS // panels_each))
        if step == 1:
            return self.args.frames
        warnings.warn(f"the sheet shows one frame in {step}: choose others with --frames, or write HDF5", stacklevel=2)
        return chosen[::step]

    def pictures(self, scan: "Scan", frames: object, wavelengths: object, unmixer: "Unmixer | None" = None) -> "Result":
        from ringwave._pipeline import run, words
        from ringwave._pipeline.decide import decide
        from ringwave._pipeline.stages import flow, orient, unmix

        choices, evidence = decide(scan, Options(), self.method, frames, wavelengths)
        words.warn(choices.estimates)
        run.tell(self.say, words.of_choices(scan, choices, self.method))
        if self.report:
            from ringwave._pipeline import report

            report.write(self.report, self.path.name, choices, evidence, self.method, self.doubts)
            self.say("wrote", str(self.report))
        del evidence
        result = flow.ahead(run.pictures(scan, choices, self.method))
        return orient.oriented(unmix.unmixed(result, unmixer) if unmixer else result, choices.orientation)

    def write(self, result: "Result") -> None:
        from tqdm import tqdm

        from ringwave._io import outputs
        from ringwave._pipeline import run, words
        from ringwave._pipeline.stages import flow, slices

        lines: dict[str, str] = {}
        result = flow.with_summary(slices.in_slices(result), lambda facts: lines.update(words.of_facts(facts)))
        if result.volume.doubt and outputs.kind(self.target).startswith((".tif", ".nii")):
            warnings.warn(result.volume.doubt, stacklevel=2)
        options = {"leave": False, "unit": " frames", "delay": 1, "disable": self.args.quiet or None}
        with tqdm(result.frames, total=result.stack[0], **options) as frames:
            outputs.write(
                self.target, result.replace(frames=frames, source=os.path.abspath(self.path)), self.args.layout
            )
        run.tell(self.say, lines)
        seconds = time.perf_counter() - self.start
        self.say("wrote", f"{self.target}, {' x '.join(map(str, result.shape))}, in {seconds:.1f} s")
