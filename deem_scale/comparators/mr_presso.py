"""MR-PRESSO (Verbanck et al. 2018): IVW after a test for outlying SNPs."""

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.arrays import Bools, Floats
from deem_scale.comparators.draws import SEED, batches, generator, perturbed, simulated_p
from deem_scale.comparators.inputs import Effects, check_effects, check_range
from deem_scale.comparators.ivw_egger import through_origin
from deem_scale.comparators.result import MethodResult, two_sided_p, wald_result
from deem_scale.errors import DeemError


def presso(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    alpha: float = 0.05,
    draws: int = 10_000,
    seed: int = SEED,
) -> MethodResult:
    """IVW without the outliers, which are sought if the global test rejects at level `alpha`.

    The global and distortion tests are simulated. The outlier test is exact, so that it does not
    need ever more draws as SNPs are added.
    """
    effects = check_effects("MR-PRESSO", locals(), at_least=4)
    check_range("alpha", alpha, 0, 1)
    rng = generator(seed, draws)
    if alpha * (draws + 1) <= 1:
        raise DeemError(f"{draws} draws cannot reach alpha = {alpha:g}. Use more draws.")
    x, s, y, t = effects
    if np.count_nonzero(x) < 2:
        raise DeemError("MR-PRESSO needs two or more SNPs with an effect on the exposure.")
    x, s, y = x / t, s / t, y / t
    slopes, rss = _leave_one_out(x, y)
    fitted = Effects(x, s, slopes * x, np.ones(x.size))
    null = np.concatenate([_leave_one_out(*data)[1] for data in perturbed(fitted, draws, rng)])
    global_p = simulated_p(null > rss)

    # Under the simulation's model y − θx is normal, with variance 1 + θ²s² in these units.
    outlier_p = np.minimum(1, x.size * two_sided_p((y - slopes * x) / np.hypot(1, slopes * s)))
    outlying = (outlier_p <= alpha) & (global_p < alpha)
    if np.count_nonzero(x[~outlying]) < 2:
        raise DeemError("MR-PRESSO finds nearly every SNP outlying. Use another method.")
    raw, corrected = _ivw(effects), _ivw(effects.take(~outlying))
    distortion = distortion_p = None
    if outlying.any() and corrected.estimate:
        distortion = 100 * (raw.estimate - corrected.estimate) / abs(corrected.estimate)
        if 2 * outlying.sum() < x.size:  # otherwise the null has no SNP left to draw
            refits = _refits(x, y, outlying, draws, rng)
            distortion_p = simulated_p(100 * abs(raw.estimate - refits) > abs(distortion * refits))
    corrected.details.update(
        rss=float(rss),
        global_p_value=global_p,
        outliers=np.flatnonzero(outlying).tolist(),
        outlier_p_values=outlier_p[outlying].tolist(),
        raw_estimate=raw.estimate,
        raw_se=raw.se,
        raw_p_value=raw.p_value,
        distortion_percent=distortion,
        distortion_p_value=distortion_p,
    )
    return corrected


def _ivw(effects: Effects) -> MethodResult:
    fit = through_origin(effects, None, "random-unfloored")
    return wald_result(fit.estimate, fit.se or 0, fit.n_snps, {}, df=fit.n_snps - 1)


def _leave_one_out(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slope without each SNP, and the sum of squares of the SNPs' residuals from those."""
    xy, xx = x * y, x * x
    slopes = (xy.sum(axis=-1, keepdims=True) - xy) / (xx.sum(axis=-1, keepdims=True) - xx)
    residuals = y - slopes * x
    return slopes, np.vecdot(residuals, residuals)


def _refits(x: Floats, y: Floats, outlying: Bools, draws: int, rng: np.random.Generator) -> Floats:
    """Slopes of the outliers with other SNPs drawn at random, as many in all as were kept."""
    xy, xx = x * y, x * x
    others = np.flatnonzero(~outlying)
    size = 2 * others.size - x.size
    picks = (rng.choice(others, (rows, size)) for rows in batches(draws, size))
    fixed_xy, fixed_xx = xy[outlying].sum(), xx[outlying].sum()
    return np.concatenate(
        [(fixed_xy + xy[pick].sum(axis=1)) / (fixed_xx + xx[pick].sum(axis=1)) for pick in picks]
    )
