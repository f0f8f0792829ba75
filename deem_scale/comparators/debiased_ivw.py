"""Debiased IVW (Ye, Shao and Kang 2021) and penalised IVW (Xu, Wang, Fung and Liu 2023)."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from deem_scale.comparators.draws import SEED, generator, perturbed, simulated_p
from deem_scale.comparators.inputs import (
    Effects,
    check_choice,
    check_effects,
    check_range,
    p_values,
)
from deem_scale.comparators.result import MethodResult, two_sided_p, wald_result
from deem_scale.errors import DeemError


class _Ratio(NamedTuple):
    """The estimate's two parts and their sampling moments, for one data set or a batch."""

    numerator: Any
    denominator: Any
    numerator_variance: Any
    covariance: Any
    denominator_variance: Any

    def variance_at(self, theta: float) -> Any:
        cross = 2 * theta * self.covariance
        return self.numerator_variance - cross + theta**2 * self.denominator_variance

    def statistic(self, theta: float) -> Any:
        return (self.numerator - theta * self.denominator) ** 2 / self.variance_at(theta)


def divw(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    overdispersion: bool = True,
    p_selection: ArrayLike | None = None,
    z_threshold: float = 0.0,
) -> MethodResult:
    """Debiased IVW, on the SNPs whose z-score in an independent GWAS reaches `z_threshold`.

    `p_selection` holds that GWAS's p-values. The overdispersion is estimated from all SNPs.
    """
    effects = check_effects("dIVW", locals(), at_least=3)
    kept = _select(effects, p_selection, z_threshold)
    return _fit(effects, kept, 0, overdispersion, max(1, z_threshold**2))


def pivw(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    overdispersion: bool = True,
    penalty: float = 1.0,
    p_selection: ArrayLike | None = None,
    z_threshold: float = 0.0,
    interval: Literal["normal", "fieller"] = "normal",
    draws: int = 2_000,
    seed: int = SEED,
) -> MethodResult:
    """Penalised IVW; SNPs are selected as in `divw`. Only the Fieller interval is random."""
    effects = check_effects("pIVW", locals(), at_least=3)
    check_range("penalty", penalty, 0, closed=True)
    check_choice("interval", interval, ("normal", "fieller"))
    kept = _select(effects, p_selection, z_threshold)
    discount = _selection_noise(effects, p_selection, z_threshold) / np.sqrt(kept.x.size)
    result = _fit(effects, kept, penalty, overdispersion, max(1, discount))
    if interval == "normal":
        return result
    return _with_fieller(result, kept, penalty, draws, generator(seed, draws))


def _select(effects: Effects, p_selection: ArrayLike | None, z_threshold: float) -> Effects:
    check_range("z_threshold", z_threshold, 0, closed=True)
    if p_selection is None:
        if z_threshold:
            raise DeemError("z_threshold needs p_selection, the p-values of an independent GWAS.")
        return effects
    passes = p_values("p_selection", p_selection, effects.x.size) <= two_sided_p(z_threshold)
    if not passes.any():
        raise DeemError(f"No SNP reaches z_threshold {z_threshold:g}. Lower it.")
    return effects.take(passes)


def _selection_noise(effects: Effects, p_selection: ArrayLike | None, z_threshold: float) -> float:
    """The SD, over repeats of the selection GWAS, of the selected SNPs' total strength."""
    if p_selection is None:
        return 0.0
    z = special.ndtri(np.asarray(p_selection, dtype=float) / 2)
    chance = special.ndtr(z - z_threshold) + special.ndtr(-z - z_threshold)
    f = (effects.x / effects.s) ** 2
    return max(0.0, np.sum((f**2 - 6 * f + 3) * chance * (1 - chance))) ** 0.5


def _ratio(effects: Effects, penalty: float, tau2: float = 0) -> _Ratio:
    x, s, y, t = effects.x / effects.t, effects.s / effects.t, effects.y / effects.t, effects.t
    signal, product = x**2 - s**2, x * y
    plain = signal.sum(axis=-1)
    variance = np.sum(4 * signal * s**2 + 2 * s**4, axis=-1)
    covariance = 2 * np.sum(product * s**2, axis=-1)
    penalised = plain / 2 + np.sign(plain) * np.sqrt(plain**2 / 4 + penalty * variance)
    shrink = penalised / (2 * penalised - plain)
    return _Ratio(
        product.sum(axis=-1) + covariance / variance * (penalised - plain),
        penalised,
        np.sum(product**2 - (y**2 - 1 - tau2 / t**2) * signal, axis=-1),
        shrink * covariance,
        shrink**2 * variance,
    )


def _estimate(effects: Effects, penalty: float) -> tuple[float, float]:
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = _ratio(effects, penalty)
    if not ratio.denominator > 0:
        raise DeemError(
            "The exposure effects are no larger than their noise, so they cannot be debiased. "
            "Use stronger instruments."
        )
    return ratio.numerator / ratio.denominator, ratio.denominator


def _fit(
    effects: Effects, kept: Effects, penalty: float, overdispersion: bool, discount: float
) -> MethodResult:
    """`discount` lowers the reported strength of the instruments for their having been selected."""
    tau2 = 0.0
    if overdispersion:
        x, s, y, t = effects
        theta, _ = _estimate(effects, penalty)
        excess = (y - theta * x) ** 2 - t**2 - theta**2 * s**2
        tau2 = max(0.0, np.average(excess, weights=t**-2))
    x, s, _, t = kept
    theta, denominator = _estimate(kept, penalty)
    spread = np.sum((x**2 * (t**2 + tau2) + theta**2 * s**2 * (x**2 + s**2)) / t**4)
    condition = (np.mean((x / s) ** 2) - 1) * np.sqrt(x.size) / discount
    details = {"tau2": tau2, "condition": condition}
    return wald_result(theta, np.sqrt(spread) / denominator, x.size, details)


def _with_fieller(
    result: MethodResult, effects: Effects, penalty: float, draws: int, rng: np.random.Generator
) -> MethodResult:
    theta, tau2 = result.estimate, result.details["tau2"]
    x, s, _, t = effects
    fitted = Effects(x, s, theta * x, np.sqrt(t**2 + tau2))
    with np.errstate(invalid="ignore"):
        null = np.concatenate(
            [
                _ratio(Effects(new_x, s, new_y, t), penalty, tau2).statistic(theta)
                for new_x, new_y in perturbed(fitted, draws, rng)
            ]
        )
    null = null[null >= 0]
    ratio = _ratio(effects, penalty, tau2)
    if null.size < draws / 2 or min(ratio.variance_at(0), ratio.variance_at(theta)) <= 0:
        raise DeemError("The instruments are too weak for pIVW's Fieller interval. Use others.")
    # The interval is where a·b² − 2·half_slope·b + constant is negative.
    critical = np.quantile(null, 0.95)
    a = ratio.denominator**2 - critical * ratio.denominator_variance
    half_slope = ratio.numerator * ratio.denominator - critical * ratio.covariance
    constant = ratio.numerator**2 - critical * ratio.numerator_variance
    low = high = None
    if a > 0:
        reach = np.sqrt(half_slope**2 - a * constant)
        low, high = (half_slope - reach) / a, (half_slope + reach) / a
    return replace(result, ci_low=low, ci_high=high, p_value=simulated_p(null > ratio.statistic(0)))
