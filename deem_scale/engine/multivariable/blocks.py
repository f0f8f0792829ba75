"""The work on a run of blocks. The robust estimate alone reads no LD."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.comparators.clumping import clump
from deem_scale.diagnostics import contrasts
from deem_scale.diagnostics.contrasts import Contrasts
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.matching import Matched, RunReader, scaled
from deem_scale.engine.multivariable.job import SeveralJob, alone
from deem_scale.engine.robust import Plan
from deem_scale.engine.snp_table import SnpTable
from deem_scale.estimator import block
from deem_scale.estimator.multivariable import deem
from deem_scale.estimator.panel import is_too_rare
from deem_scale.estimator.robust.sums import block_sums_with
from deem_scale.estimator.selection import select
from deem_scale.estimator.settings import z_for_p
from deem_scale.estimator.snps import Ld, Snps


@dataclass(frozen=True)
class Task:
    ld: LdSource
    blocks: range
    several: SeveralJob
    plans: list[Plan]  # none if there is no robust estimate
    with_deem: bool
    matched_before: int
    matched_in_all: int


@dataclass
class Found:
    """`own` and `crossed` are shaped (blocks with a matched SNP, exposures, ...)."""

    instruments: SnpTable
    own: Floats | None = None
    crossed: Floats | None = None
    projected: dict[int, deem.Projected] = field(default_factory=dict)  # by block
    contrasts: Contrasts | None = None  # with a row for each of the job's GWAS


def work(task: Task) -> Found:
    several, edges = task.several, task.ld.blocks.edges[task.blocks.start : task.blocks.stop + 1]
    reader = RunReader(task.ld, int(edges[0]), int(edges[-1]))
    matched = reader.match(several.job)
    cuts = matched.matched.searchsorted(edges - reader.start)
    rows = matched.matched - np.repeat(edges[:-1] - reader.start, np.diff(cuts))
    views = [alone(matched, role) for role in several.roles("exposure")]
    each = [scaled(view, several.job.settings, rows) for view in views]
    parts = [slice(*ends) for ends in pairwise(cuts.tolist())]
    found = Found(SnpTable.of(rows[:0], matched.effects, rows[:0]))
    if task.plans:
        reach = [
            plan.reach(reader, it, several.job) for plan, it in zip(task.plans, views, strict=True)
        ]
        found.own, found.crossed = _robust_sums(task, each, reach, parts)
    if task.with_deem or several.wants_instruments:
        _with_ld(task, matched, reader.frequency, each, parts, found)
    return found


def _robust_sums(
    task: Task, each: list[Snps], reach: list[tuple[Floats, Floats]], parts: list[slice]
) -> tuple[Floats, Floats]:
    effects = np.array([it.g / plan.gate.unit for it, plan in zip(each, task.plans, strict=True)])
    own, crossed = [], []
    for part, size in zip(parts, task.ld.blocks.sizes[task.blocks].tolist(), strict=True):
        if count := part.stop - part.start:
            sums = [
                block_sums_with(
                    effects[:, part], snps[part], scores[part], far[part], count / size, plan.gate
                )
                for snps, (scores, far), plan in zip(each, reach, task.plans, strict=True)
            ]
            own.append([first for first, _ in sums])
            crossed.append([second for _, second in sums])
    return np.array(own), np.array(crossed)


def _with_ld(
    task: Task,
    matched: Matched,
    frequency: Floats,
    each: list[Snps],
    parts: list[slice],
    found: Found,
) -> None:
    several, here, people = task.several, matched.matched, task.ld.panel_size
    first = replace(each[0], z_selection=several.strength(matched.effects)[here])
    is_rare = is_too_rare(frequency[here], people, first.z_selection) & several.drops_rare
    z = np.array([(it.beta / it.se)[here] for it in matched.effects.values()])
    s = np.array(
        [matched.effects[role].beta[here] / first.sy for role in several.roles("selection")]
    )
    g, t = (np.array([getattr(snps, name) for snps in each]) for name in "gt")
    chosen, windows, sampled = [], [], []
    for number, part, ld in _blocks(task, parts):
        snps = first[part]
        if task.with_deem and len(kept := _kept(ld, snps, is_rare[part], several)):
            rows, at = block.selected_rows(ld, snps, kept, 1), kept + part.start
            weighted = block.weights(rows.take(kept, axis=1), several.job.settings.ridge, people)
            m = block.matrices(weighted, block.scales(rows, snps, kept, people))
            found.projected[number] = deem.project(m, s.T[at], g.T[at], t.T[at], snps.G[kept])
        if several.wants_instruments:
            chosen.append(part.start + _clumped(ld, snps, several, people))
        if np.isfinite(people):
            starts = contrasts.window_starts(
                task.matched_before + part.start, len(snps), task.matched_in_all
            )
            windows += (own := contrasts.windows_of(ld, snps.rows, starts))
            sampled += [z[:, part][:, window.members] for window in own]
    if windows:
        found.contrasts = contrasts.contrasts(contrasts.directions(windows, people), sampled)
    if chosen:
        at, start = here[np.concatenate(chosen)], task.ld.blocks.edges[task.blocks.start]
        found.instruments = SnpTable.of(at + start, matched.effects, at)


def _blocks(task: Task, parts: list[slice]) -> Iterator[tuple[int, slice, Ld]]:
    for number, part, ld in zip(task.blocks, parts, task.ld.read_blocks(task.blocks), strict=False):
        if part.stop > part.start:
            yield number, part, ld


def _kept(ld: Ld, snps: Snps, is_rare: Bools, several: SeveralJob) -> Ints:
    candidates = np.flatnonzero((snps.z_selection > several.z_threshold) & ~is_rare)
    return candidates[select(ld, snps, candidates, several.job.settings)[0] < 0]


def _clumped(ld: Ld, snps: Snps, several: SeveralJob, people: float) -> Ints:
    strong = np.flatnonzero(snps.z_selection > z_for_p(several.strong_p_threshold))
    if len(strong) < 2 or np.isinf(people):
        return strong
    rows = snps.rows[strong]
    return strong[clump(ld(rows, rows), snps.z_selection[strong], several.clump_r2, people)]
