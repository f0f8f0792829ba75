"""MR-APSS (Hu et al. 2022): a causal foreground on a polygenic and confounded background."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from deem_scale.arrays import Floats
from deem_scale.comparators.inputs import Effects, check_effects, check_range, finite, vector
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

_MAX_SLOPE = 1e3  # in units of the ratio of the traits' typical effects
_MIN_FOREGROUND_GAIN = 3  # log likelihood; less is what chance gives


class _Model:
    """The likelihood of (θ, log σ², τ², π), with each trait scaled to a mean square of 1."""

    def __init__(
        self, effects: Effects, ld_score: Floats, c: Floats, omega: Floats, cutoff: float
    ) -> None:
        x, s, y, t = effects
        self.ld_score, self.cutoff = ld_score / ld_score.mean(), cutoff
        unit_x, unit_y = np.sqrt(np.mean(x**2)), np.sqrt(np.mean(y**2 + t**2))
        self.x, self.y, self.s = x / unit_x, y / unit_y, s / unit_x
        self.slope_unit = unit_y / unit_x
        self.variance_units = np.array([unit_x, unit_y]) ** 2 / ld_score.mean()
        self.xx = (ld_score * omega[0, 0] + c[0, 0] * s**2) / unit_x**2
        self.xy = (ld_score * omega[0, 1] + c[0, 1] * s * t) / (unit_x * unit_y)
        self.yy = (ld_score * omega[1, 1] + c[1, 1] * t**2) / unit_y**2
        self.background = self._log_density(self.xx, self.xy, self.yy)

    def _log_density(self, xx: Floats, xy: Floats, yy: Floats) -> Floats:
        """Bivariate normal given that the SNP was selected, up to a constant."""
        conditional = yy - xy**2 / xx
        square = self.x**2 / xx + (self.y - xy / xx * self.x) ** 2 / conditional
        selected = special.log_ndtr(-self.cutoff * self.s / np.sqrt(xx))
        return -(square + np.log(xx * conditional)) / 2 - selected

    def cost(self, point: Floats) -> float:
        """Minus the mean gain in log likelihood over the background alone."""
        theta, log_sigma2, tau2, share = point
        signal = self.ld_score * np.exp(log_sigma2)
        foreground = self._log_density(
            self.xx + signal,
            self.xy + theta * signal,
            self.yy + theta**2 * signal + self.ld_score * tau2,
        )
        gains = np.logaddexp(np.log(share) + foreground - self.background, np.log1p(-share))
        return -float(gains.mean())

    def fit(self, starts: list[Floats], theta: float | None) -> tuple[Floats, float]:
        """The best point, with θ fixed if it is given, and its gain in log likelihood."""
        slopes = (-_MAX_SLOPE, _MAX_SLOPE) if theta is None else (theta, theta)
        bounds = [slopes, (-15, 8), (0, 1e3), (1e-6, 1 - 1e-6)]
        found = min(
            (_minimise(self.cost, start, bounds) for start in starts), key=lambda fit: fit.fun
        )
        if found.status == 1:
            raise DeemError("MR-APSS did not converge. Use more instruments.")
        return found.x, -found.fun * self.x.size


def _minimise(cost: Callable, start: Floats, bounds: list) -> optimize.OptimizeResult:
    options = {"ftol": 1e-14, "gtol": 1e-8, "maxfun": 10_000}
    return optimize.minimize(
        cost, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options=options
    )


def apss(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    ld_score: ArrayLike,
    c: ArrayLike,
    omega: ArrayLike,
    p_threshold: float,
) -> MethodResult:
    """MR-APSS, for standardised effects, with `c` and `omega` from `ld_score_background`.

    `p_threshold` is the exposure p-value at which the SNPs were selected; the likelihood corrects
    for that. Give 1 if they were selected on another GWAS.
    """
    effects = check_effects("MR-APSS", locals(), at_least=5)
    x, s, y, _ = effects
    check_range("p_threshold", p_threshold, 1e-300, 1, closed=True)
    cutoff = -special.ndtri(p_threshold / 2)
    if np.median(np.abs(x / s)) < cutoff:
        raise DeemError(
            f"Most SNPs miss p_threshold {p_threshold:g} in the exposure GWAS. Give the threshold "
            "that selected them, or 1 if another GWAS did."
        )
    scores = np.maximum(1, vector("ld_score", ld_score, x.size))
    model = _Model(effects, scores, _matrix("c", c, 1e-9), _matrix("omega", omega, -1e-9), cutoff)

    null, null_gain = model.fit([np.array([0, 0, tau2, 0.5]) for tau2 in (0.1, 1)], theta=0)
    slope = (x @ y) / (x @ x) / model.slope_unit
    point, gain = model.fit([null, np.array([slope, 0, 0.1, 0.5])], theta=None)
    if gain < _MIN_FOREGROUND_GAIN or abs(point[0]) >= _MAX_SLOPE or point[1] <= -15:
        raise DeemError(
            "MR-APSS finds no SNPs that stand out from the polygenic background. Check that "
            "the effects are standardised, or use a larger exposure GWAS."
        )
    statistic = max(0.0, 2 * (gain - null_gain))
    distance, drop = point[0], statistic
    if statistic < 1e-4:  # the SE, |θ|/√LR, is 0/0 at θ = 0: take the curvature beside it
        distance = 0.1 / np.sqrt(x.size)
        drop = 2 * (gain - model.fit([point], theta=point[0] + distance)[1])
    sigma2, tau2 = model.variance_units * [np.exp(point[1]), point[2]]
    details = {
        "foreground_share": point[3],
        "sigma2": sigma2,
        "tau2": tau2,
        "likelihood_ratio": statistic,
    }
    se = abs(distance) * model.slope_unit / np.sqrt(drop) if drop > 0 else 0
    return wald_result(point[0] * model.slope_unit, se, x.size, details)


def _matrix(name: str, values: ArrayLike, least_eigenvalue_share: float) -> Floats:
    matrix = finite(name, values)
    if matrix.shape == (2, 2) and np.isclose(matrix[0, 1], matrix[1, 0], atol=0):
        low, high = np.linalg.eigvalsh(matrix)
        if low >= least_eigenvalue_share * high and (high > 0 or least_eigenvalue_share < 0):
            return matrix
    raise DeemError(f"{name} must be a 2 × 2 covariance matrix, with the exposure first.")
