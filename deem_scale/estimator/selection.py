"""Step 1: choose a block's instruments from the selection GWAS, or its tags from the LD alone."""

from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.kernels import assign_tags, strongest_rivals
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


class Tags(NamedTuple):
    chosen: Ints  # which of the SNPs are tags
    tag_of: Ints  # for each SNP, the number of the tag that stands for it

    def pooled(self, values: Floats) -> Floats:
        """For each tag, the sum of `values` over the SNPs that it stands for."""
        return np.bincount(self.tag_of, values).astype(float)


def tags(ld: Ld, rows: Ints, max_r: float) -> Tags:
    """Going by position, the SNPs whose |r| with every tag before them is under `max_r`."""
    found, tag_of = np.empty(0, np.int64), np.empty(len(rows), np.int64)
    for start in range(0, len(rows), TAGS_AT_ONCE):
        part = slice(start, min(start + TAGS_AT_ONCE, len(rows)))
        among = np.concatenate([found, np.arange(part.start, part.stop)])
        columns = np.arange(len(among))
        count = assign_tags(ld(rows[part], rows[among]), max_r, tag_of[part], len(found), columns)
        found = among[columns[:count]]
    return Tags(found, tag_of)
