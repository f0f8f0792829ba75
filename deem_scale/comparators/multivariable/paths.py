"""Direct and total effects from independent SNPs, by the debiased IVW.

SRIVW's regularisation is not used here. It depends on the exposures' units, and one weak exposure
can make it shrink the strong ones' effects, along with their SEs.
"""

from dataclasses import replace

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.comparators.multivariable.data import Instruments
from deem_scale.comparators.multivariable.debiased import least_strength, srivw
from deem_scale.estimator.combine import WEAK_STRENGTH, Z95
from deem_scale.estimator.multivariable.system import Effect, Joint, Paths, System
from deem_scale.estimator.settings import p_for_z


def paths(snps: Instruments, *, pleiotropy: bool, overlap: bool) -> Paths:
    totals = []
    for j in range(snps.x.shape[1]):
        correlation = snps.correlation[np.ix_([j, -1], [j, -1])]
        alone = replace(snps, x=snps.x[:, [j]], s=snps.s[:, [j]], correlation=correlation)
        totals.append(_joint(alone, pleiotropy, overlap))
    return Paths(_joint(snps, pleiotropy, overlap), totals, _system(snps, overlap).reliance())


def contradicts_errors(snps: Instruments) -> bool:
    """Whether some mix of the exposures varies clearly less than their errors alone would."""
    return least_strength(snps) < -3 - 2 * snps.x.shape[1] ** 0.5


def _joint(snps: Instruments, pleiotropy: bool, overlap: bool) -> Joint:
    """The SEs are the method's own. Leaving each SNP out gives only the estimates' correlations."""
    system, strengths = _system(snps, overlap), _strengths(snps) * (not contradicts_errors(snps))
    fit = srivw(snps, pleiotropy=pleiotropy, overlap=overlap, regularise=False)
    shifts = system.shifts(system.residuals(fit.estimate))
    shifts *= fit.se / np.maximum(np.linalg.norm(shifts, axis=0), np.finfo(float).tiny)
    effects = list(map(Effect.wald, fit.estimate.tolist(), fit.se.tolist()))
    for j in np.flatnonzero(strengths < WEAK_STRENGTH).tolist():
        effects[j] = system.by_score(j, effects[j])
        if strengths[j] < Z95:  # also a signal that is clearly below zero, which cannot be
            p_value = max(effects[j].p_value, p_for_z(strengths[j]))
            effects[j] = effects[j]._replace(confidence_set=[(-np.inf, np.inf)], p_value=p_value)
    return Joint(effects, strengths, shifts)


def _system(snps: Instruments, overlap: bool) -> System:
    u, spread = snps.u, snps.spread
    noise = spread[:, :, None] * spread[:, None] * snps.correlation[:-1, :-1]
    return System(u * snps.w[:, None] - overlap * snps.shared, u[:, :, None] * u[:, None] - noise)


def _strengths(snps: Instruments) -> Floats:
    """The signal that the other exposures leave, over the SE that the stated errors give it."""
    inverse = np.linalg.inv(snps.u.T @ snps.u - snps.noise())
    found = []
    for mix in (inverse / inverse.diagonal()).T:
        noise, squares = snps.noise_times(mix) @ mix, (snps.u @ mix) ** 2
        variance = max(4 * squares @ noise - 2 * noise @ noise, 2 * noise @ noise)
        found.append(max(float((squares - noise).sum() / np.sqrt(variance)), 0))
    return np.array(found)
