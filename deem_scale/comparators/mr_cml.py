"""Constrained maximum likelihood, cML (Xue, Shen and Pan 2021)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.arrays import Bools, Floats
from deem_scale.comparators.draws import SEED, generator, perturbed
from deem_scale.comparators.inputs import Effects, check_effects, check_range
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

MAX_SNPS = 20_000
_MAX_ROUNDS = 2_000
_NEGLIGIBLE_BIC = 60  # a model this far behind the best has a weight below 1e-13


class _Fits(NamedTuple):
    """One row for each data set, all with the same number of invalid SNPs."""

    theta: Floats
    information: Floats
    deviance: Floats
    converged: Bools
    invalid: Bools


def cml(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    n: float,
    model_averaging: bool = True,
    data_perturbation: bool = False,
    draws: int = 200,
    seed: int = SEED,
) -> MethodResult:
    """cML, weighting each number of invalid SNPs by BIC. `n` is the smaller GWAS's sample size.

    Only data perturbation is random. It repeats the whole fit `draws` times.
    """
    effects = check_effects("cML", locals(), at_least=3)
    check_range("n", n, 3)
    x, s, y, t = effects
    if x.size > MAX_SNPS:
        raise DeemError(f"cML takes at most {MAX_SNPS:,} SNPs. Tighten the selection threshold.")
    # The authors' tolerance, unless the traits' units make it loose or out of reach.
    tolerance = float(np.clip(1e-7, 1e-9 * effects.ideal_se(), 1e-4 * effects.ideal_se()))

    models, best_bic = [], np.inf
    for n_invalid in range(x.size - 1):
        penalty = n_invalid * np.log(n)
        if penalty > best_bic + _NEGLIGIBLE_BIC:
            break
        data: Iterable[tuple[Floats, Floats]] = [(x[None], y[None])]
        if data_perturbation:  # the same draws each time, made afresh to bound the memory
            data = perturbed(effects, draws, generator(seed, draws))
        fits = (_fit(Effects(xs, s, ys, t), n_invalid, tolerance)[:-1] for xs, ys in data)
        theta, information, deviance, converged = map(np.concatenate, zip(*fits, strict=True))
        variance = theta.var(ddof=1) if data_perturbation else 1 / information[0]
        bic = deviance.mean() + penalty
        models.append((theta.mean(), variance, bic, 1 - converged.mean()))
        best_bic = min(best_bic, bic)

    thetas, variances, bics, unconverged = np.array(models).T
    best = int(bics.argmin())
    weights = np.exp((best_bic - bics) / 2) if model_averaging else np.arange(bics.size) == best
    weights = weights / weights.sum()
    usable = variances > 0
    if weights @ unconverged > 0.01 or weights @ ~usable > 0.01:
        raise DeemError("cML did not converge to a maximum. Use more or stronger instruments.")
    estimate = weights @ thetas
    se = weights[usable] @ np.sqrt((variances + (thetas - estimate) ** 2)[usable])
    invalid = _fit(Effects(x[None], s, y[None], t), best, tolerance).invalid[0]
    return wald_result(estimate, se, x.size, {"invalid": np.flatnonzero(invalid)})


def _largest(values: Floats, count: int) -> Bools:
    chosen = np.zeros(values.shape, dtype=bool)
    if count:
        columns = np.argpartition(values, -count, axis=1)[:, -count:]
        chosen[np.arange(len(values))[:, None], columns] = True
    return chosen


def _fit(effects: Effects, n_invalid: int, tolerance: float) -> _Fits:
    """Coordinate descent from θ = 0 and true exposure effects μ = 0, in units of t."""
    x, y = effects.x / effects.t, effects.y / effects.t
    precision = (effects.t / effects.s) ** 2
    thetas, means, invalid = np.zeros((len(x), 1)), np.zeros(x.shape), np.zeros(x.shape, bool)
    moving = np.arange(len(x))
    for _ in range(_MAX_ROUNDS):
        theta, outcome = thetas[moving], y[moving]
        fitted = theta * means[moving]
        invalid[moving] = flagged = _largest(np.abs(outcome - fitted), n_invalid)
        indirect = np.where(flagged, fitted, outcome)
        means[moving] = mu = (x[moving] * precision + theta * indirect) / (precision + theta**2)
        thetas[moving, 0] = updated = np.vecdot(indirect, mu) / np.vecdot(mu, mu)
        moving = moving[np.abs(updated - theta[:, 0]) > tolerance]
        if not moving.size:
            break
    curvature = means**2 - (2 * thetas * means - y) ** 2 / (precision + thetas**2)
    misfit = (x - means) ** 2 * precision + (y - thetas * means) ** 2
    return _Fits(
        thetas[:, 0],
        np.sum(curvature, axis=1, where=~invalid),
        np.sum(misfit, axis=1, where=~invalid),
        ~np.isin(np.arange(len(x)), moving),
        invalid,
    )
