"""Reconstruct photoacoustic images from ring, arc and other detector arrays."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import ringwave
from ringwave._apps import console

# Each is a module here with a docstring, `add_arguments(parser)` and `run(args)`. Heavy imports wait for `run`.
_COMMANDS = ["reconstruct", "unmix", "measure", "export", "view", "info"]
_COMMANDS += ["simulate", "example", "demo", "train", "check"]
_INTERRUPTED = 130  # the exit status


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that "-1mm" is a value, as "-1" is

    def error(self, message: str) -> NoReturn:
        console.error(f"{message} (see {self.prog} --help)")
        self.exit(2)


def _parser(names: Sequence[str] = _COMMANDS) -> _Parser:
    parser = _Parser(prog="ringwave", description=__doc__)
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in names:
        module = importlib.import_module(f"{__package__}.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        module.add_arguments(command)
        command.set_defaults(_run=module.run)
    return parser


@contextlib.contextmanager
def _unwinding_when_terminated() -> Iterator[None]:
    """Treat a scheduler's SIGTERM and a closed terminal like Ctrl-C, so that drafts are removed. nohup still holds."""
    with contextlib.ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                restore.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield


@contextlib.contextmanager
def _losing_no_interruption() -> Iterator[None]:
    """Keep every Ctrl-C from being lost.

    Python drops a KeyboardInterrupt that strikes in a finaliser, as in h5py's. The next call raises it again.
    """
    usual = sys.unraisablehook

    def interrupt_a_call(frame: object, event: str, argument: object) -> None:
        if event == "call":
            raise KeyboardInterrupt  # This also removes the function as the profiler.

    def hook(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            sys.setprofile(interrupt_a_call)
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


def program() -> int:
    """Run `main` in a process that does nothing else."""
    # NumPy's idle threads would spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    gc.set_threshold(150_000)  # Imports make no garbage, and searching them for it takes a tenth of a short run.
    try:
        status = main()
    finally:
        gc.freeze()
    if status == _INTERRUPTED:  # Python would wait for an abandoned call of the core, which can take many seconds.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. With RINGWAVE_DEBUG=1 an error shows its traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # The help has letters that some of Windows' code pages lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    first = (sys.argv[1:] if argv is None else argv)[:1]
    parser = _parser(first if first and first[0] in _COMMANDS else _COMMANDS)  # Each command's flags take milliseconds.
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if args.version:
        print(f"ringwave {ringwave.__version__}")
        return 0
    if "_run" not in args:
        parser.print_help()
        return 2
    try:
        with _unwinding_when_terminated(), _losing_no_interruption(), warnings.catch_warnings():
            warnings.filterwarnings("default", category=ringwave.RingwaveWarning)
            warnings.showwarning = console.warning
            return args._run(args) or 0
    except KeyboardInterrupt:
        console.error("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        return 141
    except Exception as error:
        if os.environ.get("RINGWAVE_DEBUG"):
            raise
        console.error(console.cause(error))
        return 1
