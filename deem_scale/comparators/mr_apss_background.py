"""MR-APSS's background, by LD score regression (Bulik-Sullivan et al. 2015).

For traits a and b, E[z_a z_b] = C_ab + √(n_a n_b) Ω_ab ℓ at a SNP with LD score ℓ.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.arrays import Bools, Floats
from deem_scale.comparators.inputs import sample_sizes, vector
from deem_scale.errors import DeemError

MIN_SNPS = 1_000
_INTERCEPT_CHI2 = 30
_REWEIGHTINGS = 3

Line = tuple[float, float]  # intercept and slope


@dataclass(frozen=True)
class Background:
    """2 × 2 matrices, exposure first: the intercepts, and the covariance of per-SNP effects."""

    c: list[list[float]]
    omega: list[list[float]]
    n_snps: int


def ld_score_background(
    z_exposure: ArrayLike,
    z_outcome: ArrayLike,
    *,
    n_exposure: ArrayLike,
    n_outcome: ArrayLike,
    ld_score: ArrayLike,
) -> Background:
    """Regress on genome-wide SNPs, not on instruments. The z-scores are for the same allele.

    SNPs with χ² above both 80 and n/1000 are left out, and only those below 30 set the intercepts.
    """
    zx = vector("z_exposure", z_exposure)
    zy = vector("z_outcome", z_outcome, zx.size)
    scores = np.maximum(1, vector("ld_score", ld_score, zx.size))
    nx = sample_sizes("n_exposure", n_exposure, zx.size)
    ny = sample_sizes("n_outcome", n_outcome, zx.size)
    kept = (zx**2 <= np.maximum(80, nx / 1000)) & (zy**2 <= np.maximum(80, ny / 1000))
    modest = (zx**2 < _INTERCEPT_CHI2) & (zy**2 < _INTERCEPT_CHI2)
    if np.count_nonzero(modest) < MIN_SNPS:
        raise DeemError(
            f"LD score regression needs at least {MIN_SNPS:,} SNPs of modest effect and has "
            f"{np.count_nonzero(modest):,}. Give genome-wide summary statistics."
        )
    if scores[modest].std() < 0.01 * scores[modest].mean():
        raise DeemError("The LD scores hardly vary. Give those of unclumped, genome-wide SNPs.")

    def expected(line: Line, n: Floats) -> Floats:
        return max(line[0], 0.1) + max(line[1], 0) * n * scores

    def regress(product: Floats, n: Floats, variance: Callable[[Line], Floats]) -> Line:
        # Dividing by ℓ offsets the repeated counting of SNPs that are in LD.
        return _two_step(product, n * scores, lambda at: 1 / (scores * variance(at)), modest, kept)

    exposure = regress(zx**2, nx, lambda line: expected(line, nx) ** 2)
    outcome = regress(zy**2, ny, lambda line: expected(line, ny) ** 2)
    both, n = expected(exposure, nx) * expected(outcome, ny), np.sqrt(nx * ny)
    cross = regress(zx * zy, n, lambda line: both + (line[0] + line[1] * n * scores) ** 2)

    if min(exposure[0], outcome[0]) <= 0 or cross[0] ** 2 >= exposure[0] * outcome[0]:
        raise DeemError(
            "The LD score intercepts are not those of two different traits. Check that the "
            "z-scores and LD scores belong together, and that the outcome is not the exposure."
        )
    # Noise can put the slopes just outside what a covariance matrix allows.
    omega_x, omega_y = max(exposure[1], 0.0), max(outcome[1], 0.0)
    limit = (omega_x * omega_y) ** 0.5
    omega_xy = min(max(cross[1], -limit), limit)
    return Background(
        c=[[exposure[0], cross[0]], [cross[0], outcome[0]]],
        omega=[[omega_x, omega_xy], [omega_xy, omega_y]],
        n_snps=int(np.count_nonzero(kept)),
    )


def _two_step(
    response: Floats, load: Floats, weigh: Callable[[Line], Floats], modest: Bools, kept: Bools
) -> Line:
    """Reweighted least squares: the intercept from the modest SNPs, then the slope from all."""
    intercept, slope = 1.0, 0.0
    for _ in range(_REWEIGHTINGS):
        weights = weigh((intercept, slope)) * modest
        weights /= weights.sum()
        centre = weights @ load
        lever = weights * (load - centre)
        slope = float(lever @ response / (lever @ load))
        intercept = float(weights @ response - slope * centre)
    for _ in range(_REWEIGHTINGS):
        lever = weigh((intercept, slope)) * kept * load
        slope = float((lever @ response - intercept * lever.sum()) / (lever @ load))
    return intercept, slope
