"""Pass 1 of a task: DEEM's work, the robust sums, the checks' evidence and the table of SNPs."""

from dataclasses import dataclass, field

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.diagnostics import conflicts, contrasts
from deem_scale.diagnostics.conflicts import Conflicts
from deem_scale.diagnostics.contrasts import Contrasts
from deem_scale.engine.snp_table import SnpTable
from deem_scale.engine.tasks import JobInBlock, JobInTask, Task, visit_blocks
from deem_scale.errors import DeemError
from deem_scale.estimator.block import Projected, Scales, Weights
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.robust.sums import block_sums

KeptLd = tuple[Weights, Scales]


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
    contrasts: list[Contrasts] = field(default_factory=list)
    robust_sums: Floats | None = None


def first_pass(task: Task) -> list[tuple[list[BlockResult], SnpTable] | DeemError]:
    room, last_weights, reader = task.keep_bytes, None, task.reader()
    sizes = task.ld.blocks.sizes

    def work(here: JobInBlock) -> BlockResult:
        nonlocal room, last_weights
        result: BlockResult = here.of.in_block(here)
        if result.kept_ld:
            weighted, scaled = result.kept_ld
            shared = weighted is last_weights
            room -= scaled.reach.nbytes + (0 if shared else weighted.R.nbytes + weighted.W.nbytes)
            last_weights, result.kept_ld = weighted, result.kept_ld if room > 0 else None
        if task.diagnose and np.isfinite(here.panel_size):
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

    return [
        blocks if isinstance(blocks, DeemError) else (blocks, table(of, blocks))
        for of, blocks in zip(task.jobs, visit_blocks(task, work, reader), strict=True)
    ]


def _gather_evidence(here: JobInBlock, result: BlockResult) -> None:
    rows = here.snps.rows
    found = conflicts.conflicts(here.z, rows, *here.selection())
    result.conflicts = found._replace(worst_pair=found.worst_pair + here.first_row)
    starts = contrasts.window_starts(here.matched_before, len(rows), here.of.matched_in_all)
    windows = here.shared(
        "windows", starts, lambda: contrasts.directions(here.ld, rows, starts, here.panel_size)
    )
    result.contrasts = contrasts.contrasts(windows, here.z)
