"""This module finds how much memory this process may use."""

import contextlib
import os
from pathlib import Path


def total() -> float:
    """Return the computer's memory in bytes, or the container's if that is less. Where none is told, it is 16 GiB."""
    has_pages = "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if has_pages else 2**34
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
