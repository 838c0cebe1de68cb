"""Try a read in a process of its own first.

One wrong byte in the heap that holds HDF5's variable-length text makes the library crash, loop for ever or allocate
gigabytes, and none of these can be caught from Python.
"""

import contextlib
import faulthandler
import os
import signal
import warnings
from collections.abc import Callable
from pathlib import Path

_CPU_SECONDS = 0.5
_WAIT_SECONDS = 60
_SPARE_BYTES = 2**26


def survives(read: Callable[[], object]) -> bool:
    """Whether `read` returns, soon and in little memory. True where there is no way to tell."""
    if not hasattr(os, "fork"):
        return True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about other threads: the child needs none of them
            child = os.fork()
        if child == 0:
            _try_and_exit(read)
        return os.waitpid(child, 0)[1] == 0
    except OSError:
        return True


def _try_and_exit(read: Callable[[], object]) -> None:
    status = 1
    try:
        import resource

        faulthandler.disable()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(OSError, ValueError):
            limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + _SPARE_BYTES
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        for number in (signal.SIGPROF, signal.SIGALRM):
            signal.signal(number, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        signal.alarm(_WAIT_SECONDS)
        read()
        status = 0
    finally:
        os._exit(status)
