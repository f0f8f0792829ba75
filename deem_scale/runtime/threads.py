"""Pools of threads that do not hold up Ctrl-C."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

Outcome = TypeVar("Outcome")
_GRACE_SECONDS = 0.5


class _Own(threading.local):
    stops: tuple[threading.Event, ...] = ()  # of this thread's pool, and of those that started it


_own = _Own()


def check_stop() -> None:
    """Long tasks call this between steps, and before they write."""
    if any(each.is_set() for each in _own.stops):
        raise CancelledError


def pause(seconds: float) -> None:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 0.1))
        check_stop()


def awaited(future: Future[Outcome]) -> Outcome:
    """Once polars is loaded, Ctrl-C no longer breaks into a wait that has no time limit."""
    while not wait([future], 0.1).done:
        check_stop()
    return future.result()


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """After an error its tasks stop at their next `check_stop`. Ctrl-C waits only briefly."""
    stop, started = threading.Event(), list[threading.Thread]()
    stops, is_interrupted = (*_own.stops, stop), False

    def start() -> None:
        _own.stops = stops
        started.append(threading.current_thread())

    pool = ThreadPoolExecutor(threads, initializer=start)
    try:
        yield pool
    except (KeyboardInterrupt, SystemExit):
        is_interrupted = True
        raise
    finally:
        stop.set()
        pool.shutdown(wait=not is_interrupted, cancel_futures=True)
        end = time.monotonic() + _GRACE_SECONDS
        for thread in started:
            thread.join(max(0, end - time.monotonic()))
