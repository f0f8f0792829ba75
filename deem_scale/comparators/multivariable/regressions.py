"""Multivariable IVW, MR-Egger and the median, with the conditional F and Q statistics."""

import numpy as np
from scipy import special

from deem_scale.arrays import Floats, Ints
from deem_scale.comparators import draws
from deem_scale.comparators.multivariable.data import Fit, Instruments
from deem_scale.comparators.result import two_sided_p
from deem_scale.errors import DeemError

_EXCHANGES_AN_EXPOSURE = 50  # far more than a fit takes


def ivw(snps: Instruments, *, random: bool = True) -> Fit:
    return _least_squares(snps.u, snps.w, random)


def egger(snps: Instruments, orient: int = 0) -> Fit:
    """Each SNP counts the allele that raises exposure number `orient`."""
    sign = np.where(snps.x[:, orient] < 0, -1, 1)
    fit = _least_squares(np.column_stack([sign[:, None] * snps.u, 1 / snps.t]), sign * snps.w, True)
    value, se = fit.estimate[-1], fit.se[-1]
    intercept = {"intercept": value, "intercept_se": se, "intercept_p": two_sided_p(value / se)}
    return Fit(fit.estimate[:-1], fit.covariance[:-1, :-1], intercept | fit.details)


def _least_squares(design: Floats, w: Floats, random: bool) -> Fit:
    inverse, df = np.linalg.inv(design.T @ design), len(w) - design.shape[1]
    estimate = inverse @ design.T @ w
    q = float(np.sum((w - design @ estimate) ** 2))
    details = {"q": q, "q_df": df, "q_p": special.chdtrc(df, q), "residual_sd": (q / df) ** 0.5}
    return Fit(estimate, inverse * (max(1, q / df) if random else 1), details)


def median(snps: Instruments, n_draws: int = 2000, seed: int = draws.SEED) -> Fit:
    """Least absolute deviations, with an SE from refits to effects drawn around those given."""
    from scipy.optimize import linprog

    scale, weights = np.abs(snps.x).mean(axis=0), (snps.t.min() / snps.t) ** 2
    unit, rng = float(snps.t.mean()), draws.generator(seed, n_draws)
    bounds = np.column_stack([-weights, weights])  # of the dual programme
    solved = linprog(snps.y / unit, A_eq=(snps.x / scale).T, b_eq=0 * scale, bounds=bounds)
    if not solved.success:
        raise DeemError("The median has no solution on these SNPs. Use more of them.")
    estimate, refits = solved.eqlin.marginals * unit / scale, []
    nearest = np.argsort(np.abs(snps.y - snps.x @ estimate))[: len(estimate)]
    for rows in draws.batches(n_draws, snps.x.size):
        x = snps.x + snps.s * rng.standard_normal((rows, *snps.x.shape))
        y = snps.y + snps.t * rng.standard_normal((rows, len(snps.y)))
        refits.append(least_absolute(x, y, weights, nearest))
    return Fit(estimate, np.atleast_2d(np.cov(np.vstack(refits).T)), {"draws": n_draws})


def least_absolute(x: Floats, y: Floats, weights: Floats, start: Ints) -> Floats:
    """Many fits at once, for data without ties.

    The best fit passes through as many SNPs as there are exposures. From those in `start`, one
    at a time is exchanged for the SNP at the weighted median of the line that it frees.
    """
    found, left = np.empty((len(x), len(start))), np.arange(len(x))
    basis = np.tile(start, (len(x), 1))
    for _ in range(_EXCHANGES_AN_EXPOSURE * len(start)):
        each = np.arange(len(left))[:, None]
        inverse = np.linalg.inv(x[each, basis])
        found[left] = theta = (inverse @ y[each, basis][..., None])[..., 0]
        errors = y - (x @ theta[..., None])[..., 0]
        errors[each, basis] = 0
        gains = np.abs((weights * np.sign(errors))[:, None] @ x @ inverse)[:, 0] / weights[basis]
        if not (goes_on := gains.max(axis=1) > 1 + 1e-9).any():
            break
        left, x, y, basis, errors = (it[goes_on] for it in (left, x, y, basis, errors))
        each, freed = np.arange(len(left)), gains[goes_on].argmax(axis=1)
        slopes = (x @ inverse[goes_on][each, :, freed][..., None])[..., 0]
        order = np.argsort(errors / np.where(slopes == 0, 1, slopes), axis=1)
        mass = np.take_along_axis(weights * np.abs(slopes), order, axis=1).cumsum(axis=1)
        basis[each, freed] = order[each, (mass < mass[:, -1:] / 2).sum(axis=1)]
    return found


def conditional_f(snps: Instruments) -> Floats:
    """Sanderson, Spiller and Bowden's, from an unweighted regression on the other exposures."""
    inverse = np.linalg.inv(snps.x.T @ snps.x)
    mixes = inverse / inverse.diagonal()
    variances = [snps.noise_times(mix) @ mix for mix in mixes.T]
    return np.mean((snps.u @ mixes) ** 2 / np.array(variances).T, axis=0)


def heterogeneity(snps: Instruments) -> dict[str, float]:
    """Their Q, at IVW's estimate."""
    theta, df = ivw(snps).estimate, len(snps.y) - snps.x.shape[1] - 1
    q = float(np.sum((snps.w - snps.u @ theta) ** 2 / (1 + snps.noise_times(theta) @ theta)))
    return {"q": q, "df": df, "p_value": float(special.chdtrc(df, q))}
