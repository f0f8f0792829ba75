"""K equations Σ (a − Bβ) = 0 in K effects, summed over blocks, with intervals for each effect."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.estimator.combine import WEAK_STRENGTH, Z95
from deem_scale.estimator.robust.fit import T_EXCESS, score_set
from deem_scale.estimator.settings import p_for_z

Pieces = list[tuple[float, float]]
_LEAST_SE = 1e-12  # rounding, for made-up data without noise


class Effect(NamedTuple):
    estimate: float
    se: float
    confidence_set: Pieces
    p_value: float
    interval: str  # "wald" or "score"

    @classmethod
    def wald(cls, estimate: float, se: float) -> "Effect":
        se = max(se, _LEAST_SE)
        pieces = [(estimate - Z95 * se, estimate + Z95 * se)]
        return cls(estimate, se, pieces, p_for_z(estimate / se), "wald")

    def over(self, unit: float) -> "Effect":
        pieces = [(low / unit, high / unit) for low, high in self.confidence_set]
        return self._replace(
            estimate=self.estimate / unit, se=self.se / unit, confidence_set=pieces
        )


@dataclass(frozen=True)
class Joint:
    effects: list[Effect]
    strengths: Floats  # of each exposure, given the others
    shifts: Floats  # how each estimate moves without each block; their products give the covariance

    @property
    def estimates(self) -> Floats:
        return np.array([each.estimate for each in self.effects])

    @property
    def covariance(self) -> Floats:
        return self.shifts.T @ self.shifts

    def over(self, units: Floats) -> "Joint":
        effects = [each.over(unit) for each, unit in zip(self.effects, units.tolist(), strict=True)]
        return Joint(effects, self.strengths, self.shifts / units)


@dataclass(frozen=True)
class Paths:
    direct: Joint
    totals: list[Joint]  # each exposure alone, on the same SNPs
    reliance: Floats

    def indirect(self, j: int) -> Effect:
        """The total less the direct effect. They share their blocks, and so their errors."""
        (total,), direct = self.totals[j].effects, self.direct.effects[j]
        spread = self.totals[j].shifts[:, 0] - self.direct.shifts[:, j]
        wald = Effect.wald(total.estimate - direct.estimate, float(np.linalg.norm(spread)))
        if total.interval == direct.interval == "wald":
            return wald
        low = total.confidence_set[0][0] - direct.confidence_set[-1][1]
        high = total.confidence_set[-1][1] - direct.confidence_set[0][0]
        return wald._replace(confidence_set=[(low, high)], p_value=math.nan, interval="score")


class System(NamedTuple):
    a: Floats  # (blocks, instruments): each against the outcome
    B: Floats  # (blocks, instruments, exposures)

    def root(self, weights: Floats | float = 1.0) -> Floats:
        weighted = np.broadcast_to(weights, self.a.shape)
        return self._inverse(weighted) @ (weighted * self.a).sum(axis=0)

    def residuals(self, beta: Floats) -> Floats:
        return self.a - self.B @ beta

    def strengths(self) -> Floats:
        """What an exposure's signal has beyond the others', over the spread that blocks give it."""
        inverse = self._inverse(np.ones(self.a.shape))
        own = np.einsum("jk,ikj->ij", inverse, self.B @ inverse)
        return np.abs(inverse.diagonal()) / np.linalg.norm(own, axis=0)

    def reliance(self) -> Floats:
        """Row j: the mix of the other exposures that comes closest to it, in standard units."""
        inverse = self._inverse(np.ones(self.a.shape))
        sizes = np.sqrt(np.abs(self.B.sum(axis=0).diagonal()))
        return np.eye(len(inverse)) - (inverse / inverse.diagonal()).T * sizes / sizes[:, None]

    def shifts(self, terms: Floats, slopes: Floats | float = 1.0) -> Floats:
        """Each block's own slope is left out, which corrects for its leverage."""
        own = np.broadcast_to(slopes, self.a.shape)[..., None] * self.B
        return -np.linalg.solve(own.sum(axis=0) - own, terms[..., None])[..., 0]

    def joint(self, beta: Floats, shifts: Floats) -> Joint:
        """An exposure that is weak, given the others, gets the interval of a score test."""
        strengths, effects = self.strengths(), []
        shifts = shifts * (1 + T_EXCESS / np.maximum(strengths, WEAK_STRENGTH) ** 2)
        for j, se in enumerate(np.linalg.norm(shifts, axis=0).tolist()):
            effect = Effect.wald(float(beta[j]), se)
            effects.append(effect if strengths[j] >= WEAK_STRENGTH else self.by_score(j, effect))
        return Joint(effects, strengths, shifts)

    def by_score(self, j: int, wald: Effect) -> Effect:
        """With the other effects solved for at each β_j, one equation is left, linear in β_j."""
        inverse, beta = self._inverse(np.ones(self.a.shape)), self.root()
        instrument, direction = inverse[j] / inverse[j, j], inverse[:, j] / inverse[j, j]
        b = self.B @ direction @ instrument
        a = self.residuals(beta) @ instrument + beta[j] * b
        # The test alone is too sure, as its instrument was fitted to these same data.
        ends = [end for piece in (*score_set(a, b, Z95), *wald.confidence_set) for end in piece]
        pieces = [(min(ends), max(ends))]
        p_value = max(wald.p_value, *(p_for_z(it.sum() / np.linalg.norm(it)) for it in (a, b)))
        return wald._replace(confidence_set=pieces, p_value=p_value, interval="score")

    def _inverse(self, weights: Floats) -> Floats:
        total = np.einsum("ik,ikj->kj", weights, self.B)
        sizes = np.sqrt(np.abs(self.B.diagonal(axis1=1, axis2=2)).sum(axis=0))  # the units
        is_usable = np.isfinite(total).all() and sizes.all()
        if not is_usable or np.linalg.cond(total / np.outer(sizes, sizes)) > 1e12:
            raise DeemError(
                "One exposure's effects are zero, or an exact mix of the others'. Leave it out."
            )
        return np.linalg.inv(total)
