"""Warnings about several exposures' strengths, and which estimates to report."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from deem_scale.diagnostics.verdict import INVALID_INPUT, NOT_SELF_CHOSEN, Verdict
from deem_scale.errors import Caution
from deem_scale.estimator.combine import WEAK_STRENGTH
from deem_scale.estimator.multivariable.system import Joint, Paths
from deem_scale.estimator.settings import z_for_p

_LOST_TO_OTHERS = 0.7  # a conditional strength below this share of the exposure's own
_NOTABLE_RELIANCE = 0.4  # as a share of the largest
_DISAGREEMENT_P = 0.01


def about_strength(found: Paths, names: Sequence[str]) -> Iterator[Caution]:
    given, alone = found.direct.strengths, np.array([each.strengths[0] for each in found.totals])
    is_weak = ~(given >= WEAK_STRENGTH)
    is_tangled = is_weak & (given < _LOST_TO_OTHERS * alone) & (alone > 2)
    groups: list[set[int]] = []
    for j in np.flatnonzero(is_tangled).tolist():
        reliance = np.abs(found.reliance[j])
        group = {j, *np.flatnonzero(reliance >= _NOTABLE_RELIANCE * reliance.max()).tolist()}
        touching = [each for each in groups if each & group]
        groups = [each for each in groups if not each & group] + [group.union(*touching)]
    advice = "come from a score test, and may be unbounded; the estimates alone mean little."
    for group in groups:
        least = rounded_down(given[sorted(group)].min())
        yield Caution(
            "exposures-not-distinct",
            f"The SNPs can hardly tell {joined([names[j] for j in sorted(group)])} apart: the "
            f"conditional strength falls to {least}, and should be "
            f"{WEAK_STRENGTH:g}. The weak ones' intervals {advice} Leaving one out may help.",
        )
    if weak := np.flatnonzero(is_weak & ~is_tangled).tolist():
        figures = joined([f"{names[j]} ({rounded_down(given[j])})" for j in weak])
        yield Caution(
            "weak-instruments",
            f"The conditional strength is below {WEAK_STRENGTH:g} for {figures}, as few or faint "
            f"loci carry the signal. The intervals {advice}",
        )


def about_deem(deem: Joint, robust: Joint, names: Sequence[str]) -> Iterator[Caution]:
    """The two errors are correlated positively, so the test is a cautious one."""
    spread = np.sqrt(np.maximum(deem.covariance.diagonal(), robust.covariance.diagonal()))
    limit = spread * z_for_p(_DISAGREEMENT_P / len(names))
    if differ := np.flatnonzero(np.abs(deem.estimates - robust.estimates) > limit).tolist():
        yield Caution(
            "robust-disagrees",
            f"DEEM differs from the robust estimate for {joined([names[j] for j in differ])}. A "
            "heritable common cause or errors that the GWAS share would bias DEEM, so do not "
            "report it.",
        )


def verdict(
    found: Paths, names: Sequence[str], estimator: str, codes: Collection[str], *, is_cursed: bool
) -> Verdict:
    """`codes` are the warnings'. `is_cursed` says that no selection GWAS chose the SNPs."""
    if fault := next((text for code, text in INVALID_INPUT.items() if code in codes), None):
        return Verdict("invalid", "neither", f"Report no estimate: {fault}. See the warnings.")
    if "errors-contradicted" in codes:
        message = "Report no estimate: the GWAS' errors are not correlated as was assumed."
        return Verdict("invalid", "neither", f"{message} See the warnings.")
    effects = dict(zip(names, found.direct.effects, strict=True))
    unbounded = [
        name
        for name, each in effects.items()
        if math.isinf(each.confidence_set[-1][1] - each.confidence_set[0][0])
    ]
    code = "not-distinct" if "exposures-not-distinct" in codes else "weak"
    if len(unbounded) == len(names):
        message = "Report no estimate: the data do not limit the size of any direct effect."
        return Verdict(code, "neither", f"{message} Use fewer exposures, or larger GWAS.")
    which, assumed = {
        "robust": (
            "the robust direct effects (our extension)",
            "the exposures' large loci act through no confounder that is left out",
        ),
        "divw": (
            "the direct effects by debiased IVW",
            "the SNPs act through no confounder that is left out, and that the outcome does not "
            "affect the exposures",
        ),
    }[estimator]
    wide = [n for n, it in effects.items() if it.interval == "score" and n not in unbounded]
    said = [f"Report {which}. They assume that {assumed}."]
    said += [NOT_SELF_CHOSEN] * (is_cursed and estimator == "divw")
    said += [f"For {joined(wide)}, quote the interval rather than the estimate."] if wide else []
    said += [f"The data do not limit the effect of {joined(unbounded)}."] if unbounded else []
    return Verdict(code if wide or unbounded else "identified", estimator, " ".join(said))


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def rounded_down(strength: float) -> float:
    """So that 4.97 is not called 5.0 and weak."""
    return math.floor(10 * np.nan_to_num(strength)) / 10
