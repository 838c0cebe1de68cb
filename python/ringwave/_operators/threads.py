"""Threads are counted and started here without importing Torch, which takes seconds."""

import collections
import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")
_worker = threading.local()


def count() -> int:
    """Return Torch's number of threads once it is imported, and otherwise OMP_NUM_THREADS or the usable cores."""
    if share := getattr(_worker, "share", 0):
        return int(share)
    if "torch" in sys.modules:
        return int(sys.modules["torch"].get_num_threads())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(wanted), cores) if wanted.isdecimal() and int(wanted) else cores


def stop_if_abandoned() -> None:
    """Raise in a worker whose result nobody waits for any more. A long loop calls this in every round."""
    if any(event.is_set() for event in getattr(_worker, "endings", ())):
        raise CancelledError


@contextlib.contextmanager
def pool(workers: int, prepare: Callable[[], None] | None = None) -> Iterator[ThreadPoolExecutor]:
    """Give a pool whose unfinished work, and that of any pools within it, is abandoned at the end of the block.

    The end waits for the workers, unless Ctrl-C caused it: one call of the core can take many seconds.
    """
    ending, share = threading.Event(), getattr(_worker, "share", 0)
    endings = *getattr(_worker, "endings", ()), ending

    def begin() -> None:
        _worker.endings, _worker.share = endings, share
        if prepare is not None:
            prepare()

    executor, is_interrupted = ThreadPoolExecutor(workers, "ringwave", begin), False
    try:
        yield executor
    except KeyboardInterrupt:
        is_interrupted = True
        raise
    finally:
        ending.set()
        executor.shutdown(wait=not is_interrupted, cancel_futures=True)


def interruptibly(work: Callable[..., _Done], *arguments: object) -> _Done:
    """Return `work(*arguments)`, from another thread if this is the main one, which alone can see Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        return work(*arguments)
    with pool(1) as executor:
        return executor.submit(work, *arguments).result()


def side_by_side(work: Callable[[_Item], _Done], items: Iterable[_Item], workers: int) -> Iterator[_Done]:
    """Yield `work(item)` in order, from workers that divide the threads among them and wait for no other."""
    if workers < 2:
        yield from map(work, items)
        return
    whole, torch = count(), sys.modules.get("torch")

    def take_a_share() -> None:
        _worker.share = max(whole // workers, 1)
        if torch:
            torch.get_num_threads()  # Torch sets a thread up at its first use, which would undo the next line.
            torch.set_num_threads(_worker.share)

    waiting = collections.deque[Future[_Done]]()
    try:
        with pool(workers, take_a_share) as executor:
            for item in items:
                waiting.append(executor.submit(work, item))
                if len(waiting) > workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
    finally:
        if torch:
            torch.set_num_threads(whole)  # for threads that start later
