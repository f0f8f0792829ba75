"""Statistics reported beside the estimates: heterogeneity, strength and direction."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from deem_scale.arrays import Floats
from deem_scale.comparators.inputs import check_effects, p_values, sample_sizes
from deem_scale.comparators.ivw_egger import through_origin
from deem_scale.comparators.result import MethodResult, two_sided_p
from deem_scale.errors import DeemError


def cochran_q(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
) -> MethodResult:
    """Cochran's test of heterogeneity around the IVW line. The estimate is Q."""
    effects = check_effects("Cochran's Q", locals(), at_least=2)
    fit = through_origin(effects, None, "fixed").details
    q, df = fit["q"], fit["q_df"]
    details = {"df": df, "i2": 1 - df / max(q, df)}
    return MethodResult(q, None, None, None, fit["q_p_value"], effects.x.size, details)


def mean_f(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
) -> MethodResult:
    """The estimate is the mean of the SNPs' F statistics for the exposure."""
    x, s, _, _ = check_effects("Mean F", locals(), at_least=1)
    f = (x / s) ** 2
    return MethodResult(f.mean(), None, None, None, None, f.size, {"min_f": f.min()})


def steiger(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    n_exposure: ArrayLike,
    n_outcome: ArrayLike,
    p_exposure: ArrayLike | None = None,
    p_outcome: ArrayLike | None = None,
) -> MethodResult:
    """Test whether independent SNPs explain more of the exposure than of the outcome.

    The estimate is the z statistic, positive if they do. Both traits are taken as continuous.
    A trait's p-values, if given, replace its effects and SEs wherever they are above zero.
    """
    x, s, y, t = check_effects("The Steiger test", locals(), at_least=1)
    r2_x, variance_x = _explained("exposure", x / s, n_exposure, p_exposure)
    r2_y, variance_y = _explained("outcome", y / t, n_outcome, p_outcome)
    z = (np.arctanh(r2_x**0.5) - np.arctanh(r2_y**0.5)) / np.sqrt(variance_x + variance_y)
    details = {"r2_exposure": r2_x, "r2_outcome": r2_y, "correct_direction": r2_x > r2_y}
    return MethodResult(z, None, None, None, two_sided_p(z), x.size, details)


def _explained(trait: str, z: Floats, sizes: ArrayLike, p: ArrayLike | None) -> tuple[float, float]:
    """The share of variance that the SNPs explain, and the variance of its Fisher transform."""
    n = sample_sizes(f"n_{trait}", sizes, z.size)
    if p is not None:
        tail = p_values(f"p_{trait}", p, z.size) / 2
        z = np.where(tail > 1e-300, special.stdtrit(n - 1, tail), z)
    r2 = float(np.sum(z**2 / (z**2 + n - 2)))
    if r2 >= 1:
        raise DeemError(
            f"The SNPs appear to explain more than all of the {trait}. Check the sample sizes, "
            "and that the SNPs are independent."
        )
    return r2, 1 / (n.mean() - 3)
