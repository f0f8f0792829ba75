"""Corrections for LD that was measured in a finite panel. docs/method.md derives them.

W is fitted to the panel's R, so it whitens the panel better than it whitens the GWAS population,
just as a regression fits its own sample better than a new one.
"""

import numpy as np

from deem_scale.accelerate import summing_kernel
from deem_scale.arrays import Bools, Floats
from deem_scale.estimator.settings import z_for_p

_MAX_OVERFIT_SHARE = 0.9  # the expansion means nothing once the panel is this saturated
_FEWEST_COPIES, _RARE_FREQUENCY = 20, 0.02
RARE_P_THRESHOLD = 1e-3  # so few rare SNPs pass it by chance that they add no bias


def is_too_rare(frequency: Floats, panel_size: float, z_selection: Floats | float = 0) -> Bools:
    """The corrections overshoot for alleles that the panel holds only a few times."""
    least = min(_RARE_FREQUENCY, _FEWEST_COPIES / (2 * panel_size))
    is_rare = (frequency < least) | (frequency > 1 - least)
    return is_rare & (np.abs(z_selection) < z_for_p(RARE_P_THRESHOLD))


@summing_kernel
def overfit_factor(R: Floats, W: Floats, ridge: float, panel_size: float) -> float:
    """f, such that tr(W R_population) is about f tr(W R), where W = (R + ridge I)⁻¹.

    The leading term is generalised cross-validation's 1 / (1 - tr(WR) / n). The rest is there
    because R is a correlation matrix, whose diagonal has no error: one SNP gives exactly 1.
    """
    freedom = 0.0
    excess = 0.0
    for i in range(len(R)):
        for j in range(len(R)):
            r, w = R[i, j], W[i, j]
            h = (i == j) - ridge * w  # H = WR
            rh = r - ridge * h  # RH
            excess += h * h * (1 + r * r) + r * r * w * rh + 0.5 * w * r * (1 - r * r)
        h = 1 - ridge * W[i, i]
        freedom += h
        excess -= 4 * (R[i, i] - ridge * h) * h
    share = (freedom + excess / freedom) / (panel_size - 1)
    return 1 / (1 - (share if share < _MAX_OVERFIT_SHARE else _MAX_OVERFIT_SHARE))


def spurious_pleiotropy(precision: float, n_snps: int, panel_size: float) -> float:
    """The multiple of R that chance correlations with a block's other SNPs add to Σp.

    `precision` is the sum of 1 / Sy² over the block.
    """
    return precision * (1 - 1 / n_snps) / (panel_size - 1)
