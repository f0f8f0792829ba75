"""The work that is done on a run of blocks. A task holds handles and block numbers, no effects."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.engine.matching import Fate, RunReader, scaled
from deem_scale.engine.robust import Plan
from deem_scale.errors import DeemError
from deem_scale.estimator.selection import candidates_of, select
from deem_scale.estimator.snps import Ld, Snps
from deem_scale.runtime.threads import check_stop

Value = TypeVar("Value")


@dataclass(frozen=True)
class JobInTask:
    """A job, with what its survey found that this run of blocks must know."""

    number: int
    job: Job
    in_block: Callable[["JobInBlock"], Any]  # its estimator's pass 1
    count: Callable[["JobInBlock"], int]
    robust: Plan | None
    se_limits: dict[str, float]
    pooled_rows: Ints
    matched_before: int
    matched_in_all: int


@dataclass(frozen=True)
class Task:
    ld: LdSource
    blocks: range
    jobs: tuple[JobInTask, ...]
    in_slices: bool
    keep_bytes: int  # how much of the LD pass 1 may keep for pass 2
    diagnose: bool

    @property
    def edges(self) -> Ints:
        return self.ld.blocks.edges[self.blocks.start : self.blocks.stop + 1]

    def reader(self) -> RunReader:
        return RunReader(self.ld, int(self.edges[0]), int(self.edges[-1]))


@dataclass(frozen=True)
class JobInBlock:
    of: JobInTask
    block: int
    ld: Ld
    panel_size: float
    first_row: int
    _memo: dict[str, tuple[Hashable, Any]]
    matched_before: int
    snps: Snps  # rows count from the start of the block
    candidates: Ints
    z: Floats  # one row for each of the job's GWAS
    eligible: Bools  # False where an SE is over its limit, or the SNP is too rare
    reach: Floats  # LD scores, and those times the relative sample size; if there is a `Plan`

    def shared(self, kind: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Work that the next job reuses if it has the same matched SNPs and the same key."""
        key = (self.snps.rows.tobytes(), key)
        if kind not in self._memo or self._memo[kind][0] != key:
            self._memo.pop(kind, None)  # freed before its successor is made
            self._memo[kind] = key, compute()
        return self._memo[kind][1]

    def selection(self) -> tuple[Ints, Ints, Floats]:
        given = self.of.job.settings
        key = self.snps.z_selection.tobytes(), given.p_threshold, given.max_r, given.estimator
        return self.candidates, *self.shared(
            "selection", key, lambda: select(self.ld, self.snps, self.candidates, given)
        )

    def kept(self) -> tuple[Ints, Ints]:
        """The selected SNPs, and those that only an outlying SE keeps out."""
        candidates, rivals, _ = self.selection()
        survivors = candidates[rivals < 0]
        eligible = self.eligible[survivors]
        return survivors[eligible], survivors[~eligible]


def visit_blocks(
    task: Task, work: Callable[[JobInBlock], Value], reader: RunReader | None = None
) -> list[list[Value] | DeemError]:
    """For each job, `work` in each block where it has SNPs. The LD is read once for all jobs.

    A job whose work fails gets its error and the others go on. Damaged LD fails the task.
    """
    edges, reader = task.edges, reader or task.reader()
    outcomes: list[Any] = [[] for _ in task.jobs]
    walks = [_walk(reader, each, edges) for each in task.jobs]
    lds = task.ld.read_blocks(task.blocks, in_slices=task.in_slices)
    for block, first_row, ld in zip(task.blocks, edges.tolist(), lds, strict=False):
        memo: dict[str, tuple[Hashable, Any]] = {}
        for number, (job, walk) in enumerate(zip(task.jobs, walks, strict=True)):
            if isinstance(outcomes[number], DeemError):
                continue
            check_stop()
            try:
                here = JobInBlock(job, block, ld, task.ld.panel_size, first_row, memo, *next(walk))
                if len(here.snps):
                    outcomes[number].append(work(here))
            except DeemError as error:
                outcomes[number] = error.unless_outage()
    return outcomes


def _walk(
    reader: RunReader, of: JobInTask, edges: Ints
) -> Iterator[tuple[int, Snps, Ints, Floats, Bools, Floats]]:
    found = reader.match(of.job)
    here = found.matched
    eligible = found.fate[here] != Fate.RARE_IN_PANEL
    for role, limit in of.se_limits.items():
        eligible &= found.effects[role].se[here] < limit
    cuts = np.searchsorted(here, edges - reader.start).tolist()
    rows = here - np.repeat(edges[:-1] - reader.start, np.diff(cuts))
    snps = scaled(found, of.job.settings, rows)
    by_role = {"selection": snps.z_selection, "exposure": snps.g / snps.t, "outcome": snps.G}
    z = np.array([by_role[role] for role in of.job.gwas])
    reach = np.array(of.robust.reach(reader, found, of.job)) if of.robust else z[:0]
    candidates = candidates_of(snps, of.job.settings)
    candidates = candidates[found.fate[here[candidates]] != Fate.RARE_IN_PANEL]
    del found, here, by_role
    ends = candidates.searchsorted(cuts).tolist()
    for (low, high), (first, last) in zip(pairwise(cuts), pairwise(ends), strict=True):
        part, own = slice(low, high), candidates[first:last] - low
        yield of.matched_before + low, snps[part], own, z[:, part], eligible[part], reach[:, part]
