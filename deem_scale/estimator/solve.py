"""The reducer: adds the blocks, in order, and solves for β1 and β2 without reading LD."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.estimator.block import Projected
from deem_scale.estimator.moments import Moments, Point
from deem_scale.estimator.root import nearest_downward_root
from deem_scale.estimator.score import block_scores
from deem_scale.estimator.settings import Settings


@dataclass(frozen=True)
class Equation:
    """The estimating equation: all selected SNPs, with block b at edges[b] to edges[b + 1]."""

    snps: Projected
    edges: Ints
    blocks: Moments
    total: Moments
    settings: Settings

    @classmethod
    def from_blocks(
        cls, projected: Sequence[Projected], moments: Sequence[Moments], settings: Settings
    ) -> "Equation":
        snps = Projected(*map(np.concatenate, zip(*projected, strict=True)))
        edges = np.cumsum([0, *(len(block.g) for block in projected)])
        blocks = Moments.stack(moments)
        return cls(snps, edges, blocks, blocks.total(), settings)

    @property
    def beta2(self) -> float:
        return float(self.total.outcome[1] / self.total.exposure[1])

    @property
    def profiles_tau(self) -> bool:
        """Whether τ follows β, which frees β1 from β2. In one sample, ρ needs β2 anyway."""
        return self.settings.estimator.profiles_tau and not self.settings.one_sample

    def nuisance(self, beta: float) -> Point:
        """Where ρ and τ are estimated for the score at `beta`."""
        return self.total.nuisance(beta if self.profiles_tau else self.beta2, self.settings)

    def shrinks_noise(self, at: Point) -> bool:
        """No variance is negative, so a τ below 0 is spread over the SNPs as their noise is."""
        return at.tau < 0 and not self.settings.estimator.negative_tau

    def block_scores(self, beta: float) -> tuple[Floats, Floats]:
        at = self.nuisance(beta)
        moves = self.profiles_tau and self.settings.pleiotropy
        tau_slope = -2 * self.total.scores(beta, 0)[0] / self.total.trace_p if moves else 0.0
        floor = self.settings.estimator.denominator_floor
        snps = self.snps
        if self.shrinks_noise(at):
            snps = snps._replace(Dp=snps.Dy * (self.total.trace_p / self.total.trace_y))
        return block_scores(snps, self.edges, Point(beta, at.rho, at.tau), tau_slope, floor)

    def score(self, beta: float) -> tuple[float, float]:
        scores, slopes = self.block_scores(beta)
        return float(scores.sum()), float(slopes.sum())


@dataclass(frozen=True)
class Solution:
    beta1: float | None  # None if the score has no root
    beta2: float
    pilot: Point  # where the variance is evaluated, before τ is cut off at 0


def solve(equation: Equation) -> Solution:
    total, settings = equation.total, equation.settings
    require_information(total)
    beta2 = equation.beta2
    start = beta2
    if equation.profiles_tau and total.signal[0] > 0:
        start = total.outcome[0] / total.signal[0]  # the root if Q were the same for all SNPs
    beta1 = nearest_downward_root(equation.score, start, equation.nuisance(beta2).rho, total.unit)
    if beta1 is None and not settings.estimator.guards_weak_data:
        raise DeemError(
            "The estimating equation has no root: the selected SNPs are too weak. Without "
            "--as-published you get an interval that stays valid for weak instruments."
        )
    pilot = beta2
    if equation.profiles_tau and beta1 is not None:
        pilot = _precision_weighted(total, np.array([beta1, beta2]), settings)
    return Solution(beta1, beta2, total.nuisance(pilot, settings))


def _precision_weighted(total: Moments, estimates: Floats, settings: Settings) -> float:
    """A first average of the two estimates, in which a meaningless one counts for nothing."""
    variances = [
        total.score_covariance(total.feasible(total.nuisance(beta, settings)))[index, index]
        for index, beta in enumerate(estimates)
    ]
    precisions = total.signal**2 / np.abs(variances)
    return float(precisions @ estimates / precisions.sum())


def require_information(total: Moments) -> None:
    if total.exposure[1] == 0 or total.trace_x <= 0 or total.trace_p <= 0:
        raise DeemError(
            "The selected SNPs carry no usable information on the exposure. Check that its "
            "effects are not all zero, and use more SNPs or a larger LD panel."
        )
