"""A read that could crash the process is first tried in another process.

One wrong byte in the heap that holds HDF5's variable-length text makes the library crash, loop for ever or allocate
gigabytes, and none of these can be caught from Python.
"""

import atexit
import contextlib
import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

_CPU_SECONDS = 0.5
_WAIT_SECONDS = 60
_SPARE_BYTES = 2**26
_HELPER_SECONDS = 10  # for one answer. This is time on the clock, in which a network drive must respond.

# It answers each request with a line, unless the library has crashed or hangs. A plain error is the caller's to meet.
_HELPER_PROGRAM = """
import contextlib, json, sys, h5py
print("alive", flush=True)
for line in sys.stdin:
    path, name, attribute = json.loads(line)
    with contextlib.suppress(Exception), h5py.File(path, "r") as file:
        file[name][()] if attribute is None else file[name].attrs[attribute]
    print("alive", flush=True)
"""


def read(owner: Any, attribute: str | None) -> Any:
    """Return an attribute of a group or a dataset, or the dataset's contents if `attribute` is None."""
    return owner[()] if attribute is None else owner.attrs[attribute]


def survives(owner: Any, attribute: str | None) -> bool:
    """Return whether `read` finishes, soon and in little memory. It is True where there is no way to tell."""
    try:
        if not hasattr(os, "fork"):
            return _helper.survives(owner, attribute)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about other threads: the child needs none of them
            child = os.fork()
        if child == 0:
            _try_and_exit(owner, attribute)
        return os.waitpid(child, 0)[1] == 0
    except OSError:
        return True


class _Helper:
    """A helper process tries the reads on Windows, which cannot fork.

    A new Python takes half a second to start, so one serves until a read kills it.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def survives(self, owner: Any, attribute: str | None) -> bool:
        with self._lock:
            if not (self._process and self._process.poll() is None) and not self._start():
                return True
            request = json.dumps([os.path.abspath(owner.file.filename), owner.name, attribute]) + "\n"
            return self._answers(request, _HELPER_SECONDS)

    def _start(self) -> bool:
        if not Path(sys.executable).name.lower().startswith("python"):  # Python is embedded in another program.
            return False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _HELPER_PROGRAM],  # With -P, no file in the current folder is imported.
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        return self._answers("", _WAIT_SECONDS)

    def _answers(self, request: str, seconds: float) -> bool:
        process: Any = self._process
        deadline = threading.Timer(seconds, process.kill)
        deadline.start()
        answered = False
        try:
            process.stdin.write(request.encode())
            answered = process.stdout.readline().strip() == b"alive"
        finally:
            deadline.cancel()
            if not answered:  # Also after Ctrl-C, or the late answer would be taken for the next one.
                self._stop()
        return bool(answered)

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
        self._process = None


_helper = _Helper()


def _try_and_exit(owner: Any, attribute: str | None) -> None:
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
        read(owner, attribute)
        status = 0
    finally:
        os._exit(status)
