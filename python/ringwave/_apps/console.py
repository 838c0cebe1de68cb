"""The command prints its summary on standard output, and one line for each warning or error on standard error."""

import contextlib
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TextIO

import ringwave as rw
from ringwave._io.options import Options
from ringwave._io.options.unmixing import MapOptions

# Lines on these topics help to set up a scanner or to trace a fault. They leave a biologist nothing to act on.
_TECHNICAL = {
    "signals",
    "detectors",
    "record",
    "model",
    "phase",
    "streak filter",
    "preprocessing",
    "operator",
    "TV weight",
}
_KEYWORD = re.compile(r"`(\w+)(?:=([^`]+))?`")
_WITH_A_FLAG = {*Options.declared, *MapOptions.declared, "frames", "wavelengths", "regions", "layout", "window", "like"}


def in_flags(text: str) -> str:
    """Return a message of the library with the command's flags in place of its keywords."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in _WITH_A_FLAG:
            return match[0]
        words = ["--" + name.replace("_", "-")]
        return " ".join(words if value in (None, "True") else [*words, value.strip("'")])

    return _KEYWORD.sub(flag, text)


def _write(text: str, stream: TextIO) -> None:
    """Print a line. Names come from users' files, so control characters and what cannot be encoded are defused."""
    line = "".join(letter if letter.isprintable() else " " for letter in in_flags(text)).rstrip()
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(topic: str, text: str) -> None:
    _write(f"{topic + ':':<17} {text}", sys.stdout)


def speaker(quiet: bool, verbose: bool = False) -> Callable[[str, str], None]:
    """Return a function like `say`. Of several scans it prints the first one's summary, and then only what differs.

    How often an animal moved is a finding and not a setting, so each scan gets that line.
    Technical lines are printed only if `verbose` is set.
    """
    first: dict[str, str] = {}

    def say_what_differs(topic: str, text: str) -> None:
        is_wanted = not quiet and (verbose or topic not in _TECHNICAL)
        if is_wanted and (first.get(topic) != text or topic in ("motion", "fluence")):
            say(topic, text)
        first.setdefault(topic, text)

    return say_what_differs


def warning(message: Warning | str, *where: Any, **more: Any) -> None:
    """Print a warning. This function has the signature of `warnings.showwarning`."""
    _write(f"ringwave: warning: {message}", sys.stderr)


@contextlib.contextmanager
def warnings_about(path: object | None) -> Iterator[list[str]]:
    """Show each different warning once, even if another scan had it too, and with the path if there is one."""
    shown: list[str] = []

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        if (text := str(message)) not in shown:
            shown.append(text)
            warning(text if path is None or str(path) in text else f"{path}: {text}")

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=rw.RingwaveWarning)
        warnings.showwarning = show
        yield shown


def error(text: str) -> None:
    _write(f"ringwave: error: {text}", sys.stderr)


def cause(problem: Exception) -> str:
    if isinstance(problem, OSError) and problem.strerror:
        return f"{problem.filename}: {problem.strerror}" if problem.filename else problem.strerror
    if isinstance(problem, MemoryError):
        return f"out of memory: {problem}".rstrip(": ")
    if isinstance(problem, ValueError | TypeError | OSError | RuntimeError | ImportError | FloatingPointError):
        return in_flags(str(problem))
    return f"{type(problem).__name__}: {problem} (RINGWAVE_DEBUG=1 shows where)"
