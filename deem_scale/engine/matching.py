"""Brings a job's GWAS together over a run of rows, and says why any SNP is not among them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.estimator.panel import is_too_rare
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Snps, noise_scale
from deem_scale.ld.format import CHUNK_ROWS
from deem_scale.sumstats.format import Code
from deem_scale.sumstats.source import kind_of
from deem_scale.sumstats.store import Effects

_MOST_SNPS_WITH_RARE, _NOTABLE_RARE_SHARE, _LOOKS = 50_000, 0.05, 3


class Fate(Code):
    """What became of a SNP of the LD source. The first reason that applies is the one given."""

    OUTSIDE_REGION = 0
    IN_EXCLUDED_REGION = 1
    NOT_EXTRACTED = 2
    EXCLUDED = 3  # up to here, the user left the SNP out
    NOT_IN_SELECTION = 4
    NOT_IN_EXPOSURE = 5
    NOT_IN_OUTCOME = 6
    PALINDROMIC = 7
    MONOMORPHIC = 8
    ABOVE_P_THRESHOLD = 9  # from here on, the SNP is matched
    RARE_IN_PANEL = 10
    IN_LD_WITH_STRONGER = 11
    OUTLYING_SE = 12
    NEVER_SELECTED = 13  # in any split of the exposure
    SELECTED = 14

    @classmethod
    def counts(cls, fate: Ints) -> dict["Fate", int]:
        inside = fate[fate > 0] if np.count_nonzero(fate) < len(fate) // 2 else fate
        counts = {each: int(np.count_nonzero(inside == each.value)) for each in cls}
        return counts | {cls.OUTSIDE_REGION: len(fate) - int(np.count_nonzero(inside))}


@dataclass(frozen=True)
class Matched:
    """`fate` covers every row of the run, and calls all candidates SELECTED for now."""

    fate: Ints
    matched: Ints  # counted from the start of the run
    effects: dict[str, Effects]  # by role, over every row of the run


class RunReader:
    """Rows start to stop. A file that jobs share is read once."""

    def __init__(self, ld: LdSource, start: int, stop: int) -> None:
        self.ld, self.start, self.stop = ld, start, stop
        self.frequency = ld.array("variants/frequency", start, stop)
        self._monomorphic = (self.frequency == 0) | (self.frequency == 1)
        self._read: dict[tuple[int, str], Effects] = {}

    @cached_property
    def ld_score(self) -> Floats:
        return self.ld.array("variants/ld_score", self.start, self.stop)

    def match(self, job: Job) -> Matched:
        effects = self.effects(job)
        rows = np.arange(self.start, self.stop)
        fate = np.full(len(rows), Fate.SELECTED, np.int8)
        # Later assignments win, so reasons go from last to first.
        z: Floats | float = 0  # a split's SNPs may not depend on the GWAS
        if "selection" in effects:
            z = effects["selection"].beta / effects["selection"].se
        if job.drops_rare:
            fate[is_too_rare(self.frequency, self.ld.panel_size, z)] = Fate.RARE_IN_PANEL
        if "selection" in effects:
            fate[~(np.abs(z) > job.settings.z_threshold)] = Fate.ABOVE_P_THRESHOLD
        if not job.settings.estimator.trusts_panel:
            fate[self._monomorphic] = Fate.MONOMORPHIC
        for each in effects.values():
            fate[each.dropped_palindrome] = Fate.PALINDROMIC
        for role, each in reversed(effects.items()):
            absent = np.isnan(each.beta) & ~each.dropped_palindrome
            fate[absent] = Fate[f"NOT_IN_{kind_of(role).upper()}"]
        if job.barred:
            barred = job.barred.within(self.start, self.stop).fate
            np.copyto(fate, barred, where=barred > 0)
        fate[(rows < job.rows.start) | (rows >= job.rows.stop)] = Fate.OUTSIDE_REGION
        matched = np.flatnonzero(fate >= Fate.ABOVE_P_THRESHOLD)
        return Matched(fate, matched, effects)

    def effects(self, job: Job) -> dict[str, Effects]:
        for source in job.gwas.values():
            if (key := (id(source), job.palindromic)) not in self._read:
                self._read[key] = source.read(self.start, self.stop, job.palindromic)
        return {role: self._read[id(each), job.palindromic] for role, each in job.gwas.items()}


def for_panel(ld: LdSource, job: Job) -> Job:
    """Rare SNPs add a bias that matters only where they are many, as in a dense genome."""
    if len(job.rows) <= _MOST_SNPS_WITH_RARE or job.settings.estimator.trusts_panel:
        return job
    starts = np.linspace(job.rows.start, job.rows.stop, _LOOKS, endpoint=False, dtype=int).tolist()
    parts = [
        ld.array("variants/frequency", at, min(at + CHUNK_ROWS, job.rows.stop)) for at in starts
    ]
    frequency = np.concatenate(parts)
    is_rare = is_too_rare(frequency, ld.panel_size) & (frequency > 0) & (frequency < 1)
    return replace(job, drops_rare=bool(is_rare.mean() > _NOTABLE_RARE_SHARE))


def row_runs(ld: LdSource, rows: range, size: int = CHUNK_ROWS) -> Iterator[RunReader]:
    """Readers that together cover `rows`, each of bounded size."""
    for start in range(rows.start - rows.start % size, rows.stop, size):
        yield RunReader(ld, max(start, rows.start), min(start + size, rows.stop))


def scaled(found: Matched, settings: Settings, rows: Ints) -> Snps:
    """Step 2: the matched SNPs in units of Sy."""
    effects = found.effects
    matched = slice(None) if len(found.matched) == len(found.fate) else found.matched
    exposure, outcome = effects["exposure"], effects["outcome"]
    selection = effects[settings.estimator.selector]
    gamma, Gamma, s = exposure.beta[matched], outcome.beta[matched], selection.beta[matched]
    inflated = exposure.se[matched] * math.sqrt(settings.exposure_inflation)
    sx = noise_scale(gamma, inflated, exposure.n[matched])
    sy = noise_scale(Gamma, outcome.se[matched], outcome.n[matched])
    z_selection = s / selection.se[matched]
    return Snps(rows, s / sy, gamma / sy, Gamma / sy, sx / sy, sy, z_selection)
