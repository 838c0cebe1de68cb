"""The commands that take several files share the outputs' names, the cohort, and going on after a bad file."""

import argparse
import os
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ringwave as rw
from ringwave._apps import console, flags

Say = Callable[[str, str], object]
_ALL_SHARED = "the scans share every setting"
_ONLY_TECHNICAL = "the scans differ only in technical settings, which --verbose lists"


def cohort_from(args: argparse.Namespace, files: Sequence[Path], share: bool | None = None) -> "rw.Cohort":
    """Return the files as a cohort with the flags' settings. Each file is named by its path."""
    chosen = {"frames": args.frames, "wavelengths": args.wavelengths, "device": args.device}
    sources = {str(path): path for path in files}
    return rw.Cohort(sources, scanner=args.scanner, share=share, **chosen, **flags.options_from(args))


def for_each(files: Sequence[Path], work: Callable[[int, list[str]], None]) -> int:
    """Call `work` with each file's index, and the list that gathers its warnings. Return the exit status."""
    failures = 0
    for index, path in enumerate(files):
        try:
            with console.warnings_about(path if len(files) > 1 else None) as shown:
                work(index, shown)
        except (ValueError, FileNotFoundError, PermissionError) as error:
            if len(files) == 1:
                raise
            failures += 1  # One bad scan should not cost the rest of a night's work.
            cause = console.cause(error)
            console.error(cause if os.fspath(path) in cause else f"{path}: {cause}")
    return int(failures > 0)


def say_differences(cohort: "rw.Cohort", say: Say, is_verbose: bool) -> None:
    """Print the table of the settings in which the files of a cohort differ."""
    if not cohort.is_shared:
        return
    rows = cohort.differences(is_verbose)
    if not rows:
        rows = [[_ONLY_TECHNICAL if cohort.differences(technical=True) else _ALL_SHARED]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("cohort", "  ".join(map(str.ljust, row, widths)))


def tell(say: Say, lines: Mapping[str, str]) -> None:
    """Print a line for each topic."""
    for topic, line in lines.items():
        say(topic, line)


def save(result: "rw.Result", target: Path, say: Say, start: float, **options: Any) -> None:
    """Write the result, and print what its frames found out and how long it all took since `start`."""
    result.save(target, **options)
    tell(say, result.findings | {"wrote": f"{result.findings['wrote']}, in {time.perf_counter() - start:.1f} s"})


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
    """Return a name for each scan.

    Every iThera study has a Scan_1. Where names repeat, they start with the folders that tell the scans apart.
    """
    paths = [Path(os.path.abspath(path if path.is_dir() else path.with_suffix(""))) for path in files]
    if len({path.name for path in paths}) == len(set(paths)):
        return [path.name for path in paths]
    shared = os.path.commonpath([path.parent for path in paths])
    return ["_".join(path.relative_to(shared).parts) for path in paths]
