"""Every check, in the order that outputs show them. Its code is also that of its warning."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from deem_scale.diagnostics import fit_checks as fit
from deem_scale.diagnostics import noise_checks as noise
from deem_scale.diagnostics import robust_checks as robust
from deem_scale.diagnostics.check import Evidence, Finding

# Flaws that bias DEEM and not the robust estimate, with the most telling first.
FLAWS = (
    "selection-overlap",
    "sample-overlap",
    "exposure-inflation",
    "uneven-sample-size",
    "ld-mismatch",
    "small-panel",
)
_CAUSES = (*FLAWS, "loci-disagree")


class Check(NamedTuple):
    title: str
    problem: str  # what it looks for, to follow "no sign of"
    judge: Callable[[Evidence], Finding]
    explained_by: tuple[str, ...] = ()  # if one of these warns, it is taken for the cause


CHECKS = {
    "weak-instruments": Check("Instrument strength", "weak instruments", fit.strength),
    "estimators-disagree": Check(
        "Agreement of β1 and β2", "disagreement between DEEM's two parts", fit.agreement, _CAUSES
    ),
    "selection-uninformative": Check(
        "Selection predicts the exposure",
        "an uninformative selection GWAS",
        fit.selection_information,
    ),
    "selection-overlap": Check(
        "Overlap with the selection GWAS",
        "people or stratification shared with the selection GWAS",
        noise.selection_overlap,
    ),
    "sample-overlap": Check(
        "Overlap of exposure and outcome",
        "people or stratification shared by exposure and outcome",
        noise.sample_overlap,
        ("selection-overlap",),
    ),
    "exposure-inflation": Check(
        "Exposure standard errors", "wrong exposure SEs", noise.exposure_inflation
    ),
    "uneven-sample-size": Check(
        "Sample sizes of neighbouring SNPs", "uneven sample sizes", noise.uneven_sample_size
    ),
    "ld-mismatch": Check("Fit of the LD reference", "a mismatched LD panel", noise.ld_mismatch),
    "small-panel": Check("Size of the LD panel", "too small a panel", fit.panel_size),
    "influential-block": Check(
        "Influence of single blocks",
        "one dominant LD block",
        fit.influence,
        ("weak-instruments", "loci-disagree"),
    ),
    "se-mismatch": Check(
        "Jackknife standard error",
        "an understated SE",
        fit.jackknife,
        ("weak-instruments", "influential-block", "estimators-disagree", *_CAUSES),
    ),
    "robust-disagrees": Check(
        "Agreement with the robust estimate",
        "disagreement with the robust estimate",
        robust.agreement,
        (*_CAUSES, "estimators-disagree", "influential-block"),
    ),
    "loci-disagree": Check("Agreement of the loci", "two groups of loci", robust.two_groups),
}


def warned(findings: Mapping[str, Finding]) -> list[str]:
    return [code for code, each in findings.items() if each.status == "warned"]


def explanation(code: str, findings: Mapping[str, Finding]) -> str | None:
    """The check whose warning also accounts for this one's, so that one cause gives one warning."""
    return next((each for each in CHECKS[code].explained_by if each in warned(findings)), None)
