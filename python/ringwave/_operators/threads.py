"""The number of threads, for code that would import Torch for nothing else. That import takes seconds."""

import collections
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")
_worker = threading.local()


def count() -> int:
    """`torch.get_num_threads()` once Torch is imported, and otherwise OMP_NUM_THREADS or the cores at our disposal."""
    if share := getattr(_worker, "share", 0):
        return int(share)
    if "torch" in sys.modules:
        return int(sys.modules["torch"].get_num_threads())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(wanted), cores) if wanted.isdecimal() and int(wanted) else cores


def side_by_side(work: Callable[[_Item], _Done], items: Iterable[_Item], workers: int) -> Iterator[_Done]:
    """Like `map`, on workers that divide the threads among them. Threads on separate items wait for no other."""
    if workers < 2:
        yield from map(work, items)
        return
    whole, torch = count(), sys.modules.get("torch")

    def take_a_share() -> None:
        _worker.share = max(whole // workers, 1)
        if torch:
            torch.get_num_threads()  # Torch sets a thread up at its first use, which would undo the next line.
            torch.set_num_threads(_worker.share)

    pool, waiting = ThreadPoolExecutor(workers, "ringwave", take_a_share), collections.deque[Future[_Done]]()
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        if torch:
            torch.set_num_threads(whole)  # for threads that start later
