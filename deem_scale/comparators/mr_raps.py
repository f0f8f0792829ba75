"""The robust adjusted profile score, RAPS (Zhao et al. 2020)."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from deem_scale.comparators.inputs import Effects, check_choice, check_effects
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

_HUBER, _TUKEY = 1.345, 4.685
_MAX_ROUNDS = 200


class _Loss(NamedTuple):
    rho: Callable[[Any], Any]
    psi: Callable[[Any], Any]

    def moments(self) -> tuple[float, float, float, float]:
        """δ = E[Zψ], c₁ = E[ψ²], c₂ = Var[Zψ] and c₃ = E[Z²ψ′], for a standard normal Z."""
        nodes, weights = np.polynomial.legendre.leggauss(32)
        edges = np.array([0, _HUBER, _TUKEY, 12])  # the integrands are smooth between these
        half = np.diff(edges)[:, None] / 2
        z = edges[:-1, None] + half * (nodes + 1)
        mass = 2 * half * weights * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        psi = self.psi(z)
        delta, c1, square, c3 = (
            float(np.sum(mass * term))
            for term in (z * psi, psi**2, (z * psi) ** 2, (z**3 - 2 * z) * psi)  # c₃ by parts
        )
        return delta, c1, square - delta**2, c3


def _inside(z: Any) -> Any:
    return np.maximum(0, 1 - (z / _TUKEY) ** 2)


_LOSSES = {
    "huber": _Loss(
        lambda z: (z**2 - np.maximum(0, np.abs(z) - _HUBER) ** 2) / 2,
        lambda z: np.clip(z, -_HUBER, _HUBER),
    ),
    "tukey": _Loss(lambda z: 1 - _inside(z) ** 3, lambda z: z * _inside(z) ** 2),
    "l2": _Loss(lambda z: z**2 / 2, lambda z: z),
}


def raps(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    overdispersion: bool = True,
    loss: Literal["huber", "tukey", "l2"] = "huber",
) -> MethodResult:
    """RAPS with the sandwich SE. Overdispersion allows for balanced pleiotropy of variance τ²."""
    effects = check_effects("RAPS", locals(), at_least=3)
    check_choice("loss", loss, _LOSSES)
    if overdispersion:
        theta = _best_theta(effects, _LOSSES["l2"], 0)
        for stage in dict.fromkeys(["l2", loss]):
            theta, tau2 = _alternate(effects, _LOSSES[stage], theta)
    else:
        theta, tau2 = _best_theta(effects, _LOSSES[loss], 0), 0.0

    x, s, y, t = effects
    delta, c1, c2, c3 = _LOSSES[loss].moments()
    u = t**2 + tau2
    v = u + theta**2 * s**2
    information = np.sum(((x**2 - s**2) * u + (y**2 - u) * s**2) / v**2)
    if information <= 0:
        raise _too_weak()
    variance = c1 * (information + np.sum(s**2 * u / v**2)) / (delta * information) ** 2
    tau2_se = None
    if overdispersion:
        tau2_score_sd = 2 * np.sqrt(c2 * np.sum((s**2 / v) ** 2)) / (delta + c3)
        variance += (theta * tau2_score_sd / information) ** 2
        tau2_se = tau2_score_sd / np.sum(s**2 / v**2)
    return wald_result(theta, np.sqrt(variance), x.size, {"tau2": tau2, "tau2_se": tau2_se})


def _too_weak() -> DeemError:
    return DeemError("RAPS finds no finite estimate. Use more or stronger instruments.")


def _alternate(effects: Effects, loss: _Loss, theta: float) -> tuple[float, float]:
    delta = loss.moments()[0]
    for _ in range(_MAX_ROUNDS):
        tau2 = _best_tau2(effects, loss, delta, theta)
        previous, theta = theta, _best_theta(effects, loss, tau2)
        if abs(theta - previous) < 1e-6 * effects.ideal_se():
            return theta, tau2
    raise DeemError("RAPS did not converge. Try another loss, or stronger instruments.")


def _best_theta(effects: Effects, loss: _Loss, tau2: float) -> float:
    """The lowest minimum. Trial values are even in angle, so they span the line in any units."""
    x, s, y, t = effects
    u, s2 = t**2 + tau2, s**2
    xu, ys2 = x * u, y * s2

    def descent(theta: float) -> float:
        v = u + theta**2 * s2
        sd = np.sqrt(v)
        return float(loss.psi((y - theta * x) / sd) @ ((xu + theta * ys2) / (v * sd)))

    def total(theta: float) -> float:
        return float(loss.rho((y - theta * x) / np.sqrt(u + theta**2 * s2)).sum())

    angles = np.linspace(-1, 1, 65) * (np.pi / 2 - 1e-4)
    # Strong instruments make narrow dips, which lie among their own ratios.
    ratios = np.quantile(y[x != 0] / x[x != 0], np.linspace(0, 1, 21))
    trials = np.union1d(np.sqrt(np.median(u / s2)) * np.tan(angles), ratios)
    falling = np.array([descent(theta) > 0 for theta in trials])
    minima = [
        optimize.brentq(descent, *trials[left : left + 2], xtol=1e-10 * effects.ideal_se())
        for left in np.flatnonzero(falling[:-1] & ~falling[1:])
    ]
    best = min(minima, key=total, default=None)
    if best is None or total(best) >= loss.rho(x / s).sum():  # the limit at infinity
        raise _too_weak()
    return best


def _best_tau2(effects: Effects, loss: _Loss, delta: float, theta: float) -> float:
    """The largest root, or 0. Tukey's loss has a spurious one where all SNPs look outlying."""
    x, s, y, t = effects
    residual, noise = y - theta * x, t**2 + theta**2 * s**2

    def excess(tau2: float) -> float:
        z = residual / np.sqrt(noise + tau2)
        return float((z * loss.psi(z) - delta) @ (s**2 / (noise + tau2)))

    high, negligible = np.max(residual**2) / delta, 1e-3 * noise.min()
    while high > 0:
        low = high / 2 if high > negligible else 0.0
        if excess(low) > 0:
            return optimize.brentq(excess, low, high, xtol=1e-9 * negligible)
        high = low
    return 0.0
