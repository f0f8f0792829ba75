"""How the robust estimate is run: a sample in the survey, then sums beside any pass 1."""

from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.jobs import Job
from deem_scale.engine.matching import Matched, RunReader, scaled
from deem_scale.estimator.combine import FEWEST_BLOCKS
from deem_scale.estimator.robust.sums import Gate
from deem_scale.estimator.snps import Snps, less_chance

FEWEST_SNPS = 2000
_SMALL_Z, _FEWEST_SMALL_Z = 0.5, 0.02  # a whole GWAS has a far larger share, however strong
_RELATIVE_SIZES = (0.001, 20)


class Plan(NamedTuple):
    gate: Gate
    typical_sizes: Floats  # of each way to tell the exposure's sample size

    def reach(self, run: RunReader, found: Matched, job: Job) -> tuple[Floats, Floats]:
        """The matched SNPs' LD scores, and those times their relative sample sizes."""
        scores = _ld_scores(run, found.matched)
        return scores, scores * _relative(_sizes(run, found, job), self.typical_sizes)


class Sampler:
    """Gathers evenly spread SNPs during the survey."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._parts: list[tuple[Snps, Floats, Floats]] = []

    def add(self, run: RunReader, sample: Matched) -> None:
        snps = scaled(sample, self.job.settings, sample.matched)
        self._parts.append((snps, _ld_scores(run, sample.matched), _sizes(run, sample, self.job)))

    def plan(self, matched: Ints) -> Plan | str:
        """Or the reason that there can be no robust estimate. `matched` counts by block."""
        parts, scores, sizes = zip(*self._parts, strict=True)
        snps = Snps(
            *map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True))
        )
        if np.isnan(ld_scores := np.concatenate(scores)).any():
            return "it needs whole GWAS and an LD store, not clumped SNPs"
        if (count := np.count_nonzero(matched)) < FEWEST_BLOCKS:
            return f"it needs at least {FEWEST_BLOCKS} LD blocks, and these SNPs are in {count}"
        for role, z in (("exposure", snps.g / snps.t), ("outcome", snps.G)):
            if np.mean(np.abs(z) < _SMALL_Z) < _FEWEST_SMALL_Z:
                return f"it needs whole GWAS, and the {role}'s holds only its top hits"
        if matched.sum() < FEWEST_SNPS:
            return f"it needs at least {FEWEST_SNPS:,} SNPs, and the GWAS share {matched.sum():,}"
        known = [each[each > 0] for each in np.hstack(sizes)]
        typical = np.array([np.median(each) if len(each) else np.nan for each in known])
        return Plan(Gate.of(snps, ld_scores * _relative(np.hstack(sizes), typical)), typical)


def _ld_scores(run: RunReader, at: Ints) -> Floats:
    blocks = run.ld.blocks
    pairs = np.repeat(blocks.sizes, np.diff(np.searchsorted(at + run.start, blocks.edges)))
    return np.maximum(less_chance(run.ld_score[at].astype(float), pairs, run.ld.panel_size), 1)


def _sizes(run: RunReader, found: Matched, job: Job) -> Floats:
    """The exposure's sample size, up to a factor: by SE and frequency, and as its file says."""
    exposure, frequency = found.effects["exposure"], run.frequency[found.matched]
    variance = frequency * (1 - frequency) if job.per_allele else 1.0
    with np.errstate(divide="ignore"):
        by_se = 1 / (exposure.se[found.matched] ** 2 * variance)
    return np.array([np.where(np.isfinite(by_se), by_se, np.nan), exposure.n[found.matched]])


def _relative(sizes: Floats, typical: Floats) -> Floats:
    by_se, stated = sizes / typical[:, None]
    return np.where(by_se > 0, by_se, np.where(stated > 0, stated, 1)).clip(*_RELATIVE_SIZES)
