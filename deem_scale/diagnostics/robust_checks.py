"""Holds DEEM against the robust estimate, and that estimate's loci against each other."""

from collections.abc import Sequence

import numpy as np

from deem_scale.diagnostics.check import Evidence, Finding, judged, not_run
from deem_scale.estimator.robust.groups import FEWEST_LOCI, second_share
from deem_scale.estimator.settings import p_for_z

_DISAGREEMENT_P = 0.02
WEAK_CHECK = 2.5  # a robust interval this many times as wide as DEEM's cannot check it


def width(pieces: Sequence[tuple[float, float]]) -> float:
    return pieces[-1][1] - pieces[0][0]


def agreement(given: Evidence) -> Finding:
    """The two share their data, so the difference's SE comes from each block's effect on both."""
    if isinstance(given.robust, str):
        return not_run("there is no robust estimate")
    fit, robust = given.fit, given.robust.forward
    if not np.isfinite(fit.shifts).all() or np.isinf(robust.confidence_set).any():
        return not_run("the robust estimate is too weak")
    shifts = robust.shifts.copy()
    shifts[given.robust.blocks.searchsorted(given.used_blocks)] -= fit.shifts - fit.shifts.mean()
    # What the shifts leave out of the robust SE, the difference has too.
    variance = (shifts**2).sum() + max(robust.se**2 - (robust.shifts**2).sum(), 0)
    z = (fit.estimate - robust.estimate) / float(np.sqrt(variance))
    # With weak data z is not normal, so each estimate must also be outside the other's interval.
    pairs = (fit.estimate, robust.confidence_set), (robust.estimate, fit.confidence_set)
    inside = any(low <= value <= high for value, pieces in pairs for low, high in pieces)
    is_weak = "score" in (robust.interval, fit.interval_method)
    differ = p_for_z(z) < _DISAGREEMENT_P and not (is_weak and inside)
    values = {"z": z, "p_value": p_for_z(z)}
    if not differ and width(robust.confidence_set) > WEAK_CHECK * width(fit.confidence_set):
        return not_run("the robust estimate is too weak")._replace(values=values)
    return judged(
        differ,
        f"DEEM's {fit.estimate:.3g} and the robust {robust.estimate:.3g} differ by {abs(z):.1f} SE "
        f"(p = {p_for_z(z):.2g}).",
        "A flaw that all SNPs share probably biases DEEM.",
        **values,
    )


def two_groups(given: Evidence) -> Finding:
    if isinstance(given.robust, str):
        return not_run("there is no robust estimate")
    robust = given.robust.forward
    if (groups := robust.groups) is None:
        return not_run(
            f"it needs at least {FEWEST_LOCI} loci that stand out, none of them dominant"
        )
    if not groups.are_clear:
        finding = "The loci fit one effect about as well as two."
        return judged(False, finding, "", likelihood_ratio=groups.likelihood_ratio)
    other = groups.mixture.ratios[1] / robust.unit
    share = second_share(robust.loci, groups.mixture, robust.estimate * robust.unit)
    return judged(
        True,
        f"The loci fall into two groups: most show an effect of {robust.estimate:.3g}, but about "
        f"{share:.0%} of the signal shows {other:.2g}.",
        "A confounder with large loci of its own does that, as does a second pathway or reverse "
        "causation. The robust estimate follows the larger group, which may not be the causal one.",
        likelihood_ratio=groups.likelihood_ratio,
        other_effect=other,
        other_share=share,
    )
