"""Which estimate to report, why, and what remains assumed."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from deem_scale.diagnostics.check import Finding
from deem_scale.diagnostics.registry import CHECKS, FLAWS, warned
from deem_scale.diagnostics.robust_checks import WEAK_CHECK, width
from deem_scale.estimator.combine import Fit
from deem_scale.estimator.robust.fit import Direction, RobustFit

_NO_MAJORITY = 0.4  # the second group's share of the signal
REVERSE_P, SIGNIFICANT = 0.001, 0.05
_OPPOSED_Z = -2.0
INVALID_INPUT = {
    "winners-curse": "the exposure GWAS seems to have chosen its own SNPs",
    "not-independent": "the SNPs were taken as independent, and seem not to be",
}
NOT_SELF_CHOSEN = (
    "If the SNPs were chosen for their p-values in the exposure's own GWAS, the winner's curse "
    "adds a bias."
)
_TOO_WEAK = "the robust estimate (our extension) is too weak to check it"
_ROBUST_ASSUMES = "It assumes that the exposure's large loci do not act through a confounder."
_DEEM_ASSUMES = (
    "DEEM assumes that the traits have no heritable common cause and that the outcome does not "
    "affect the exposure."
)


class Verdict(NamedTuple):
    code: str
    prefer: str  # "deem", "robust" or "neither"
    message: str


def verdict(
    fit: Fit, robust: RobustFit | str, findings: Mapping[str, Finding], cautions: Collection[str]
) -> Verdict:
    """`cautions` are the codes of the warnings about the inputs."""
    if fault := _fault_of_both(findings, cautions):
        return Verdict(
            "invalid", "neither", f"Report no estimate: {fault}. The warnings say how to mend that."
        )
    flaws = [CHECKS[code].problem for code in FLAWS if code in warned(findings)]
    if isinstance(robust, str):
        return _deem_alone(
            fit,
            findings,
            flaws,
            "unchecked",
            f"there is no robust estimate to check it, as {robust}",
        )
    forward = robust.forward
    if math.isinf(width(forward.confidence_set)):
        return _deem_alone(fit, findings, flaws, "robust-weak", _TOO_WEAK)
    report = f"Report the robust estimate (our extension), {_figures(forward)}"
    assumed = _ROBUST_ASSUMES
    both_ways = robust.reverse.p_value < REVERSE_P and forward.p_value < SIGNIFICANT
    if both_ways and (robust.reverse_is_testable or not robust.exposure_has_own_loci):
        assumed += " An effect is seen in both directions, so the direction is in doubt."
    if "loci-disagree" in warned(findings):
        return _two_groups(report, findings["loci-disagree"])
    if "robust-disagrees" in warned(findings):
        cause = " and ".join(flaws[:2]) or _unseen_cause(robust, findings)
        why = f"DEEM's {fit.estimate:.3g} differs from it, probably because of {cause}"
        return Verdict("differ", "robust", f"{report}: {why}. {assumed}")
    if flaws or "estimators-disagree" in warned(findings):
        sign = " and ".join(flaws[:2]) or CHECKS["estimators-disagree"].problem
        why = f"there are signs of {sign}, which may bias DEEM's {fit.estimate:.3g}"
        return Verdict("flaw", "robust", f"{report}: {why}. {assumed}")
    widths = width(forward.confidence_set) / width(fit.confidence_set)
    if widths > WEAK_CHECK:
        return _deem_alone(fit, findings, flaws, "robust-weak", _TOO_WEAK)
    if widths < 1 / WEAK_CHECK or "se-mismatch" in warned(findings):
        fault = "a far wider interval" if widths < 1 / WEAK_CHECK else "too small an SE"
        why = f"DEEM does not contradict it, but has {fault}"
        return Verdict("deem-weak", "robust", f"{report}: {why}. {assumed}")
    why = "the robust estimate (our extension), which survives the usual flaws of GWAS, agrees"
    return Verdict("agree", "deem", f"Report DEEM's estimate, {_figures(fit)}: {why}. {assumed}")


def _fault_of_both(findings: Mapping[str, Finding], cautions: Collection[str]) -> str | None:
    for role in ("exposure", "outcome"):
        if findings["ld-mismatch"].values.get(role, {}).get("wrong_signs"):
            return f"some of the {role} GWAS' signs contradict the LD, as if alleles were swapped"
    if findings["selection-uninformative"].values.get("z", 0) < _OPPOSED_Z:
        return "the selection and exposure GWAS have opposite signs, so one has the wrong allele"
    return next((fault for code, fault in INVALID_INPUT.items() if code in cautions), None)


def _deem_alone(
    fit: Fit, findings: Mapping[str, Finding], flaws: Sequence[str], code: str, why: str
) -> Verdict:
    if math.isinf(width(fit.confidence_set)):
        message = "Report no estimate: the instruments are too weak to limit the effect's size."
        return Verdict("too-weak", "neither", f"{message} Use larger GWAS or more of the genome.")
    if flaws or "estimators-disagree" in warned(findings):
        sign = " and ".join(flaws[:2]) or CHECKS["estimators-disagree"].problem
        message = (
            f"Report no estimate yet: there are signs of {sign}, so DEEM may be biased, and {why}."
        )
        return Verdict("flaw", "neither", f"{message} The warnings say what to try.")
    message = f"Report DEEM's estimate, {_figures(fit)}, but {why}."
    if "se-mismatch" in warned(findings):
        wider = findings["se-mismatch"].values["jackknife_se"]
        message += f" That interval is too narrow: quote the jackknife SE, {wider:.3g}."
    return Verdict(code, "deem", f"{message} {_DEEM_ASSUMES}")


def _two_groups(report: str, finding: Finding) -> Verdict:
    if finding.values["other_share"] > _NO_MAJORITY:
        message = (
            "Report no single estimate: the loci fall into two groups of similar size that show "
            "different effects. Find out which of them acts through the exposure."
        )
        return Verdict("loci-disagree", "neither", message)
    message = (
        f"{report}, with caution: some loci show another effect, as under a confounder with large "
        "loci of its own. It assumes that the larger group of loci is the causal one."
    )
    return Verdict("loci-disagree", "robust", message)


def _unseen_cause(robust: RobustFit, findings: Mapping[str, Finding]) -> str:
    if "influential-block" in warned(findings):
        return CHECKS["influential-block"].problem
    if robust.outcome_has_own_loci and robust.reverse.p_value < min(
        REVERSE_P, robust.forward.p_value
    ):
        return "an effect of the outcome on the exposure"
    return "a heritable common cause of the two traits, or errors that their GWAS share"


def _figures(fit: Fit | Direction) -> str:
    low, high = fit.confidence_set[0][0], fit.confidence_set[-1][1]
    # The "#" keeps a last zero, without which 0.300 would look rougher than its limits.
    shown = (f"{each:#.3g}".removesuffix(".") for each in (fit.estimate, low, high))
    return "{} (95% interval {} to {})".format(*shown)
