"""DEEM with several exposures, each with a selection GWAS. Symbols are those of one exposure.

β2 holds whoever is in the exposure and outcome GWAS. β1 subtracts the matrix of noise traces, and
so needs the correlations of their errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.estimator.block import Matrices
from deem_scale.estimator.multivariable.system import Effect, Joint, System
from deem_scale.estimator.variants import THREE_GWAS

_STEPS, _TOLERANCE = 200, 1e-10


class Projected(NamedTuple):
    """For each selected SNP, a row. Columns are the exposures and, except in Ws, the outcome."""

    effects: Floats  # g and G
    weighted: Floats  # Wg and WG
    Ws: Floats
    t: Floats
    u: Floats  # for traits j and k, the diagonal of WΣ is their errors' correlation times t_j·u_k
    wDp: Floats


def project(m: Matrices, s: Floats, g: Floats, t: Floats, G: Floats) -> Projected:
    """s, g and t have a column for each exposure."""
    effects, t = np.column_stack([g, G]), np.column_stack([t, np.ones(len(G))])
    wDp = np.einsum("ij,ij->i", m.W, m.covariances[2])
    return Projected(effects, m.W @ effects, m.W @ s, t, (m.W * m.covariances[1]) @ t, wDp)


@dataclass(frozen=True)
class DeemJoint:
    combined: Joint
    second: Joint  # β2
    first: Joint | None  # β1, if it was asked for and has a root


class Equation:
    def __init__(self, blocks: Sequence[Projected], *, pleiotropy: bool) -> None:
        self._blocks, self._pleiotropy = blocks, pleiotropy
        self._snps = Projected(*map(np.concatenate, zip(*blocks, strict=True)))
        self._starts = np.cumsum([0, *(len(each.t) for each in blocks[:-1])])
        self.selected = _system([each.Ws.T @ each.effects for each in blocks])

    def debiased(self, correlation: Floats) -> System:
        """The score's linear part. `correlation` is of the errors, with the outcome's last."""
        products = (it.effects.T @ it.weighted - it.t.T @ it.u * correlation for it in self._blocks)
        return _system([each[:-1] for each in products])

    def solve(self, correlation: Floats | None) -> DeemJoint:
        beta2 = self.selected.root()
        second = self.selected.joint(beta2, self.selected.shifts(self.selected.residuals(beta2)))
        first = None if correlation is None else self._first(correlation)
        if not first or any(it.interval == "score" for it in (*first.effects, *second.effects)):
            return DeemJoint(second, second, first)
        gap = first.shifts - second.shifts
        share = np.clip(-(gap * second.shifts).sum(axis=0) / (gap * gap).sum(axis=0), 0, 1)
        beta = beta2 + share * (first.estimates - beta2)
        shifts = second.shifts + share * gap
        effects = list(map(Effect.wald, beta.tolist(), np.linalg.norm(shifts, axis=0).tolist()))
        return DeemJoint(Joint(effects, second.strengths, shifts), second, first)

    def _first(self, correlation: Floats) -> Joint | None:
        """The linear part's slope is so near the whole score's that it serves for every step."""
        linear, noise = self.debiased(correlation), (self._snps.t * self._snps.u).sum(axis=0)
        beta, units = linear.root(), np.sqrt(noise[-1] / noise[:-1])
        for _ in range(_STEPS):
            scores = self.block_scores(beta, correlation)
            step = np.linalg.solve(linear.B.sum(axis=0), scores.sum(axis=0))
            beta = beta + step
            if (np.abs(step) <= _TOLERANCE * (np.abs(beta) + units)).all():
                return linear.joint(beta, linear.shifts(scores))
            if not np.isfinite(beta).all():
                break
        return None

    @np.errstate(all="ignore")  # steps that run away end in the caller's check
    def block_scores(self, beta: Floats, correlation: Floats) -> Floats:
        """With τ following β, and each block's share in the error of τ."""
        effects, weighted, _, t, u, wDp = self._snps
        mix, wDy = np.append(-beta, 1), u[:, -1]
        r, Wr = effects @ mix, weighted @ mix
        with_residual = t * ((u * mix) @ correlation)  # the mean of each trait's effect times Wr
        noise = with_residual @ mix
        tau = (r @ Wr - noise.sum()) / wDp.sum() if self._pleiotropy else 0.0
        direct = wDp if tau >= 0 else wDy * (wDp.sum() / wDy.sum())
        wDr = noise + tau * direct
        Q = with_residual[:, :-1] / np.maximum(wDr, THREE_GWAS.denominator_floor * wDy)[:, None]
        loading = direct @ Q / wDp.sum() if self._pleiotropy else 0.0
        terms = (effects * Wr[:, None] - with_residual)[:, :-1]
        return np.add.reduceat(terms - (Q - loading) * (r * Wr - wDr)[:, None], self._starts)


def _system(products: Sequence[Floats]) -> System:
    stacked = np.array(products)
    return System(stacked[..., -1], stacked[..., :-1])
