"""Tasks on dask.distributed, and advice for what goes wrong there."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any, Self

from distributed import Client, KilledWorker
from threadpoolctl import threadpool_limits

from deem_scale.errors import DeemError, OutageError
from deem_scale.runtime.publish import NO_ROOM
from deem_scale.runtime.resources import MB, format_size
from deem_scale.version import __version__

_log = logging.getLogger(__name__)
CONNECT_SECONDS = 15
ANSWER_SECONDS = 120  # a busy scheduler is slow, but not this slow
WORKER_WAIT_SECONDS = 600  # batch queues start workers late
_LOOK_SECONDS, _CLOSE_SECONDS = 1.0, 0.5
_WORKER_BASE = 250 * MB  # a worker with our libraries loaded
_PAUSE_FRACTION = 0.8  # dask pauses a worker above this share of its limit
_AGAIN = "Then run the same command again; a build or a batch keeps what was finished."
_NOT_SEEN = ("does not exist", "is missing", "No such file", "another LD store")


class Cluster:
    """A connection to a scheduler. A client or cluster that the caller passed in is left open."""

    def __init__(self, scheduler: Any) -> None:
        self._owned = not isinstance(scheduler, Client)
        self._name = getattr(scheduler, "scheduler_address", scheduler)
        if not self._owned:
            self._client = scheduler
            self._name = getattr(scheduler.scheduler, "address", "a closed client")
            return
        if not isinstance(self._name, str):
            raise DeemError(f"scheduler is {scheduler!r}. Pass a dask address, client or cluster.")
        try:
            self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            cause = "that is not its address" if "@" in self._name else error
            raise DeemError(
                f"Cannot reach a dask scheduler at {self._name}: {cause}. Start one with "
                "`dask scheduler` and pass the address that it prints."
            ) from None

    def __enter__(self) -> Self:
        try:
            self._check_workers()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if self._owned:
            with suppress(Exception):
                _within(_CLOSE_SECONDS if any(exception) else CONNECT_SECONDS, self._client.close)

    def _check_workers(self) -> None:
        def describe(dask_worker: Any) -> tuple[str | None, int, int]:
            # Nested, so that it is sent whole and runs on workers that lack the package.
            try:
                from deem_scale.runtime.resources import available_memory
                from deem_scale.version import __version__ as theirs
            except ImportError:
                return None, 0, 1
            memory = dask_worker.memory_manager.memory_limit or available_memory()
            return theirs, memory, dask_worker.state.nthreads

        # An adaptive cluster starts a worker only for a task.
        self._gathered([int], lambda _: None)
        answers = self._ask(partial(self._client.run, describe, on_error="ignore"))
        for address, (version, _, _) in answers.items():
            _check_version(f"The worker at {address}", version, __version__)
        self._workers = [(memory, threads) for _, memory, threads in answers.values()]

    def task_memory(self, limit: int) -> int:
        """What one task may allocate on the smallest worker while all its threads are busy."""
        rooms = (
            int(min(limit, _PAUSE_FRACTION * memory) - _WORKER_BASE) // threads
            for memory, threads in self._workers
        )
        return min(rooms, default=limit)

    def limit_for(self, task_bytes: int) -> int:
        """The least --memory-limit that leaves each thread so much."""
        return _WORKER_BASE + task_bytes * max((n for _, n in self._workers), default=1)

    def require(self, needed: int, what: str) -> None:
        if needed > (room := self.task_memory(2**62)):
            raise DeemError(
                f"{what} needs {format_size(needed)} of memory for one task, but a worker thread "
                f"has {format_size(max(0, room))}. Give the workers more memory or fewer threads."
            )

    def map(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], advance: Callable[[float], None]
    ) -> list[Any]:
        calls = [partial(_run_on_worker, __version__, function, task) for task in tasks]
        return self._gathered(calls, advance)

    def _gathered(
        self, calls: Sequence[Callable[[], Any]], advance: Callable[[float], None]
    ) -> list[Any]:
        self._require_connection()
        futures, outcomes, done = [], dict[Any, Any](), SimpleQueue[Any]()
        try:
            for call in calls:
                futures.append(self._ask(partial(self._client.submit, call, pure=False)))
                futures[-1].add_done_callback(done.put)
            watch = _Watch(self._name)
            while len(outcomes) < len(futures):
                try:
                    future = done.get(timeout=_LOOK_SECONDS)
                    outcomes[future.key] = self._result(future)
                except (Empty, _LostError) as late:
                    watch.note(self._ask(self._client.scheduler_info))
                    self._ask(self._client.nthreads)  # which, unlike that, fails if it is gone
                    if isinstance(late, _LostError):
                        future.add_done_callback(done.put)
                    continue
                watch = _Watch(self._name)
                advance(1)
        finally:
            for each in futures:
                with suppress(Exception):
                    each.release()
        return [outcomes[future.key] for future in futures]

    def _result(self, future: Any) -> Any:
        try:
            return future.result(timeout=_LOOK_SECONDS if future.status != "finished" else 15)
        except DeemError:
            raise
        except TimeoutError:
            raise _LostError from None
        except KilledWorker as error:
            raise OutageError(
                "Several workers died on the same task, most likely for lack of memory or at "
                f"their time limit. Give them more, or fewer threads. {_AGAIN}"
            ) from error
        except CancelledError:
            raise self._lost("was lost or restarted") from None
        except Exception as error:
            if getattr(error, "errno", None) in NO_ROOM:
                raise
            if future.status != "error":
                raise self._lost("was lost") from None
            raise OutageError(
                f"A worker failed with {type(error).__name__}: {error}. Check that every worker "
                f"has deem-scale {__version__} and this machine's libraries. {_AGAIN}"
            ) from error

    def _ask(self, question: Callable[[], Any]) -> Any:
        self._require_connection()
        try:
            return _within(ANSWER_SECONDS, question, self._require_connection)
        except TimeoutError:
            raise self._lost(f"did not answer for {ANSWER_SECONDS} s") from None
        except (OSError, CancelledError, AttributeError, RuntimeError):
            raise self._lost("was lost") from None

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost("was lost or closed")

    def _lost(self, how: str) -> OutageError:
        return OutageError(f"The dask scheduler at {self._name} {how}. Start it again. {_AGAIN}")


class _LostError(Exception):
    """A result has not arrived. If its worker has died, another will compute it again."""


class _Watch:
    """Ends a wait in which no worker could work."""

    def __init__(self, scheduler: str) -> None:
        self._scheduler, self._since, self._has_spoken = scheduler, time.monotonic(), False

    def note(self, info: dict[str, Any]) -> None:
        workers = info.get("workers", {}).values()
        are_all_listed = info.get("n_workers", 0) <= len(workers)
        if not are_all_listed or any(each.get("status") != "paused" for each in workers):
            self._since, self._has_spoken = time.monotonic(), False
            return
        state = "only workers that are paused for lack of memory" if workers else "no worker"
        if time.monotonic() - self._since > WORKER_WAIT_SECONDS:
            raise OutageError(
                f"The dask scheduler at {self._scheduler} has had {state} for "
                f"{WORKER_WAIT_SECONDS} s. Start some with `dask worker ADDRESS`. {_AGAIN}"
            )
        if not self._has_spoken:
            self._has_spoken = True
            _log.warning("The scheduler has %s. Waiting up to %d s.", state, WORKER_WAIT_SECONDS)


def _within(
    seconds: float, call: Callable[[], Any], check: Callable[[], None] = lambda: None
) -> Any:
    """A call to a scheduler that has hung would never return."""
    answers, end = SimpleQueue[tuple[Any, BaseException | None]](), time.monotonic() + seconds

    def run() -> None:
        try:
            answers.put((call(), None))
        except BaseException as error:
            answers.put((None, error))

    threading.Thread(target=run, daemon=True).start()
    while (left := end - time.monotonic()) > 0:
        with suppress(Empty):
            answer, error = answers.get(timeout=min(left, _LOOK_SECONDS))
            if error:
                raise error
            return answer
        check()
    raise TimeoutError


def _check_version(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = f"runs deem-scale {theirs}" if theirs else "does not have deem-scale"
        raise OutageError(f"{worker} {has}, and this is {ours}. Install {ours} on every worker.")


@cache
def _use_one_blas_thread() -> None:
    threadpool_limits(1, user_api="blas")


def _run_on_worker(version: str, function: Callable[[Any], Any], task: Any) -> Any:
    worker = f"A worker on {socket.gethostname()}"
    _check_version(worker, __version__, version)  # it may have joined after the first check
    _use_one_blas_thread()
    try:
        return function(task)
    except MemoryError:
        raise OutageError(f"{worker} ran out of memory. Give it more. {_AGAIN}") from None
    except (DeemError, OSError) as error:
        if (number := getattr(error, "errno", None)) in NO_ROOM:
            raise OSError(number, os.strerror(number)) from None
        said = f"{worker} failed: {str(error).rstrip('.')}."
        if any(each in str(error) for each in _NOT_SEEN):
            said += (
                " Workers must see every input and output at the same path as this machine does; "
                "use a shared file system."
            )
        raise (DeemError if type(error) is DeemError else OutageError)(said) from None
