"""Step 1: choose a block's instruments from the selection GWAS."""

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.kernels import strongest_rivals
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Ld, Snps


def select(ld: Ld, snps: Snps, settings: Settings) -> tuple[Ints, Ints, Floats]:
    """The candidates; for each, the SNP that displaces it (-1 if it is kept), and their r."""
    candidates = np.flatnonzero(np.abs(snps.z_selection) > settings.z_threshold)
    rows = snps.rows[candidates]
    r = ld(rows, rows)
    max_r = settings.max_r / settings.estimator.shrinkage
    rival = strongest_rivals(r, np.abs(snps.z_selection[candidates]), max_r)
    return candidates, np.where(rival < 0, -1, candidates[rival]), r[np.arange(len(r)), rival]
