"""IVW, its form for correlated SNPs, and MR-Egger: all generalised least squares."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from deem_scale.arrays import Floats
from deem_scale.comparators.inputs import Effects, Ld, check_choice, check_effects, ld_blocks
from deem_scale.comparators.result import MethodResult, wald, wald_result
from deem_scale.errors import DeemError

Model = Literal["random", "fixed", "random-unfloored"]
_MIN_RECIPROCAL_CONDITION = 1e-10


class Fit(NamedTuple):
    coefficients: Floats
    fixed_se: Floats
    q: float
    df: int

    @property
    def residual_se(self) -> float:
        return (self.q / self.df) ** 0.5 if self.df else 1.0

    def heterogeneity(self) -> dict[str, Any]:
        if not self.df:
            return {"q": None, "q_df": 0, "q_p_value": None, "residual_se": None}
        return {
            "q": self.q,
            "q_df": self.df,
            "q_p_value": special.chdtrc(self.df, self.q),
            "residual_se": self.residual_se,
        }


def least_squares(predictors: Sequence[Floats], response: Floats) -> Fit:
    """Regress on columns that are already scaled to independent errors of variance one."""
    design = np.column_stack(predictors)
    norms = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    if singular[-1] < 1e-8:
        raise DeemError(
            "The exposure effects are all of one size, so a slope and an intercept cannot be told "
            "apart. Use more instruments."
        )
    root = right.T / singular / norms[:, None]
    coefficients = root @ (left.T @ response)
    q = float(np.sum((response - design @ coefficients) ** 2))
    return Fit(coefficients, np.linalg.norm(root, axis=1), q, len(response) - len(predictors))


def decorrelate(correlations: Floats, columns: Floats) -> Floats:
    """Solve by the Cholesky factor. A matrix in Fortran order is overwritten."""
    norm = linalg.lapack.dlange("1", correlations)
    factor, failed = linalg.lapack.dpotrf(correlations, lower=True, overwrite_a=True)
    if failed or linalg.lapack.dpocon(factor, norm, uplo="L")[0] < _MIN_RECIPROCAL_CONDITION:
        raise DeemError(
            "The SNPs' correlation matrix is singular or not positive definite. Prune SNPs in "
            "high LD, or use a larger reference panel."
        )
    return linalg.solve_triangular(factor, columns, lower=True, check_finite=False)


def _whiten(columns: Sequence[Floats], ld: Ld | None) -> Floats:
    stacked = np.array(columns)
    if ld is not None:
        for rows, block in ld_blocks(ld, stacked.shape[1]):
            stacked[:, rows] = decorrelate(block.copy(order="F"), stacked[:, rows].T).T
    return stacked


def through_origin(effects: Effects, ld: Ld | None, model: Model) -> MethodResult:
    x, s, y, t = effects
    predictor, response, exposure_z = _whiten([x / t, y / t, x / s], ld)
    fit = least_squares([predictor], response)
    inflation = {"random": max(1, fit.residual_se), "fixed": 1, "random-unfloored": fit.residual_se}
    check_choice("model", model, inflation)
    details = {**fit.heterogeneity(), "mean_f": np.mean(exposure_z**2)}
    return wald_result(fit.coefficients[0], fit.fixed_se[0] * inflation[model], x.size, details)


def ivw(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    model: Model = "random",
) -> MethodResult:
    """Inverse-variance weighting of independent SNPs. With one SNP it is the Wald ratio.

    The random-effects SE is the fixed one times the residual SE, if that exceeds 1.
    """
    effects = check_effects("IVW", locals(), at_least=1)
    return through_origin(effects, None, model)


def wlr(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    ld: Ld,
    model: Model = "random",
) -> MethodResult:
    """IVW for correlated SNPs. `ld` is their correlation matrix, or its diagonal blocks."""
    effects = check_effects("WLR", locals(), at_least=1)
    if ld is None:
        raise DeemError("WLR needs ld, the SNPs' correlations. For independent SNPs use IVW.")
    return through_origin(effects, ld, model)


def egger(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    ld: Ld | None = None,
    distribution: Literal["normal", "t", "t-floored"] = "normal",
) -> MethodResult:
    """MR-Egger regression. The intercept's test is in the details.

    Where the residual SE is below 1, "t" takes the more cautious of normal inference with the
    reported SE and t with the smaller one; "t-floored" always uses t with the reported SE.
    """
    x, s, y, t = check_effects("MR-Egger", locals(), at_least=3, each_nonzero=True)
    check_choice("distribution", distribution, ("normal", "t", "t-floored"))
    # Regressing on the sign of x is the same as recoding every allele to raise the exposure.
    *predictors, response = _whiten([x / t, np.sign(x) / t, y / t], ld)
    fit = least_squares(predictors, response)
    se = fit.fixed_se * max(1, fit.residual_se)

    def infer(term: int) -> tuple[float, float, float]:
        value = fit.coefficients[term]
        if distribution == "t" and fit.residual_se < 1:
            tests = [wald(value, se[term]), wald(value, se[term] * fit.residual_se, fit.df)]
            lows, highs, p_values = zip(*tests, strict=True)
            return min(lows), max(highs), max(p_values)
        return wald(value, se[term], None if distribution == "normal" else fit.df)

    exposure_q = least_squares([t / s], np.abs(x) / s).q
    intercept_keys = ("intercept_ci_low", "intercept_ci_high", "intercept_p_value")
    details = {
        "intercept": fit.coefficients[1],
        "intercept_se": se[1],
        **dict(zip(intercept_keys, infer(1), strict=True)),
        **fit.heterogeneity(),
        "i2_gx": 1 - (x.size - 1) / max(exposure_q, x.size - 1) if ld is None else None,
    }
    return MethodResult(fit.coefficients[0], se[0], *infer(0), x.size, details)
