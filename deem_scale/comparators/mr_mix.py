"""MRMix (Qi and Chatterjee 2019): the effect at which most residuals look like pure noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from deem_scale.arrays import Floats
from deem_scale.comparators.inputs import Effects, check_effects, vector
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

_SHARE_LIMITS = (1e-4, 1 - 1e-4)
_MAX_SIGMA2 = 0.01
_START = (0.6, 1e-5)
_EM_ROUNDS = 20
_TINY_DENSITY = 1e-300


def mrmix(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    grid: ArrayLike | None = None,
) -> MethodResult:
    """MRMix, for standardised effects. `grid` holds the effects to try: −1 to 1 by 0.01.

    If the share of valid SNPs is at its ceiling over a range of effects, the estimate is the
    middle of that range and has no SE.
    """
    effects = check_effects("MRMix", locals(), at_least=5)
    thetas = np.arange(-100, 101) / 100 if grid is None else np.unique(vector("grid", grid))
    if thetas.size < 3:
        raise DeemError("grid must hold at least 3 different effects.")
    x, s, _, t = effects
    floors = 1.1 * (np.median(t) ** 2 + thetas**2 * np.median(s) ** 2)
    if floors.min() >= _MAX_SIGMA2:
        raise DeemError("MRMix needs standardised effects, z/√n, and these SEs are too large.")
    shares, sigma2 = np.array(
        [_fit(effects, theta, floor) for theta, floor in zip(thetas, floors, strict=True)]
    ).T
    peak = np.flatnonzero(shares == shares.max())
    if shares.max() <= _SHARE_LIMITS[0] or peak[0] == 0 or peak[-1] == thetas.size - 1:
        raise DeemError(
            f"MRMix finds no peak inside its grid, {thetas[0]:g} to {thetas[-1]:g}. Check that "
            "the effects are standardised, or use a wider or finer grid."
        )
    best = peak[peak.size // 2]
    details = {
        "valid_share": shares[best],
        "sigma2": sigma2[best],
        "peak": thetas[peak[[0, -1]]],
        "grid": thetas,
        "valid_share_profile": shares,
    }
    if shares[best] >= _SHARE_LIMITS[1]:
        return MethodResult(thetas[peak].mean(), None, None, None, None, x.size, details)
    se = _delta_se(effects, thetas[best], shares[best], sigma2[best])
    return wald_result(thetas[best], se, x.size, details)


def _density(square: Any, variance: Any) -> Any:
    return np.exp(square / (-2 * variance)) / np.sqrt(2 * np.pi * variance) + _TINY_DENSITY


def _fit(effects: Effects, theta: float, floor: float) -> tuple[float, float]:
    """The share of valid SNPs and the others' variance, by maximum likelihood.

    EM from the authors' start picks the hill; quasi-Newton steps climb what EM would crawl.
    """
    x, s, y, t = effects
    square = (y - theta * x) ** 2
    noise = _density(square, t**2 + theta**2 * s**2)
    ceiling = max(floor, _MAX_SIGMA2)
    share, sigma2 = _START
    for _ in range(_EM_ROUNDS):
        wide = (1 - share) * _density(square, sigma2)
        invalid = np.maximum(wide / (wide + share * noise), 1e-7)
        total = invalid.sum()
        share = min(max(1 - total / x.size, _SHARE_LIMITS[0]), _SHARE_LIMITS[1])
        sigma2 = min(max(invalid @ square / total, floor), ceiling)

    def cost(point: Floats) -> tuple[float, Floats]:
        share, sigma2 = point[0], np.exp(point[1])
        wide = _density(square, sigma2)
        mixture = share * noise + (1 - share) * wide
        by_share = np.sum((noise - wide) / mixture)
        by_log_sigma2 = (1 - share) / 2 * ((wide - _TINY_DENSITY) / mixture) @ (square / sigma2 - 1)
        return -np.log(mixture).sum() / x.size, -np.array([by_share, by_log_sigma2]) / x.size

    found = optimize.minimize(
        cost,
        [share, np.log(sigma2)],
        jac=True,
        method="L-BFGS-B",
        bounds=[_SHARE_LIMITS, np.log([floor, ceiling])],
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    return found.x[0], np.exp(found.x[1])


def _derivatives(effects: Effects, theta: Any, share: Any, sigma2: Any) -> np.ndarray:
    """Each SNP's log likelihood differentiated by π, σ², ππ, πσ², σ²σ², πθ and σ²θ."""
    x, s, y, t = effects
    residual, variance = y - theta * x, t**2 + theta**2 * s**2
    noise, wide = _density(residual**2, variance), _density(residual**2, sigma2)
    mixture = share * noise + (1 - share) * wide
    noise, wide = noise / mixture, wide / mixture
    noise_theta = (residual * x + theta * s**2 * (residual**2 / variance - 1)) / variance
    wide_theta = residual * x / sigma2
    wide_sigma = (residual**2 / sigma2 - 1) / (2 * sigma2)
    invalid = (1 - share) * wide
    by_share, by_sigma = noise - wide, invalid * wide_sigma
    by_theta = share * noise * noise_theta + invalid * wide_theta
    return np.array(
        [
            by_share,
            by_sigma,
            -(by_share**2),
            -wide * wide_sigma - by_share * by_sigma,
            invalid * (wide_sigma**2 + (0.5 - residual**2 / sigma2) / sigma2**2) - by_sigma**2,
            noise * noise_theta - wide * wide_theta - by_share * by_theta,
            invalid * wide_theta * (wide_sigma - 1 / sigma2) - by_sigma * by_theta,
        ]
    )


def _delta_se(effects: Effects, theta: float, share: float, sigma2: float) -> float:
    """Propagate the SNPs' errors through the three equations that the estimate solves.

    Two make the likelihood stationary in π and σ². The third, dπ/dθ = 0, is
    ℓ_πθ·ℓ_σσ − ℓ_πσ·ℓ_σθ = 0. Their derivatives are taken by the complex step, which is exact.
    """
    x, s, y, t = effects
    *_, share_sigma, sigma_sigma, share_theta, sigma_theta = _derivatives(
        effects, theta, share, sigma2
    ).sum(axis=1)
    equations = np.zeros((3, 7))
    equations[0, 0] = equations[1, 1] = 1
    equations[2, 3:] = -sigma_theta, share_theta, sigma_sigma, -share_sigma
    step = 1e-20j

    def change(effects: Effects, shift: Any = 0) -> Floats:
        point = np.array([theta, share, sigma2]) + shift
        return equations @ _derivatives(effects, *point).imag / step.imag

    jacobian = np.column_stack([change(effects, step * unit).sum(axis=1) for unit in np.eye(3)])
    by_data = np.hstack(
        [change(Effects(x + step * s, s, y, t)), change(Effects(x, s, y + step * t, t))]
    )
    nuisance = jacobian[:2, 1:]
    _, sigma2_slope = -np.linalg.solve(nuisance, jacobian[:2, 0])
    condition_slope = jacobian[2, 0] + jacobian[2, 2] * sigma2_slope  # π's own slope is zero
    condition_noise = by_data[2] - jacobian[2, 1:] @ np.linalg.solve(nuisance, by_data[:2])
    return float(np.linalg.norm(condition_noise) / abs(condition_slope))
