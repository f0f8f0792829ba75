"""Looks for a second group of loci with a ratio of its own, as a confounder's loci would have."""

import math
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.estimator.robust.loci import Loci

CLEAR_LIKELIHOOD_RATIO = 12.0
FEWEST_LOCI = 30
_FEWEST_IN_GROUP = 5  # fewer are outliers, which the bisquare removes
# Degrees of freedom of the t distribution around a group's line. Two close groups can mimic
# lighter tails, so one group is tried with those too.
_TAILS, _LIGHT_TAILS = 6, 40
_STEPS, _TOLERANCE = 200, 1e-3
_MOST_SHARE_OVER_COUNT = 3.0
_JACKKNIFE_PARTS, _T_OVER_Z = 20, 1.068  # the ratio of the 95% quantiles for so many parts


class Mixture(NamedTuple):
    """Loci scatter around a line for each group, with variance noise·size² + spread·b²."""

    ratios: Floats  # the largest group's first
    shares: Floats
    noise: float
    spread: float
    tails: float = _TAILS
    log_likelihood: float = -np.inf

    def variances(self, loci: Loci) -> Floats:
        return self.noise * loci.size**2 + self.spread * loci.b**2

    def densities(self, loci: Loci) -> tuple[Floats, Floats]:
        """Of each group and locus, for a variance of 1; and the squared errors."""
        squares = (loci.a - self.ratios[:, None] * loci.b) ** 2 / self.variances(loci)
        power = (self.tails + 1) / 2
        constant = math.lgamma(power) - math.lgamma(self.tails / 2) - math.log(self.tails) / 2
        logarithms = constant - power * np.log1p(squares / self.tails)
        return self.shares[:, None] * np.exp(logarithms), squares

    def fitted(self, loci: Loci) -> "Mixture":
        """By expectation and maximisation, from here."""
        now, squared = self, np.array([loci.size, loci.b]) ** 2
        for _ in range(_STEPS):
            (densities, squares), precision = now.densities(loci), 1 / now.variances(loci)
            total = densities.sum(axis=0)
            likelihood = float(np.log(total).sum() + np.log(precision).sum() / 2)
            if likelihood - now.log_likelihood < _TOLERANCE:
                break
            membership = densities / total
            weights = membership * (now.tails + 1) / (now.tails + squares)
            parts = precision * squared
            noise, spread = parts @ (weights * squares).sum(axis=0) / parts.sum(axis=1)
            ratios = weights @ (precision * loci.a * loci.b) / (weights @ parts[1])
            now = Mixture(
                ratios,
                membership.mean(axis=1),
                now.noise * noise,
                now.spread * spread,
                now.tails,
                likelihood,
            )
        order = np.argsort(-now.shares)
        return now._replace(ratios=now.ratios[order], shares=now.shares[order])


class Groups(NamedTuple):
    likelihood_ratio: float  # of two groups against one, doubled and on the log scale
    mixture: Mixture
    members: int  # loci that are probably in the smaller group

    @property
    def are_clear(self) -> bool:
        return self.likelihood_ratio > CLEAR_LIKELIHOOD_RATIO and self.members >= _FEWEST_IN_GROUP


def find_groups(loci: Loci, beta: float) -> Groups | None:
    """Among the loci that stand out. None if those are too few, or lie on one line exactly."""
    large = loci.take(loci.stands_out)
    if len(large.a) < FEWEST_LOCI:
        return None
    noise = float(np.median(((large.a - beta * large.b) / large.size) ** 2)) * 2.2
    if not noise > 0:
        return None
    step = float(np.median(large.size / large.b)) * noise**0.5
    one = Mixture(np.array([beta]), np.ones(1), noise, step**2 / 20)
    starts = (
        one._replace(ratios=beta + np.array([0, far * step]), shares=np.array([0.85, 0.15]))
        for far in (-3, 3)
    )
    two = max((each.fitted(large) for each in starts), key=lambda each: each.log_likelihood)
    densities, _ = two.densities(large)
    ones = (one._replace(tails=tails).fitted(large) for tails in (_TAILS, _LIGHT_TAILS))
    ratio = 2 * (two.log_likelihood - max(each.log_likelihood for each in ones))
    return Groups(max(ratio, 0), two, int((densities[1] > densities[0]).sum()))


def second_share(loci: Loci, mixture: Mixture, beta: float) -> float:
    """The smaller group's share of the signal: it is what pulls the linear root away from β.

    The fitted share is too low, since small loci hide theirs, and serves only as a bound.
    """
    share = (loci.linear_root - beta) / (mixture.ratios[1] - beta)
    return float(np.clip(share, 0.01, min(0.5, _MOST_SHARE_OVER_COUNT * mixture.shares[1])))


def membership(loci: Loci, mixture: Mixture, beta: float) -> Floats:
    """The probability that each block is of the larger group, if that group's ratio is β."""
    share = second_share(loci, mixture, beta)
    at = mixture._replace(
        ratios=np.array([beta, mixture.ratios[1]]), shares=np.array([1 - share, share])
    )
    densities, _ = at.densities(loci)
    return densities[0] / densities.sum(axis=0)


def larger_groups_root(loci: Loci, mixture: Mixture, start: float) -> tuple[float, float]:
    """The root with each block also weighted by its membership, and its jackknife SE."""

    def root(loci: Loci, mixture: Mixture, start: float) -> float:
        found = loci.root(start, lambda at: loci.bisquare(at)[0] * membership(loci, mixture, at))
        return start if np.isnan(found) else found

    estimate, again = root(loci, mixture, start), mixture._replace(log_likelihood=-np.inf)
    # Dealt out by size, so that each part has its share of the large loci.
    part = np.argsort(np.argsort(loci.b, kind="stable")) % _JACKKNIFE_PARTS
    rests = (loci.take(part != each) for each in range(_JACKKNIFE_PARTS))
    roots = [root(rest, again.fitted(rest.take(rest.stands_out)), estimate) for rest in rests]
    return estimate, _T_OVER_Z * float(np.std(roots)) * (_JACKKNIFE_PARTS - 1) ** 0.5
