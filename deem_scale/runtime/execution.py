"""Runs independent tasks through dask, on local threads or a cluster, within a memory limit."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self, TypeVar

from threadpoolctl import threadpool_limits

from deem_scale.errors import DeemError, ShortOfMemoryError
from deem_scale.runtime import forking, resources
from deem_scale.runtime.progress import progress
from deem_scale.runtime.resources import MB, format_size
from deem_scale.runtime.threads import awaited, thread_pool

_log = logging.getLogger(__name__)
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Left unplanned: allocator slack, compiled kernels and libraries that load late.
_RESERVE = 60 * MB
_RESERVE_ONCE_RUNNING = 30 * MB  # by then the kernels are loaded, and counted as in use
_PROGRAM = 420 * MB  # with every library and kernel loaded, and the reserve
_SLACK, _MARGIN = 60 * MB, 1.05
_AMPLE = 2000 * MB
_MOST_PROCESSES = 16


class Needs(NamedTuple):
    """Upper bounds, in bytes beyond the program's own."""

    held: int = 0
    task: int = 0


class Executor:
    """Where tasks run. `scheduler` is a dask scheduler's address, a client or a cluster.

    Inside the context BLAS has one thread, so that results have the same bits everywhere.
    """

    def __init__(
        self,
        workers: int | None = None,
        memory_limit: int | str | None = None,
        scheduler: Any = None,
    ) -> None:
        if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
            raise DeemError(f"--workers must be a whole number, at least 1, not {workers!r}.")
        self.workers = workers or resources.available_cores()
        self.memory_limit = (
            resources.available_memory()
            if memory_limit is None
            else resources.parse_size(memory_limit)
        )
        self._is_stated = memory_limit is not None
        self._whole_run: Callable[[], Needs] = Needs
        self.is_remote = scheduler is not None
        self._scheduler = scheduler
        self._cleanup = ExitStack()
        self._reserve = _RESERVE

    def __enter__(self) -> Self:
        if self.is_remote:
            from deem_scale.runtime.cluster import Cluster

            self._cluster = self._cleanup.enter_context(Cluster(self._scheduler))
        self._cleanup.enter_context(threadpool_limits(1, user_api="blas"))
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def headroom(self) -> int:
        """Bytes that this process may still allocate."""
        if self.memory_limit - resources.memory_in_use() < _AMPLE:
            resources.release_freed_memory()
        return self.memory_limit - resources.memory_in_use() - self._reserve

    def task_headroom(self) -> int:
        """Bytes that one task may allocate, wherever it runs."""
        if not self.is_remote:
            return self.headroom()
        # What this machine or job allows says nothing of the workers.
        return self._cluster.task_memory(self.memory_limit if self._is_stated else 2**62)

    def require(self, needed: int, what: str, way_out: str = "") -> None:
        """Refuse now if this process cannot allocate `needed` more bytes for `what`."""
        self._refuse_beyond(self.headroom(), needed, what, way_out)

    def processes(self, most: int) -> int:
        """How many forked copies may work at once. 1 stands for none."""
        if self.is_remote or not forking.is_allowed():
            return 1
        return max(1, min(most, self.workers, _MOST_PROCESSES, self.headroom() // _AMPLE))

    def share(self, processes: int) -> "Executor":
        """For one of so many copies."""
        limit = resources.memory_in_use() + self._reserve + self.headroom() // processes
        return Executor(max(1, self.workers // processes), limit)

    def map(
        self,
        function: Callable[[Task], Outcome],
        tasks: Sequence[Task],
        *,
        label: str,
        task_bytes: int,
        largest: str,
        kept_bytes: int = 0,
        may_fork: bool = False,
    ) -> list[Outcome]:
        """`function` of each task, in the tasks' order.

        `task_bytes` is the most that one task allocates, `largest` names the block that needs
        it, and `kept_bytes` is the size of all the outcomes together.
        """
        smaller = ", or build the store with smaller blocks"
        with progress(label, len(tasks)) as advance:
            if self.is_remote:
                self.require(kept_bytes, "The per-block results")
                self._cluster.require(task_bytes, largest)
                if task_bytes > self.task_headroom():
                    short = self._cluster.limit_for(task_bytes) - self.memory_limit
                    raise self.refusal(short, largest, smaller)
                return self._cluster.map(function, tasks, advance)
            room = self.headroom() - kept_bytes
            self._refuse_beyond(room, task_bytes, largest, smaller)
            threads = max(1, min(self.workers, len(tasks), room // max(task_bytes, 1)))
            _log.debug("%d tasks of up to %d bytes, on %d threads", len(tasks), task_bytes, threads)
            self._reserve = _RESERVE_ONCE_RUNNING
            if may_fork and 2 * (processes := self.processes(threads)) > max(threads, 2):
                outcomes = {}
                for number, outcome in forking.forked(function, tasks, processes):
                    outcomes[number] = outcome
                    advance(1)
                return [outcomes[number] for number in range(len(tasks))]
            return _map_on_threads(function, tasks, threads, advance)

    def expect(self, whole_run: Callable[[], Needs]) -> None:
        """How to find what the whole run may take, should a step be refused."""
        self._whole_run = whole_run

    def refusal(self, short: int, what: str, way_out: str = "") -> DeemError:
        """For a step that lacks `short` bytes. The limit that it advises is enough for the run."""
        needs, step = self._whole_run(), self.memory_limit + short
        floor = max(resources.memory_in_use() + _RESERVE, _PROGRAM)
        whole = floor + needs.held + needs.task
        if self.is_remote:
            whole = max(whole, self._cluster.limit_for(needs.task))
        enough = resources.rounded_up(max(step + _SLACK, whole) * _MARGIN)
        raise_it = f"Raise --memory-limit to {format_size(enough).replace(' ', '')}"
        return DeemError(
            f"{what} needs {format_size(enough)} of memory, with the program and the rest of the "
            f"run, but the limit is {format_size(self.memory_limit)}. "
            f"{raise_it if self._is_stated else 'Use a machine or a job with that much'}{way_out}."
        )

    @contextmanager
    def advising(self) -> Iterator[None]:
        try:
            yield
        except ShortOfMemoryError as error:
            raise self.refusal(*error.details) from None

    def _refuse_beyond(self, room: int, needed: int, what: str, way_out: str) -> None:
        if needed > room:
            raise self.refusal(needed - room, what, way_out)


def _map_on_threads(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    threads: int,
    advance: Callable[[float], None],
) -> list[Outcome]:
    from dask.threaded import get

    def run(task: Task) -> Outcome:
        outcome = function(task)
        advance(1)
        return outcome

    # `partial` keeps dask from looking inside the arguments for keys and nested tasks.
    graph = {("task", number): (partial(run, task),) for number, task in enumerate(tasks)}
    with thread_pool(1) as scheduler, thread_pool(threads) as pool:
        return list(awaited(scheduler.submit(get, graph, list(graph), pool=pool)))
