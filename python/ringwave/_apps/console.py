"""What the command prints: choices on standard output, and one line for each warning or error on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TextIO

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


def _write(text: str, stream: TextIO) -> None:
    """Names come from users' files, so control characters and what the terminal cannot encode are defused."""
    line = "".join(letter if letter.isprintable() else " " for letter in text).rstrip()
    encoding = stream.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(topic: str, text: str) -> None:
    _write(f"{topic + ':':<17} {text}", sys.stdout)


def speaker(quiet: bool, verbose: bool = False) -> Callable[[str, str], None]:
    """Like `say`, but of several scans it prints the first one's choices, and then only those that differ.

    How often an animal moved is a finding and not a choice, so each scan gets that line.
    Technical lines are printed only if `verbose` is set.
    """
    first: dict[str, str] = {}

    def say_what_differs(topic: str, text: str) -> None:
        is_wanted = not quiet and (verbose or topic not in _TECHNICAL)
        if is_wanted and (first.get(topic) != text or topic == "motion"):
            say(topic, text)
        first.setdefault(topic, text)

    return say_what_differs


def warning(message: Warning | str, *where: Any, **more: Any) -> None:
    """Has the signature of `warnings.showwarning`."""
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
        warnings.filterwarnings("always", category=UserWarning, module="ringwave")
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
        return str(problem)
    return f"{type(problem).__name__}: {problem} (RINGWAVE_DEBUG=1 shows where)"
