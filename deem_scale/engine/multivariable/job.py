"""An analysis of several exposures, and a first look at its GWAS."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.diagnostics.contrasts import missing_shares
from deem_scale.engine import robust
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.engine.matching import Fate, Matched, row_runs
from deem_scale.engine.snp_table import SnpEffects
from deem_scale.engine.survey import SAME_SHARE, SAME_Z, require_snps, same_data
from deem_scale.estimator.settings import z_for_p
from deem_scale.sumstats.source import kind_of
from deem_scale.sumstats.store import Effects

_ROWS_A_LOOK = 2**15
_SAMPLE = 1000  # SNPs of each look
_FEWEST_TO_COMPARE = 10  # fewer may agree by chance


@dataclass(frozen=True)
class SeveralJob:
    """The job's roles are "exposure 1", "selection 1" and so on, and "outcome"."""

    job: Job
    p_threshold: float  # for DEEM; each selection GWAS gets its share
    strong_p_threshold: float  # for the usual methods
    clump_r2: float
    wants_instruments: bool
    correlation: Floats | None = None  # of the errors, if it was given; the outcome's last
    drops_rare: bool = False  # from DEEM's candidates, and not as the job would, from all

    def roles(self, kind: str) -> list[str]:
        return [role for role in self.job.gwas if kind_of(role) == kind]

    @property
    def z_threshold(self) -> float:
        return z_for_p(self.p_threshold / len(self.roles("exposure")))

    def strength(self, effects: Mapping[str, Effects | SnpEffects]) -> Floats:
        """Each SNP's largest |z| in the GWAS that choose."""
        choosers = [effects[role] for role in self.roles("selection") or self.roles("exposure")]
        return np.max([np.abs(each.beta / each.se) for each in choosers], axis=0)


def alone(found: Matched, role: str) -> Matched:
    """As if that were the only exposure."""
    return replace(
        found, effects={"exposure": found.effects[role], "outcome": found.effects["outcome"]}
    )


@dataclass(frozen=True)
class Survey:
    fate: Ints
    matched: Ints  # in each block, as are the next two
    candidates: Ints  # for DEEM
    strong: Ints
    strong_rows: Ints
    plans: list[robust.Plan] | str  # or why there is no robust estimate
    missing_share: float  # the largest of any exposure


def survey(ld: LdSource, several: SeveralJob) -> Survey:
    job, edges, exposures = several.job, ld.blocks.edges, several.roles("exposure")
    fate = np.full(edges[-1], Fate.OUTSIDE_REGION, np.int8)
    counts, samples, strong = np.zeros((3, len(ld.blocks)), np.int64), [], []
    samplers = {role: robust.Sampler(job) for role in exposures}
    missing: dict[str, list[Floats]] = {role: [] for role in exposures}
    thresholds = -np.inf, several.z_threshold, z_for_p(several.strong_p_threshold)
    for run in row_runs(ld, job.rows, _ROWS_A_LOOK):
        found = run.match(job)
        fate[run.start : run.stop], here = found.fate, found.matched
        strength = several.strength(found.effects)[here]
        for count, z in zip(counts, thresholds, strict=True):
            count += np.diff(np.searchsorted(here[strength > z] + run.start, edges))
        strong.append(here[strength > thresholds[-1]] + run.start)
        sample = replace(found, matched=here[:: len(here) // _SAMPLE + 1])
        at = sample.matched
        samples.append([np.abs(each.beta[at] / each.se[at]) for each in found.effects.values()])
        for role in exposures:
            samplers[role].add(run, alone(sample, role))
            missing[role].append(missing_shares(found.effects[role].n, here))
    require_snps(job, fate, counts[0].sum(), counts[0].sum())
    _require_different(dict(zip(job.gwas, np.hstack(samples), strict=True)))
    plans = [each.plan(counts[0]) for each in samplers.values()]
    reason = next((each for each in plans if isinstance(each, str)), None)
    shares = [each.mean() for each in map(np.concatenate, missing.values()) if len(each)]
    usable = [each for each in plans if not isinstance(each, str)]
    found_too = np.concatenate(strong), reason or usable, max(shares, default=0.0)
    return Survey(fate, counts[0], counts[1], counts[2], *found_too)


def _require_different(z: dict[str, Floats]) -> None:
    for first, second in combinations(z, 2):
        tolerance = SAME_Z * (len(z[first]) >= _FEWEST_TO_COMPARE)
        if np.mean(np.abs(z[first] - z[second]) <= tolerance * (1 + z[first])) >= SAME_SHARE:
            raise same_data(first, second)
