"""How DEEM without a selection GWAS is run: one pass, in which the exposure is split."""

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.first_pass import BlockResult
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.matching import Fate
from deem_scale.engine.plan import Demand
from deem_scale.engine.sweep import ActiveJob, Procedure
from deem_scale.engine.tasks import JobInBlock
from deem_scale.estimator import split, split_ld
from deem_scale.estimator.selection import Tags, tags
from deem_scale.runtime.execution import Executor

_SQUARES = 24  # R, its factor, two matrices for the windows, and room for the largest split


def _tags(here: JobInBlock) -> Tags:
    """Among the eligible SNPs."""
    max_r, rows = here.of.job.settings.max_r, here.snps.rows[here.eligible]
    return here.shared("tags", (max_r, rows.tobytes()), lambda: tags(here.ld, rows, max_r))


def _split(here: JobInBlock) -> BlockResult:
    snps, settings = here.snps[np.flatnonzero(here.eligible)], here.of.job.settings
    if not len(snps):
        return BlockResult(here.block, snps.rows, snps.rows)
    found = _tags(here)
    rows = snps.rows[found.chosen]
    draws = split.draws_for(here.of.matched_in_all, one_sample=settings.one_sample)

    def from_ld() -> tuple[Floats, split_ld.Windows, Floats]:
        R = here.ld(rows, rows)
        # Each block has its own stream, so the bits do not depend on how tasks are cut.
        rng = np.random.default_rng([settings.seed, here.block])
        noise = split_ld.draw_noise(split_ld.noise_factor(R), draws, rng)
        return R, split_ld.Windows.of(R, settings.ridge, here.panel_size), noise

    taken = here.shared("split", (settings.seed, settings.ridge, rows.tobytes(), draws), from_ld)
    moments, selected = split.block_moments(*taken, snps, found, settings, here.panel_size)
    return BlockResult(here.block, rows[selected] + here.first_row, rows[:0], moments)


def _count(here: JobInBlock) -> int:
    return len(_tags(here).chosen)


def _finish(ld: LdSource, jobs: list[ActiveJob], executor: Executor) -> None:
    for active in jobs:
        with active.keeping_errors():
            active.fit = split.combine_splits(active.moments(), active.job.settings)


def _block_bytes(demand: Demand) -> Ints:
    return _SQUARES * demand.selected**2 + 5000 * demand.matched


PROCEDURE = Procedure(_split, _finish, _count, _block_bytes, Fate.NEVER_SELECTED, 10, may_fork=True)
