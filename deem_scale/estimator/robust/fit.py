"""The robust estimate with its interval, from every block's sums."""

import math
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.combine import WEAK_STRENGTH, Z95
from deem_scale.estimator.robust import background, groups
from deem_scale.estimator.robust.loci import Loci
from deem_scale.estimator.robust.sums import Sums
from deem_scale.estimator.settings import p_for_z

LEAST_KEPT_SLOPE = 0.3  # of the signal; if the bisquare leaves less, its root means little
T_EXCESS = 1.2  # Student's 95% limit is 1 + this/df times the normal one; df is strength²
_MOST_BORROWED = 1 / 3
_LEAST_SE = 1e-12  # rounding, for made-up data without noise


@dataclass(frozen=True)
class Direction:
    """The effect of one trait on the other, in their units."""

    estimate: float
    se: float
    confidence_set: list[tuple[float, float]]
    p_value: float
    interval: str  # "wald" or "score"
    strength: float
    effective_loci: float
    loci: Loci
    unit: float  # the estimate times this is the slope of the loci's a on b
    weights: Floats  # of each block, from 0 to 1
    shifts: Floats  # how the estimate moves when each block is left out
    groups: groups.Groups | None

    @property
    def has_two_groups(self) -> bool:
        return self.groups is not None and self.groups.are_clear


@dataclass(frozen=True)
class RobustFit:
    blocks: Ints  # those that have a matched SNP
    sums: Sums
    forward: Direction
    reverse: Direction
    genetic_correlation: background.Measured | None

    @property
    def reverse_is_testable(self) -> bool:
        return self.reverse.interval == "wald" and self.outcome_has_own_loci

    @property
    def outcome_has_own_loci(self) -> bool:
        return _borrowed(self.reverse, self.forward) < _MOST_BORROWED

    @property
    def exposure_has_own_loci(self) -> bool:
        return _borrowed(self.forward, self.reverse) < 1 - _MOST_BORROWED


def _borrowed(direction: Direction, other: Direction) -> float:
    """The share of a trait's signal that is in loci which are stronger in the other trait."""
    loci, theirs = direction.loci, other.loci
    signal = loci.b * loci.stands_out
    stronger = theirs.b / theirs.size > loci.b / loci.size
    return float(signal @ stronger / signal.sum()) if signal.any() else 0.0


@np.errstate(divide="ignore", invalid="ignore")  # a trait with no effects gives no estimate
def robust_fit(blocks: Ints, rows: Floats, unit: float) -> RobustFit:
    """`rows` has each block's `block_sums`."""
    forward, reverse = Sums.of(rows[:, 0]), Sums.of(rows[:, 1])
    directions = solve(Loci.of(forward), unit), solve(Loci.of(reverse), 1 / unit)
    return RobustFit(blocks, forward, *directions, background.genetic_correlation(forward, reverse))


def solve(loci: Loci, unit: float) -> Direction:
    a, b, _ = loci
    strength = float(b.sum() / np.linalg.norm(b))
    beta = loci.resistant_root() if strength >= WEAK_STRENGTH else math.nan
    weights, slopes = loci.bisquare(beta)
    is_wald, found, jackknife_se = slopes @ b > LEAST_KEPT_SLOPE * abs(b.sum()), None, 0.0
    if not is_wald:
        beta, weights, slopes = loci.linear_root, np.ones(len(a)), np.ones(len(a))
    elif (found := groups.find_groups(loci, beta)) and found.are_clear:
        beta, jackknife_se = groups.larger_groups_root(loci, found.mixture, beta)
        chances = groups.membership(loci, found.mixture, beta)
        weights, slopes = (chances * each for each in loci.bisquare(beta))
    # Each block's own slope is left out of the denominator, which corrects for its leverage.
    shifts = -weights * (a - beta * b) / (slopes @ b - slopes * b * is_wald)
    widening = 1 + T_EXCESS / strength**2 if is_wald else 1
    se = max(widening * float(np.linalg.norm(shifts)), jackknife_se, _LEAST_SE)
    pieces = [(beta - Z95 * se, beta + Z95 * se)] if is_wald else score_set(a, b, Z95)
    large = (weights * b)[loci.stands_out]
    return Direction(
        estimate=beta / unit,
        se=se / unit,
        confidence_set=[(low / unit, high / unit) for low, high in pieces],
        p_value=p_for_z(beta / se if is_wald else a.sum() / np.linalg.norm(a)),
        interval="wald" if is_wald else "score",
        strength=strength,
        effective_loci=float(large.sum() ** 2 / (large @ large)) if large.any() else 0.0,
        loci=loci,
        unit=unit,
        weights=weights,
        shifts=shifts / unit,
        groups=found,
    )


def score_set(a: Floats, b: Floats, critical: float) -> list[tuple[float, float]]:
    """The β at which |Σ(a − βb)| is at most `critical` times √Σ(a − βb)²: a quadratic's roots."""
    aa, ab, bb = (
        float(x.sum() * y.sum() - critical**2 * (x @ y)) for x, y in ((a, a), (a, b), (b, b))
    )
    if bb == 0 or (discriminant := ab * ab - aa * bb) < 0:
        return [(-math.inf, math.inf)]
    low, high = sorted((ab + sign * math.sqrt(discriminant)) / bb for sign in (-1, 1))
    return [(low, high)] if bb > 0 else [(-math.inf, low), (high, math.inf)]
