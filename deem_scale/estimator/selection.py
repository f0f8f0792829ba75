"""Step 1: choose a block's instruments from the selection GWAS, or its tags from the LD alone."""

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.kernels import mark_tags, strongest_rivals
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Ld, Snps

TAGS_AT_ONCE = 192


def candidates_of(snps: Snps, settings: Settings) -> Ints:
    return np.flatnonzero(np.abs(snps.z_selection) > settings.z_threshold)


def select(ld: Ld, snps: Snps, candidates: Ints, settings: Settings) -> tuple[Ints, Floats]:
    """For each candidate, the SNP that displaces it (-1 if it is kept), and their r."""
    rows = snps.rows[candidates]
    r = ld(rows, rows)
    max_r = settings.max_r / settings.estimator.shrinkage
    rival = strongest_rivals(r, np.abs(snps.z_selection[candidates]), max_r)
    return np.where(rival < 0, -1, candidates[rival]), r[np.arange(len(r)), rival]


def tags(ld: Ld, rows: Ints, max_r: float) -> Ints:
    """Going by position, the SNPs whose |r| with every tag before them is under `max_r`."""
    found = np.empty(0, int)
    for start in range(0, len(rows), TAGS_AT_ONCE):
        among = np.concatenate([found, np.arange(start, min(start + TAGS_AT_ONCE, len(rows)))])
        is_tag = np.ones(len(among), bool)
        mark_tags(ld(rows[start : start + TAGS_AT_ONCE], rows[among]), max_r, is_tag)
        found = among[is_tag]
    return found
