"""Instruments for the comparison methods: every set is clumped in one sweep over the blocks."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.comparators.clumping import clear_of_edges, clump, prune
from deem_scale.comparison.instrument_sets import Rule
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.run import PROCEDURES, Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.engine.sweep import ActiveJob, Sweep
from deem_scale.engine.tasks import Task
from deem_scale.estimator.snps import Ld, less_chance
from deem_scale.ld.format import chunks_of
from deem_scale.runtime.execution import Executor

_Candidates = tuple[Ints, Floats, float | None]  # rows, strengths and the rule's r²


def choose(
    ld: LdSource, fitted: Fitted, rules: Mapping[str, Rule], executor: Executor
) -> dict[str, SnpTable]:
    """Each rule's instruments, from its pool of the job."""
    job, edges, pools = fitted.job, ld.blocks.edges, fitted.survey.pools
    sets = [(pools[p], fitted.snps.at(pools[p]).strength(p.role), r2) for p, r2 in rules.values()]
    # The plan allows for one matrix in single precision. Pruning adds another in double.
    counts = [np.diff(rows.searchsorted(edges)) * (1 + (r2 is None)) for rows, _, r2 in sets]
    survey = replace(fitted.survey, candidates=np.max(counts, axis=0), pools={})
    active = ActiveJob(0, job, PROCEDURES[job.settings.estimator], survey)

    def with_candidates(task: Task) -> tuple[Task, list[_Candidates]]:
        return task, [_within(each, task.edges[[0, -1]]) for each in sets]

    sweep = Sweep(ld, [active], executor, only_selects=True)
    ((_, parts),) = sweep.run(_clump_blocks, "Clumping", with_candidates)
    chosen = (fitted.snps.at(np.concatenate(rows)) for rows in zip(*parts, strict=True))
    return {
        name: snps if rule.max_r2 is None else apart(ld, snps, snps.strength(rule.pool.role))
        for (name, rule), snps in zip(rules.items(), chosen, strict=True)
    }


def _within(candidates: _Candidates, ends: Ints) -> _Candidates:
    rows, strength, max_r2 = candidates
    inside = slice(*rows.searchsorted(ends))
    return rows[inside], strength[inside], max_r2


def _clump_blocks(work: tuple[Task, list[_Candidates]]) -> list[list[Ints]]:
    task, sets = work
    edges, max_r = task.ld.blocks.edges, task.jobs[0].job.settings.max_r

    def kept(block: int, ld: Ld, candidates: _Candidates) -> Ints:
        rows, strength, max_r2 = _within(candidates, edges[block : block + 2])
        if len(rows) < 2:
            return rows
        r = ld(rows - edges[block], rows - edges[block])
        if max_r2 is None:
            return rows[prune(r, strength, max_r)]
        return rows[clump(r, strength, max_r2, task.ld.panel_size)]

    lds = zip(task.blocks, task.ld.read_blocks(task.blocks, in_slices=task.in_slices), strict=False)
    by_block = [[kept(block, ld, each) for each in sets] for block, ld in lds]
    return [[np.concatenate(rows) for rows in zip(*by_block, strict=True)]]


def apart(ld: LdSource, snps: SnpTable, strength: Floats) -> SnpTable:
    position, block = variant_values(ld, "position", snps.rows), _blocks_of(ld, snps.rows)
    if np.isnan(position).any():
        return snps
    return snps[clear_of_edges(ld.blocks.chromosome[block], position, block, strength)]


def ld_scores(ld: LdSource, rows: Ints) -> Floats:
    """The store's sums of r², less the panel's chance part. NaN where there is no LD."""
    pairs = ld.blocks.sizes[_blocks_of(ld, rows)]
    return less_chance(variant_values(ld, "ld_score", rows), pairs, ld.panel_size)


def correlations(ld: LdSource, rows: Ints) -> Iterator[Floats]:
    """The diagonal blocks of the rows' correlation matrix, read one at a time."""
    edges = ld.blocks.edges
    cuts, wanted = rows.searchsorted(edges), np.unique(_blocks_of(ld, rows))
    segments = ld.segment_edges.searchsorted(edges, "right")
    for _, group in groupby(wanted.tolist(), segments.__getitem__):
        together = list(group)
        run = range(together[0], together[-1] + 1)
        for block, block_ld in zip(run, ld.read_blocks(run, in_slices=True), strict=False):
            if len(inside := rows[cuts[block] : cuts[block + 1]] - edges[block]):
                yield block_ld(inside, inside)


def _blocks_of(ld: LdSource, rows: Ints) -> Ints:
    return ld.blocks.edges.searchsorted(rows, "right") - 1


def variant_values(source: Any, column: str, rows: Ints) -> Any:
    """A column of an LD source's or a reference's variants, at increasing rows."""
    parts = [source.array(f"variants/{column}", low, high)[at] for low, high, at in chunks_of(rows)]
    return np.concatenate([np.empty(0), *parts])
