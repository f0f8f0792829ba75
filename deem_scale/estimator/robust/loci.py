"""Each block as one term of the equation Σ (a − βb) = 0, and roots that resist outlying terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.estimator.robust.background import inverse_gram
from deem_scale.estimator.robust.sums import GATE, Sums

BISQUARE, HUBER = 4.685, 1.345  # both 95% efficient for normal errors
_NORMAL_MAD = 0.6745
# A locus counts as if its z were at most the larger of this and the z of the locus of this rank.
_LARGEST_Z, _LARGEST_RANK = 20, 20
_STEPS, _TOLERANCE = 200, 1e-6


def block_terms(sums: Sums) -> tuple[Floats, Floats]:
    """The instrument against each trait of `sums`, a row for each; and the blocks' sizes."""
    inverse = inverse_gram(sums)
    shadow = inverse @ sums.slopes.sum(axis=0)
    covariances = sums.products.sum(axis=0) @ inverse
    centring = (sums.slopes - sums.gram @ shadow) @ covariances.T  # adds up to zero
    mix = np.append(1, -shadow)
    size = np.sqrt(np.maximum(sums.squares @ mix @ mix, np.finfo(float).tiny))
    largest = max(_LARGEST_Z, np.sort(size)[-_LARGEST_RANK:][0])
    share = np.minimum(1, largest / size)
    return (sums.gated - sums.products @ shadow - centring).T * share, size * share


class Loci(NamedTuple):
    a: Floats  # the instrument against the outcome
    b: Floats  # and against the exposure
    size: Floats  # about the SD that the outcome's noise gives a, and also the locus' |z|

    @classmethod
    def of(cls, sums: Sums) -> "Loci":
        (a, b), size = block_terms(sums)
        return cls(a, b, size)

    def take(self, which: Bools | Ints) -> "Loci":
        return Loci(*(each[which] for each in self))

    @property
    def stands_out(self) -> Bools:
        return self.b > GATE * self.size

    @property
    def linear_root(self) -> float:
        return float(self.a.sum() / self.b.sum())

    def deviations(self, beta: float) -> Floats:
        """Each term over its size, in units of their robust SD."""
        terms = (self.a - beta * self.b) / self.size
        middle = np.partition(np.abs(terms), len(terms) // 2)[len(terms) // 2]
        return terms / max(middle / _NORMAL_MAD, 1e-12)

    def bisquare(self, beta: float) -> tuple[Floats, Floats]:
        """Each term's weight, and the derivative of the weighted term."""
        u = np.minimum((self.deviations(beta) / BISQUARE) ** 2, 1)
        return (1 - u) ** 2, (1 - u) * (1 - 5 * u)

    def root(self, start: float, weights: Callable[[float], Floats]) -> float:
        """By repeated weighting. NaN if the weights leave no signal."""
        beta = start
        for _ in range(_STEPS):
            weight = weights(beta)
            if not weight @ self.b > 0:
                return np.nan
            before, beta = beta, float(weight @ self.a / (weight @ self.b))
            if abs(beta - before) < _TOLERANCE * (1 + abs(beta)):
                break
        return beta

    def resistant_root(self) -> float:
        """The bisquare can have several roots, so it starts from Huber's, which has one."""
        start = self.root(
            self.linear_root, lambda beta: 1 / np.maximum(abs(self.deviations(beta)) / HUBER, 1)
        )
        return self.root(start, lambda beta: self.bisquare(beta)[0])
