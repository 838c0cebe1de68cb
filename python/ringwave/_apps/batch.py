"""What the commands that take several files share: the outputs' names, the cohort, and going on after a bad file."""

import argparse
import contextlib
import functools
import os
import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave._apps import console, flags
from ringwave._geometry import messages
from ringwave._io.options.unmixing import UnmixOptions

if TYPE_CHECKING:
    from ringwave._io.stream import Frame, Stream
    from ringwave._study.cohort import Job

Say = Callable[[str, str], object]
_ALL_SHARED = "the scans share every choice"
_ONLY_TECHNICAL = "the scans differ only in technical choices, which --verbose lists"


def job_from(args: argparse.Namespace, unmixing: UnmixOptions | None) -> "Job":
    from ringwave._io.scanner_file import request_from
    from ringwave._study.cohort import Job

    request, say = request_from(flags.options_from(args), args.scanner), console.speaker(args.quiet, args.verbose)
    return Job(request, args.device, args.frames, args.wavelengths, unmixing, say=say, is_verbose=args.verbose)


def other_inputs(job: "Job") -> list[Any]:
    """The files beside the scans that no output may overwrite."""
    return [*job.request.files, job.request.settings.checkpoint or "", *((job.unmixing and job.unmixing.spectra) or ())]


def for_each(
    job: "Job", files: list[Path], work: Callable[[int, list[str]], None], is_cohort: bool, takes_results: bool
) -> int:
    """Call `work` with each file's index, and the list that gathers its warnings. Return the exit status."""

    if is_cohort and len(files) > 1:
        job.share({str(path): functools.partial(job.opened, path, takes_results) for path in files})
    failures = 0
    for index, path in enumerate(files):
        try:
            with console.warnings_about(path if len(files) > 1 else None) as doubts:
                work(index, doubts)
        except (ValueError, FileNotFoundError, PermissionError) as error:
            if len(files) == 1:
                raise
            failures += 1  # One bad scan should not cost the rest of a night's work.
            cause = console.cause(error)
            console.error(cause if os.fspath(path) in cause else f"{path}: {cause}")
    if is_cohort and len(job.records) > 1:
        rows = cohort.differences(job.records, job.is_verbose)
        if not rows:
            rows = [[_ONLY_TECHNICAL if cohort.differences(job.records, is_verbose=True) else _ALL_SHARED]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            job.say("cohort", "  ".join(map(str.ljust, row, widths)))
    return int(failures > 0)


def counted(result: "Stream", say: Say, quiet: bool) -> Generator["Frame", None, None]:
    """The frames, under a progress bar, and then a line for each thing that the stages found out."""
    from ringwave._operators.progress import progress_bar
    from ringwave._study.steps import flow

    facts: dict[str, Any] = {}
    with progress_bar(not quiet, result.stack[0]) as advance:
        for frame in flow.with_summary(result, facts.update).frames:
            yield frame
            if advance:
                advance()
    run.tell(say, words.of_facts(facts, result))


def write(result: "Stream", target: Path, say: Say, quiet: bool, start: float, layout: str = "ringwave") -> None:
    """Write the result, and say how long it took since `start`."""
    from ringwave._io import outputs
    from ringwave._study.steps import slices

    result = slices.in_slices(result)
    if result.volume.warning and outputs.kind(target) in outputs.VOLUMES:
        messages.warn(result.volume.warning)
    with contextlib.closing(counted(result, say, quiet)) as frames:
        outputs.write(target, result.replace(frames=frames), layout)
    shape = " x ".join(map(str, result.shape)) + (f" ({', '.join(result.channels)})" if result.channels else "")
    say("wrote", f"{target}, {shape}, in {time.perf_counter() - start:.1f} s")


def targets(files: list[Path], pattern: str, suffix: str) -> list[Path]:
    folder = Path(pattern).is_dir() or (len(files) > 1 and "{name}" not in pattern)
    if pattern.endswith(("/", os.sep)) or (folder and not Path(pattern).suffix):
        pattern = os.path.join(pattern, "{name}" + suffix)
    if len(files) > 1 and "{name}" not in pattern:
        raise ValueError("several scans need one output each: give a folder, or a pattern as in -o 'out/{name}.tif'")
    paths = [Path(pattern.replace("{name}", name)) for name in names(files)]
    sources: dict[Path, Path] = {}
    for path, target in zip(files, paths, strict=True):
        if target in sources:
            raise ValueError(f"{sources[target]} and {path} would both be written to {target}: run them separately")
        sources[target] = path
    for target in paths if "{name}" in pattern else ():
        target.parent.mkdir(parents=True, exist_ok=True)
    return paths


def names(files: list[Path]) -> list[str]:
    """Every iThera study has a Scan_1. Where names repeat, they start with the folders that tell the scans apart."""
    paths = [Path(os.path.abspath(path if path.is_dir() else path.with_suffix(""))) for path in files]
    if len({path.name for path in paths}) == len(set(paths)):
        return [path.name for path in paths]
    shared = os.path.commonpath([path.parent for path in paths])
    return ["_".join(path.relative_to(shared).parts) for path in paths]
