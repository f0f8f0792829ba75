"""MRBEE and SRIVW, which subtract the exposures' noise from IVW's equation."""

import numpy as np
from scipy import special

from deem_scale.arrays import Floats
from deem_scale.comparators.multivariable.data import Fit, Instruments

LEAST_STRENGTH = 7  # of SRIVW, as its authors advise
_MAD, _HUBER = 1.4826, 1.345
_FEWEST_ROUNDS, _MOST_ROUNDS, _TOLERANCE, _LONGEST = 6, 30, 1e-4, 3


def mrbee(snps: Instruments, level: float = 0.05) -> Fit:
    """SNPs whose residual has a Šidák-adjusted p under `level` are left out, round by round."""
    u, w, count = snps.u, snps.w, len(snps.w)
    theta = start = _huber(u, w)
    valid = np.abs(w - u @ theta) <= 3 * _mad(w - u @ theta)
    for done in range(1, _MOST_ROUNDS + 1):
        errors, before = w - u @ theta, theta
        adjusted = 1 - (1 - special.chdtrc(1, (errors / _mad(errors[valid])) ** 2)) ** count
        valid = adjusted > level
        if valid.sum() < count / 2:
            valid |= adjusted > np.median(adjusted)
        inverse = np.linalg.inv(u[valid].T @ u[valid] - snps.noise(valid))
        theta = inverse @ (u[valid].T @ w[valid] - snps.shared[valid].sum(axis=0))
        theta *= min(1, _LONGEST * float(np.linalg.norm(start) / np.linalg.norm(theta)))
        if done >= _FEWEST_ROUNDS and np.linalg.norm(theta - before) <= _TOLERANCE:
            break
    leverage = np.maximum(0.25, 1 - (u @ inverse * u).sum(axis=1))
    scores = (snps.shared - snps.noise_times(theta) - u * (errors / leverage)[:, None])[valid]
    covariance = inverse @ scores.T @ scores @ inverse * count / (len(scores) - len(theta))
    return Fit(theta, covariance, {"outliers": np.flatnonzero(~valid)})


def _mad(values: Floats) -> float:
    return _MAD * float(np.median(np.abs(values - np.median(values))))


def _huber(u: Floats, w: Floats) -> Floats:
    theta = np.linalg.lstsq(u, w)[0]
    for _ in range(20):
        errors = w - u @ theta
        roots = (
            np.maximum(1, np.abs(errors) * 0.6745 / (_HUBER * np.median(np.abs(errors)))) ** -0.5
        )
        theta = np.linalg.lstsq(u * roots[:, None], w * roots)[0]
        if np.linalg.norm(w - u @ theta - errors) <= _TOLERANCE * np.linalg.norm(errors):
            break
    return theta


def srivw(
    snps: Instruments, *, pleiotropy: bool = True, overlap: bool = False, regularise: bool = True
) -> Fit:
    """Without `regularise` it is the debiased IVW. `overlap` uses the outcome's correlations."""
    u, w, shared = snps.u, snps.w, snps.shared * overlap
    B, strength = u.T @ u - snps.noise(), least_strength(snps)

    def fitted(phi: float) -> tuple[float, float, Floats, Floats, float]:
        H = np.linalg.inv(B + phi * np.linalg.inv(B))
        theta = H @ (u.T @ w - shared.sum(axis=0))
        squares, noise = (w - u @ theta) ** 2, 1 + (snps.noise_times(theta) - 2 * shared) @ theta
        tau2 = float(np.sum(squares - noise) / np.sum(snps.t**-2.0)) if pleiotropy else 0.0
        return float(np.sum(squares / (noise + tau2 / snps.t**2))), phi, H, theta, max(tau2, 0)

    candidates = [0.0, *np.exp(np.arange(35 * regularise) / 2 - strength).tolist()]
    _, phi, H, theta, tau2 = min(map(fitted, candidates), key=lambda each: each[0])
    bias = snps.noise_times(theta) - shared
    variances = 1 + (bias - shared) @ theta + tau2 / snps.t**2
    middle = (u.T * variances) @ u + bias.T @ bias + 4 * (shared.T * (shared @ theta)) @ shared
    return Fit(theta, H @ middle @ H, {"strength": strength, "phi": phi, "tau2": tau2})


def least_strength(snps: Instruments) -> float:
    """Of the mix of exposures with the least signal."""
    values, vectors = np.linalg.eigh(snps.correlation[:-1, :-1])
    z = snps.x / snps.s @ (vectors / np.sqrt(values)) @ vectors.T
    return float((np.linalg.eigvalsh(z.T @ z)[0] - len(z)) / len(z) ** 0.5)
