"""Pass 1 of a task: DEEM's work, the robust sums, the checks' evidence and the table of SNPs."""

import math
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.diagnostics import conflicts, contrasts
from deem_scale.diagnostics.conflicts import Conflicts
from deem_scale.diagnostics.contrasts import Contrasts, Directions, Window
from deem_scale.engine.snp_table import SnpTable
from deem_scale.engine.tasks import JobInBlock, JobInTask, Task, visit_blocks
from deem_scale.errors import DeemError
from deem_scale.estimator.block import Projected, Scales
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.robust.sums import block_sums

KeptLd = tuple[Floats, Scales]  # R of the selected SNPs, from which W is quickly had again


@dataclass
class BlockResult:
    """Pass 1 of one job in one block. Rows count from the start of the LD source."""

    block: int
    rows: Ints  # of the selected SNPs
    outlying: Ints  # would be selected, but for their SEs
    moments: Moments | None = None  # None if the block adds nothing to the estimate
    projected: Projected | None = None
    selection_terms: Floats | None = None  # the terms of μ2
    kept_ld: KeptLd | None = None  # for pass 2, if there is room
    conflicts: Conflicts | None = None
    windows: list[tuple[Window, Floats]] = field(default_factory=list)  # each with its z-scores
    contrasts: Contrasts | None = None  # of the whole task's windows, in its first block
    robust_sums: Floats | None = None


def first_pass(task: Task) -> list[tuple[list[BlockResult], SnpTable] | DeemError]:
    room, last_R, reader = task.keep_bytes, None, task.reader()
    sizes = task.ld.blocks.sizes

    def work(here: JobInBlock) -> BlockResult:
        nonlocal room, last_R
        result: BlockResult = here.of.in_block(here)
        if result.kept_ld:
            R, scaled = result.kept_ld
            room -= scaled.reach.nbytes + (0 if R is last_R else R.nbytes)
            last_R, result.kept_ld = R, result.kept_ld if room > 0 else None
        if task.diagnose and math.isfinite(here.panel_size):
            _gather_evidence(here, result)
        if plan := here.of.robust:
            share = len(here.snps) / sizes[here.block]
            result.robust_sums = block_sums(
                here.snps, here.reach[0], here.reach[1], share, plan.gate
            )
        return result

    def table(of: JobInTask, blocks: list[BlockResult]) -> SnpTable:
        rows = np.unique(np.concatenate([of.pooled_rows, *(each.rows for each in blocks)]))
        return SnpTable.of(rows, reader.effects(of.job), rows - reader.start)

    outcomes = visit_blocks(task, work, reader)
    _take_contrasts([each for each in outcomes if not isinstance(each, DeemError)], task)
    return [
        blocks if isinstance(blocks, DeemError) else (blocks, table(of, blocks))
        for of, blocks in zip(task.jobs, outcomes, strict=True)
    ]


def _take_contrasts(jobs: list[list[BlockResult]], task: Task) -> None:
    """All of a task's windows at once, and only once for jobs that share them."""
    known: dict[tuple[int, ...], Directions] = {}
    for blocks in jobs:
        if pairs := [pair for each in blocks for pair in each.windows]:
            windows, z = zip(*pairs, strict=True)
            if (key := tuple(map(id, windows))) not in known:
                known[key] = contrasts.directions(windows, task.ld.panel_size)
            blocks[0].contrasts = contrasts.contrasts(known[key], z)
    for each in chain(*jobs):
        each.windows = []


def _gather_evidence(here: JobInBlock, result: BlockResult) -> None:
    rows = here.snps.rows
    found = conflicts.conflicts(here.z, rows, *here.selection())
    result.conflicts = found._replace(worst_pair=found.worst_pair + here.first_row)
    starts = contrasts.window_starts(here.matched_before, len(rows), here.of.matched_in_all)
    if starts:
        windows = here.shared(
            "windows", starts, lambda: contrasts.windows_of(here.ld, rows, starts)
        )
        result.windows = [(each, here.z[:, each.members].copy()) for each in windows]
