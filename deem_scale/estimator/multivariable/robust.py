"""The robust estimate of direct effects: each exposure's instrument gives one equation."""

from collections.abc import Callable, Sequence

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.estimator.combine import WEAK_STRENGTH
from deem_scale.estimator.multivariable.system import Effect, Joint, Paths, System
from deem_scale.estimator.robust import fit
from deem_scale.estimator.robust.loci import BISQUARE, HUBER, Loci, block_terms
from deem_scale.estimator.robust.sums import Sums

_NORMAL_MAD = 0.6745
_STEPS, _TOLERANCE = 200, 1e-6


@np.errstate(divide="ignore", invalid="ignore")
def robust_joint(rows: Sequence[Floats], crossed: Sequence[Floats], units: Floats) -> Paths:
    """For each exposure, every block's two parts of `block_sums_with` all the exposures."""
    terms, sizes, totals = [], [], []
    for own, others, unit in zip(rows, crossed, units.tolist(), strict=True):
        sums = Sums.of(own)
        gated = np.hstack([sums.gated[:, :1], others[..., 0]])
        products = np.concatenate([sums.products[:, :1], others[..., 1:]], axis=1)
        values, size = block_terms(sums._replace(gated=gated, products=products))
        terms.append(values.T)
        sizes.append(size)
        totals.append(_as_joint(fit.solve(Loci.of(sums), unit)))
    stacked = np.stack(terms, axis=1)
    system = System(stacked[..., 0], stacked[..., 1:])
    return Paths(_solve(system, np.array(sizes).T).over(units), totals, system.reliance())


def _as_joint(alone: fit.Direction) -> Joint:
    effect = Effect(alone.estimate, alone.se, alone.confidence_set, alone.p_value, alone.interval)
    shifts = alone.shifts * alone.se / np.linalg.norm(alone.shifts)
    return Joint([effect], np.array([alone.strength]), shifts[:, None])


def _solve(system: System, sizes: Floats) -> Joint:
    """Outlying loci get less weight, as for one exposure, if all the effects are well known."""

    def deviations(beta: Floats) -> Floats:
        terms = system.residuals(beta) / sizes
        return terms / np.maximum(np.median(np.abs(terms), axis=0) / _NORMAL_MAD, 1e-12)

    def squares(beta: Floats) -> Floats:
        return np.minimum((deviations(beta) / BISQUARE) ** 2, 1)

    beta = system.root()
    if system.strengths().min() >= WEAK_STRENGTH:
        start = _root(system, beta, lambda at: 1 / np.maximum(np.abs(deviations(at)) / HUBER, 1))
        resistant = _root(system, start, lambda at: (1 - squares(at)) ** 2)
        u = squares(resistant)
        slopes = (1 - u) * (1 - 5 * u)
        kept = np.linalg.solve(system.B.sum(axis=0), np.einsum("ik,ikj->kj", slopes, system.B))
        if np.linalg.eigvals(kept).real.min() > fit.LEAST_KEPT_SLOPE:
            terms = (1 - u) ** 2 * system.residuals(resistant)
            return system.joint(resistant, system.shifts(terms, slopes))
    return system.joint(beta, system.shifts(system.residuals(beta)))


def _root(system: System, beta: Floats, weights: Callable[[Floats], Floats]) -> Floats:
    for _ in range(_STEPS):
        try:
            before, beta = beta, system.root(weights(beta))
        except DeemError:  # the weights leave no signal, as the caller's check will find
            break
        if np.abs(beta - before).max() < _TOLERANCE * (1 + np.abs(beta).max()):
            break
    return beta
