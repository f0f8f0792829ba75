"""One pass over the blocks for several jobs, planned to fit in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.engine import plan
from deem_scale.engine.first_pass import BlockResult
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.engine.matching import Fate
from deem_scale.engine.snp_table import SnpTable
from deem_scale.engine.survey import Survey
from deem_scale.engine.tasks import JobInBlock, JobInTask, Task
from deem_scale.errors import DeemError
from deem_scale.estimator.combine import Fit
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.solve import Equation
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.resources import MB, release_freed_memory

# Enough to keep a million SNPs' matrices between the passes. Beyond that, reading again is fine.
_KEEP_BYTES = 20 * MB
_KEEP_BYTES_A_JOB = 65 * MB
_MOST_KEEP_BYTES = 1200 * MB
_FEWEST_SNPS_TO_FORK = 200_000


class Procedure(NamedTuple):
    """How the engine runs an estimator."""

    in_block: Callable[[JobInBlock], BlockResult]
    finish: Callable[[LdSource, list["ActiveJob"], Executor], None]  # gives each a fit or an error
    count: Callable[[JobInBlock], int]  # of the SNPs that its matrices are over
    block_bytes: Callable[[plan.Demand], Ints]
    displaced: Fate  # of a candidate that is not selected
    candidates_a_selected: int = 1  # at least, for the size of the results
    may_fork: bool = False  # its work is in many small steps, and its results are small


class ActiveJob:
    """A job between its survey and its result."""

    blocks: list[BlockResult]
    snps: SnpTable
    fit: Fit
    equation: Equation | None = None
    error: DeemError | None = None

    def __init__(self, number: int, job: Job, procedure: Procedure, survey: Survey) -> None:
        self.number, self.job, self.procedure, self.survey = number, job, procedure, survey
        self.selected = survey.candidates.copy()  # a bound on the procedure's count, at first
        self.pooled_rows = np.unique(np.concatenate([np.empty(0, int), *survey.pools.values()]))

    def result_bytes(self) -> int:
        most = self.survey.candidates // self.procedure.candidates_a_selected
        return plan.result_bytes(self.survey, np.minimum(self.selected, most))

    def moments(self) -> Moments:
        return Moments.stack([each.moments for each in self.blocks if each.moments])

    @contextmanager
    def keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except DeemError as error:
            self.error = error

    def in_task(self, ld: LdSource, run: range, diagnose: bool) -> JobInTask:
        job, ends = self.job, ld.blocks.edges[[run.start, run.stop]]
        job = replace(job, barred=job.barred.within(*ends)) if job.barred else job
        low, high = self.pooled_rows.searchsorted(ends)
        counts = int(self.survey.matched[: run.start].sum()), int(self.survey.matched.sum())
        robust = (
            self.survey.robust if diagnose and not isinstance(self.survey.robust, str) else None
        )
        found = robust, self.survey.se_limits, self.pooled_rows[low:high], *counts
        return JobInTask(self.number, job, self.procedure.in_block, self.procedure.count, *found)


@dataclass(frozen=True)
class Sweep:
    """`gathers` says that results for every selected SNP come back, as in pass 1."""

    ld: LdSource
    jobs: list[ActiveJob]
    executor: Executor
    gathers: bool = False
    only_selects: bool = False
    diagnose: bool = False  # also gather what the checks and the robust estimate need

    def run(
        self,
        function: Callable[[Any], list[Any]],
        label: str,
        wrap: Callable[[Task], Any] | None = None,
    ) -> Iterator[tuple[ActiveJob, tuple[Any, ...]]]:
        """Each job with its value from each task, in order. One that fails gets its `error`."""
        if not self.jobs:
            return
        release_freed_memory()  # the workers' threads could not use what this one has freed
        in_slices = not self.fits()
        needs = self._needs(in_slices)
        largest = int(needs.argmax())
        name = self.ld.blocks.name(largest)
        keep_bytes = self._keep_bytes(int(needs[largest]))
        weight = self._demand.selected**2 / max(1, (self._demand.selected**2).sum())
        tasks = []
        for run in self._runs:
            jobs = tuple(each.in_task(self.ld, run, self.diagnose) for each in self.jobs)
            kept = int(keep_bytes * weight[run].sum())
            tasks.append(Task(self.ld, run, jobs, in_slices, kept, self.diagnose))
        answers = self.executor.map(
            function,
            [wrap(task) for task in tasks] if wrap else tasks,
            label=label,
            task_bytes=int(needs[largest]),
            largest=f"Block {name} ({self._demand.matched[largest]:,} SNPs)",
            kept_bytes=self._result_bytes + keep_bytes,
            may_fork=self._is_worth_forking,
        )
        for active, parts in zip(self.jobs, zip(*answers, strict=True), strict=True):
            active.error = next((part for part in parts if isinstance(part, DeemError)), None)
            if active.error is None:
                yield active, parts

    def fits(self) -> bool:
        """Whether the largest block can be worked on with its LD held whole."""
        return bool(self._needs(in_slices=False).max() <= self._room())

    def fits_all_workers(self) -> bool:
        tasks = 1 if self.executor.is_remote else min(self.executor.workers, len(self._runs))
        return bool(tasks * self._needs(in_slices=False).max() <= self._room())

    def _room(self) -> int:
        return self.executor.task_headroom() - self._result_bytes * (not self.executor.is_remote)

    def _keep_bytes(self, task_bytes: int) -> int:
        if self.executor.is_remote or not self.gathers:
            return 0
        spare = self._room() - self.executor.workers * task_bytes
        return max(
            0, min(_KEEP_BYTES + _KEEP_BYTES_A_JOB * len(self.jobs), _MOST_KEEP_BYTES, spare // 2)
        )

    @property
    def _is_worth_forking(self) -> bool:
        is_large = self._demand.matched.sum() > _FEWEST_SNPS_TO_FORK and not self.only_selects
        return is_large and self.ld.is_local and all(each.procedure.may_fork for each in self.jobs)

    @cached_property
    def _result_bytes(self) -> int:
        return sum(each.result_bytes() for each in self.jobs) if self.gathers else 0

    @cached_property
    def _demand(self) -> plan.Demand:
        sizes = [(each.survey.matched, each.survey.candidates, each.selected) for each in self.jobs]
        return plan.Demand(*np.max(sizes, axis=0))

    @cached_property
    def _runs(self) -> list[range]:
        return plan.task_blocks(self.ld, np.flatnonzero(self._demand.matched))

    def _needs(self, in_slices: bool) -> Ints:
        procedures = set() if self.only_selects else {each.procedure for each in self.jobs}
        work = [each.block_bytes(self._demand) for each in procedures]
        needs = plan.block_bytes(self.ld.bytes_to_hold(in_slices=in_slices), self._demand, work)
        besides = plan.run_bytes(self.ld, self._runs, len(self.jobs))
        return needs * (self._demand.matched > 0) + besides
