"""Ctrl-C does not wait for a long call of the core."""

import signal
import threading
from concurrent.futures import CancelledError

import pytest

from ringwave._operators import threads


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interrupt_returns_while_the_work_goes_on_and_then_ends_it():
    may_go_on, has_ended, seen = threading.Event(), threading.Event(), []

    def long_call():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        seen.append(may_go_on.wait(60))
        try:
            threads.stop_if_abandoned()
        except CancelledError:
            seen.append("abandoned")
        has_ended.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job may start with it ignored.
    try:
        with pytest.raises(KeyboardInterrupt):
            threads.interruptibly(long_call)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not seen
    may_go_on.set()
    assert has_ended.wait(60)
    assert seen == [True, "abandoned"]
