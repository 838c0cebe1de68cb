"""The number of threads, for code that would import Torch for nothing else. That import takes seconds."""

import os
import sys


def count() -> int:
    """`torch.get_num_threads()` once Torch is imported, and otherwise OMP_NUM_THREADS or the cores at our disposal."""
    if "torch" in sys.modules:
        return int(sys.modules["torch"].get_num_threads())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(wanted), cores) if wanted.isdecimal() and int(wanted) else cores
