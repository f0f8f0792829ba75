"""Every check, in the order that outputs show them. Its code is also that of its warning."""

from collections.abc import Callable
from typing import NamedTuple

from deem_scale.diagnostics import fit_checks as fit
from deem_scale.diagnostics import noise_checks as noise
from deem_scale.diagnostics.check import Evidence, Finding


class Check(NamedTuple):
    title: str
    judge: Callable[[Evidence], Finding]


CHECKS = {
    "weak-instruments": Check("Instrument strength", fit.strength),
    "estimators-disagree": Check("Agreement of β1 and β2", fit.agreement),
    "selection-uninformative": Check("Selection predicts the exposure", fit.selection_information),
    "selection-overlap": Check("Overlap with the selection GWAS", noise.selection_overlap),
    "sample-overlap": Check("Overlap of exposure and outcome", noise.sample_overlap),
    "exposure-inflation": Check("Exposure standard errors", noise.exposure_inflation),
    "ld-mismatch": Check("Fit of the LD reference", noise.ld_mismatch),
    "small-panel": Check("Size of the LD panel", fit.panel_size),
    "influential-block": Check("Influence of single blocks", fit.influence),
    "se-mismatch": Check("Jackknife standard error", fit.jackknife),
}
