"""The contamination mixture (Burgess, Foley, Allara, Staley and Howson 2020).

A SNP counts as valid over an interval of effects around its ratio. Between the ends of those
intervals the log likelihood is a parabola, so no grid has to be walked.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from deem_scale.arrays import Bools, Floats
from deem_scale.comparators.inputs import check_effects, check_range
from deem_scale.comparators.ivw_egger import least_squares
from deem_scale.comparators.result import Z_95, MethodResult
from deem_scale.errors import DeemError

_USUAL_STEP = 0.01
_WIDTH_FACTOR = 1.5  # how far a grid may distort the width of the confidence interval


class _Profile:
    """The log likelihood's gain over taking every SNP as invalid, segment by segment."""

    def __init__(self, ratios: Floats, sd: Floats, psi: float) -> None:
        self.ratios, self.sd = ratios, sd
        self.best_gain = (np.log1p((psi / sd) ** 2) + ratios**2 / (psi**2 + sd**2)) / 2
        reach = sd * np.sqrt(2 * self.best_gain)
        ends = np.concatenate([ratios - reach, ratios + reach])
        order = np.argsort(ends)
        self.starts, self.stops = ends[order[:-1]], ends[order[1:]]

        def over_valid(terms: Floats) -> Floats:
            return np.cumsum(np.concatenate([terms, -terms])[order])[:-1]

        # Where no SNP is valid, rounding leaves crumbs that must not pass for a parabola.
        self.occupied = over_valid(np.ones(sd.size)) > 0
        self.curvature = np.maximum(over_valid(sd**-2), sd.max() ** -2)
        self.vertex = over_valid(ratios / sd**2) / self.curvature
        at_zero = over_valid(self.snp_gains(0))
        self.height = np.where(self.occupied, at_zero + self.curvature * self.vertex**2 / 2, 0)

    def snp_gains(self, theta: float) -> Floats:
        return self.best_gain - ((self.ratios - theta) / self.sd) ** 2 / 2

    def gain(self, theta: float) -> float:
        return float(np.maximum(self.snp_gains(theta), 0).sum())

    def valid(self, theta: float) -> Bools:
        return self.snp_gains(theta) > 0

    def maximum(self, origin: float, step: float) -> float:
        trials = np.clip(self.vertex, self.starts, self.stops)
        if step:
            below = np.floor((trials - origin) / step)
            trials = origin + step * np.union1d(below, below + 1)
        at = np.minimum(np.searchsorted(self.stops, trials), self.stops.size - 1)
        gains = self.height[at] - self.curvature[at] * (trials - self.vertex[at]) ** 2 / 2
        return float(trials[gains.argmax()])

    def above(self, level: float, origin: float, step: float) -> Floats:
        """The separate intervals in which the gain exceeds a positive level, one a row."""
        reach = np.sqrt(2 * np.maximum(self.height - level, 0) / self.curvature)
        lows = np.maximum(self.starts, self.vertex - reach)
        highs = np.minimum(self.stops, self.vertex + reach)
        kept = lows < highs
        if step:
            lows = origin + step * np.ceil((lows - origin) / step)
            highs = origin + step * np.floor((highs - origin) / step)
        lows, highs = lows[kept & (lows <= highs)], highs[kept & (lows <= highs)]
        breaks = lows[1:] > highs[:-1] + 1.5 * step
        return np.column_stack([lows[np.r_[True, breaks]], highs[np.r_[breaks, True]]])


def conmix(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    psi: float | None = None,
    step: float | None = None,
) -> MethodResult:
    """The contamination mixture. It has no SE, and its confidence set may have several pieces.

    `psi` is the SD of invalid SNPs' ratios, by default 1.5 times the SD of all ratios. Results
    lie on multiples of `step`, or are exact if it is 0. The default is the authors' grid in steps
    of 0.01, but exact results where that grid is too coarse to show the confidence set.
    An unbounded set is never put on a grid.
    """
    x, _, y, t = check_effects("The contamination mixture", locals(), at_least=3, each_nonzero=True)
    ratios, sd = y / x, t / np.abs(x)
    if psi is None:
        psi = 1.5 * float(ratios.std(ddof=1))
        if psi <= 1e-6 * sd.min():
            raise DeemError("All SNPs give the same ratio, so psi has no default. Set psi.")
    check_range("psi", psi, 0)
    profile = _Profile(ratios, sd, psi)
    if step is not None:
        check_range("step", step, 0, closed=True)
    exact = _read_off(profile, psi, 0, 0)
    if step == 0 or exact.ci_low is None:
        return exact
    grid = (0, step) if step else (np.min((y - 2 * t) / x), _USUAL_STEP)
    gridded = _read_off(profile, psi, *grid)
    if _resolves(gridded, exact):
        return gridded
    if step is None:
        return exact
    raise DeemError("The contamination mixture's step is too coarse here. Lower it, or set 0.")


def _resolves(gridded: MethodResult, exact: MethodResult) -> bool:
    if gridded.ci_low is None:
        return False
    pieces = exact.details["intervals"]
    widths = np.ptp(gridded.details["intervals"]), np.ptp(pieces)
    is_inside = any(low <= gridded.estimate <= high for low, high in pieces)
    return is_inside and max(widths) <= _WIDTH_FACTOR * min(widths)


def _read_off(profile: _Profile, psi: float, origin: float, step: float) -> MethodResult:
    estimate = profile.maximum(origin, step)
    valid = profile.valid(estimate)
    sd, dispersion = profile.sd[valid], 1.0
    if sd.size > 1:
        dispersion = max(1.0, least_squares([1 / sd], profile.ratios[valid] / sd).residual_se ** 2)
    peak, drop = profile.gain(estimate), dispersion * Z_95**2 / 2
    pieces, low, high = None, None, None
    if peak > drop:
        pieces = profile.above(peak - drop, origin, step)
        low, high = pieces[0, 0], pieces[-1, 1]
    statistic = max(0.0, 2 * (peak - profile.gain(0)))
    details = {
        "psi": psi,
        "step": step,
        "intervals": pieces,
        "valid": np.flatnonzero(valid),
        "dispersion": dispersion,
        "likelihood_ratio": statistic,
    }
    p_value = special.chdtrc(1, statistic / dispersion)
    return MethodResult(estimate, None, low, high, p_value, valid.size, details)
