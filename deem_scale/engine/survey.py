"""A first look at a job, without LD: counts for the memory plan, and reasons to refuse it."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.diagnostics.contrasts import missing_shares
from deem_scale.engine import robust
from deem_scale.engine.jobs import Job, LdSource, Pool
from deem_scale.engine.lost_signals import LostSignals
from deem_scale.engine.matching import Fate, Matched, row_runs
from deem_scale.errors import DeemError
from deem_scale.estimator.settings import z_for_p
from deem_scale.sumstats.source import kind_of

_MOST_EVENLY_SPREAD = 250_000  # neighbours are in LD, so more would add little but memory
_SMALL_Z = 1.5
SAME_Z = 0.01  # relative; a copy that was saved with fewer digits still counts as the same
SAME_SHARE = 0.9
_SAME_MIN_SNPS = 10
_SAME_SAMPLE = 2000  # SNPs compared in each run of rows


@dataclass(frozen=True)
class Survey:
    fate: Ints  # of every row, with all candidates as SELECTED
    matched: Ints  # in each block
    candidates: Ints
    pools: dict[Pool, Ints]  # rows
    se_limits: dict[str, float]  # by role; empty if no SE is too large
    lost_signals: Ints  # rows
    loss_is_notable: bool
    small_z_share: float  # of matched SNPs whose exposure |z| is small
    missing_share: dict[str, float]  # by role: of its neighbours' people, those that a SNP lacks
    robust: robust.Plan | str  # or why there is no robust estimate


def survey(ld: LdSource, job: Job) -> Survey:
    edges, outlying = ld.blocks.edges, job.settings.estimator.outlying_se
    fate = np.full(edges[-1], Fate.OUTSIDE_REGION, np.int8)
    matched, candidates = np.zeros((2, len(ld.blocks)), np.int64)
    same = dict.fromkeys(combinations(job.gwas, 2), 0)
    compared, small, lost = 0, 0, LostSignals(edges)
    ses: dict[str, list[Floats]] = {"exposure": [], "outcome": []} if outlying < math.inf else {}
    pools: dict[Pool, list[Ints]] = {pool: [] for pool in job.pools}
    sampler = robust.Sampler(job)
    missing: dict[str, list[Floats]] = {role: [] for role in job.gwas}
    for run in row_runs(ld, job.rows):
        found = run.match(job)
        fate[run.start : run.stop] = found.fate
        matched += np.diff(np.searchsorted(found.matched + run.start, edges))
        passing = np.flatnonzero(found.fate == Fate.SELECTED) + run.start
        candidates += np.diff(np.searchsorted(passing, edges))
        lost.add(job, found, run.start)
        here = found.matched
        sample = here[:: len(here) // _SAME_SAMPLE + 1]
        compared += len(sample)
        sampler.add(run, replace(found, matched=sample))
        for role, each in found.effects.items():
            missing[role].append(missing_shares(each.n, here))
        z = {
            role: np.abs(each.beta[sample] / each.se[sample])
            for role, each in found.effects.items()
        }
        small += int(np.count_nonzero(z["exposure"] < _SMALL_Z))
        tolerance = SAME_Z if matched.sum() >= _SAME_MIN_SNPS else 0  # few may agree by chance
        for first, second in same:
            gap = np.abs(z[first] - z[second])
            same[first, second] += int(np.count_nonzero(gap <= tolerance * (1 + z[first])))
        for role, values in ses.items():
            values.append(found.effects[role].se[here])
        for pool, rows in pools.items():
            rows.append(_in_pool(found, pool) + run.start)
    require_snps(job, fate, matched.sum(), candidates.sum())
    _require_different_data(same, compared)
    limits = {role: _se_limit(ses.pop(role), outlying) for role in list(ses)}
    step = -(-matched.sum() // _MOST_EVENLY_SPREAD)
    pooled = {p: np.hstack([each[:: 1 if p.role else step] for each in pools[p]]) for p in pools}
    shares = {role: np.concatenate(each) for role, each in missing.items()}
    means = {role: float(each.mean()) if len(each) else math.nan for role, each in shares.items()}
    found_too = lost.rows(), lost.are_notable(), small / compared, means, sampler.plan(matched)
    return Survey(fate, matched, candidates, pooled, limits, *found_too)


def _in_pool(found: Matched, pool: Pool) -> Ints:
    if pool.role is None:
        return found.matched
    z = found.effects[pool.role].beta / found.effects[pool.role].se
    return found.matched[np.abs(z[found.matched]) > z_for_p(pool.p_threshold)]


def _se_limit(parts: list[Floats], sds: float) -> float:
    values = np.concatenate([[], *parts])
    if len(values) < 2 or values.min() == values.max():  # the limit would be every SNP's SE
        return math.inf
    spread = values.std(ddof=1)
    return float(np.median(values, overwrite_input=True) + sds * spread)


def require_snps(job: Job, fate: Ints, matched: int, candidates: int) -> None:
    if not matched:
        counts = ", ".join(f"{n:,} {each.slug}" for each, n in Fate.counts(fate).items() if n)
        if job.barred and not (fate > Fate.EXCLUDED).any():
            raise DeemError(f"No SNP is left ({counts}). Leave out fewer, or check the lists' ids.")
        raise DeemError(
            f"No SNP is shared by all the GWAS files and the LD reference ({counts}). Check that "
            "they cover the same chromosomes, with the same SNP ids or genome build."
        )
    if not candidates and (fate == Fate.RARE_IN_PANEL).any():
        raise DeemError(
            "No SNP is selected: those that pass --p-threshold are too rare in the LD panel. "
            "Use more SNPs, or a larger panel."
        )
    if not candidates:
        raise DeemError(
            f"No SNP is selected: none of the {matched:,} shared SNPs has p < "
            f"{job.settings.p_threshold:g} in the selection GWAS. Raise --p-threshold."
        )


def _require_different_data(same: dict[tuple[str, str], int], compared: int) -> None:
    for (first, second), count in same.items():
        if count >= SAME_SHARE * compared:
            raise same_data(first, second)


def same_data(first: str, second: str) -> DeemError:
    way_out = (
        "Selecting SNPs on the data that they are then used with biases the estimate badly. "
        "Pass an independent GWAS of the exposure, or leave out --selection."
        if kind_of(first) == "selection" != kind_of(second)
        else "Pass the GWAS of two different traits."
    )
    return DeemError(f"The {first} and {second} GWAS are the same data. {way_out}")
