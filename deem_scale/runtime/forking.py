"""Runs work in copies of this process, for when threads would queue for the GIL.

A copy inherits all that it needs, so only its answers are sent. It must not use polars, a cluster
or a remote file system, whose threads are not copied. Forking a user's own program is not safe in
general, so only the `deem` command allows it.
"""

import ctypes
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from deem_scale.errors import DeemError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_PR_SET_PDEATHSIG = 1
_is_allowed = False


def allow(allowed: bool = True) -> None:
    global _is_allowed
    _is_allowed = allowed and sys.platform == "linux"


def is_allowed() -> bool:
    return _is_allowed


def forked(
    function: Callable[[Item], Outcome], items: Sequence[Item], processes: int
) -> Iterator[tuple[int, Outcome]]:
    """Each item's index and outcome, as it is finished."""
    import multiprocessing
    from multiprocessing.connection import wait

    context, children = multiprocessing.get_context("fork"), dict[Any, Any]()
    waiting = iter(range(len(items)))
    try:
        for _ in range(processes):
            ours, theirs = context.Pipe()
            child = context.Process(
                target=_serve, args=(function, items, theirs, [ours, *children])
            )
            _start(child)
            children[ours] = child
            theirs.close()
        busy = dict(zip(children, waiting, strict=False))
        for pipe, index in busy.items():
            pipe.send(index)
        while busy:
            ready: list[Any] = wait(list(busy), 0.1)  # a signal may reach another thread
            for pipe in ready:
                index, outcome = busy.pop(pipe), _receive(pipe, children[pipe])
                if (following := next(waiting, None)) is not None:
                    busy[pipe] = following
                    pipe.send(following)
                yield index, outcome
    finally:
        for pipe, child in children.items():
            child.kill()
            child.join()
            pipe.close()


def _start(child: Any) -> None:
    """With Ctrl-C held back, until the copy has come to ignore it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about those threads
            child.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _receive(pipe: Any, child: Any) -> Any:
    try:
        outcome, error = pipe.recv()
    except (EOFError, OSError):
        child.join()
        raise DeemError(
            f"A worker process ended with status {child.exitcode}, as it does when the machine "
            "runs out of memory. Pass what is really free as --memory-limit."
        ) from None
    if error:
        raise error
    return outcome


def _serve(
    function: Callable[[Any], Any], items: Sequence[Any], pipe: Any, others: list[Any]
) -> None:
    """Ends when the parent does, even in the middle of its work."""
    allow(False)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and ends us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for each in others:
        each.close()
    try:
        while True:
            index = pipe.recv()
            try:
                answer: tuple[Any, Any] = function(items[index]), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)
    except (EOFError, OSError):
        return
