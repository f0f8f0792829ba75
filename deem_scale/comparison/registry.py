"""Every other method: its name, its function, its source and the instruments that it takes.

Functions are named, not imported, so that the command line can list the methods at no cost.
"""

import math
from dataclasses import dataclass

DEEM_PAPER = (
    "Wang R, Zhang H, Lin X. Debiased estimating equation method for robust and efficient "
    "Mendelian randomization using a large number of correlated weak and invalid instruments. "
    "arXiv:2408.05386."
)
_MOST_FOR_ROBUST = 20_000  # they resample or refit hundreds of times


@dataclass(frozen=True)
class Method:
    """A function in `comparators` gets the four arrays of effects; any other gets a `Given`."""

    label: str
    function: str
    citation: str = ""
    instruments: str | None = "strong"  # the name of a set; None for DEEM's own
    seeded: bool = False
    needs_nonzero: bool = False  # exposure effects
    needs_n: bool = False
    needs_genome: bool = False  # SNPs from all along it, whatever their effects
    allows_overlap: bool = False
    most_snps: float = math.inf
    caveat: str | None = None  # shown wherever its estimate is


METHODS = {
    "ivw": Method(
        "Inverse variance weighted",
        "comparators:ivw",
        "Burgess S, Butterworth A, Thompson SG. Genet Epidemiol 2013;37:658-665.",
    ),
    "wlr": Method(
        "WLR",
        "comparison.adapters:wlr",
        "Burgess S, Dudbridge F, Thompson SG. Stat Med 2016;35:1880-1906.",
        "correlated",
    ),
    "pca-ivw": Method(
        "PCA-IVW",
        "comparison.adapters:pca_ivw",
        "Burgess S, Zuber V, Valdes-Marquez E, Sun BB, Hopewell JC. "
        "Genet Epidemiol 2017;41:714-725.",
        "correlated",
    ),
    "divw": Method(
        "Debiased IVW",
        "comparators:divw",
        "Ye T, Shao J, Kang H. Ann Stat 2021;49:2079-2100.",
        "weak",
    ),
    "pivw": Method(
        "Penalised IVW",
        "comparators:pivw",
        "Xu S, Wang P, Fung WK, Liu Z. Biometrics 2023;79:2184-2195.",
        "weak",
    ),
    "raps": Method(
        "Robust adjusted profile score (RAPS)",
        "comparators:raps",
        "Zhao Q, Wang J, Hemani G, Bowden J, Small DS. Ann Stat 2020;48:1742-1769.",
        "weak",
    ),
    "egger": Method(
        "MR Egger",
        "comparators:egger",
        "Bowden J, Davey Smith G, Burgess S. Int J Epidemiol 2015;44:512-525.",
        needs_nonzero=True,
    ),
    "weighted-median": Method(
        "Weighted median",
        "comparators:weighted_median",
        "Bowden J, Davey Smith G, Haycock PC, Burgess S. Genet Epidemiol 2016;40:304-314.",
        seeded=True,
        needs_nonzero=True,
        most_snps=_MOST_FOR_ROBUST,
    ),
    "weighted-mode": Method(
        "Weighted mode",
        "comparators:weighted_mode",
        "Hartwig FP, Davey Smith G, Bowden J. Int J Epidemiol 2017;46:1985-1998.",
        seeded=True,
        needs_nonzero=True,
        most_snps=_MOST_FOR_ROBUST,
    ),
    "cml": Method(
        "cML-MA-BIC",
        "comparison.adapters:cml",
        "Xue H, Shen X, Pan W. Am J Hum Genet 2021;108:1251-1269.",
        needs_n=True,
        most_snps=_MOST_FOR_ROBUST,
    ),
    "conmix": Method(
        "Contamination mixture",
        "comparison.adapters:conmix",
        "Burgess S, Foley CN, Allara E, Staley JR, Howson JMM. Nat Commun 2020;11:376.",
        needs_nonzero=True,
    ),
    "mrmix": Method(
        "MRMix",
        "comparison.adapters:mrmix",
        "Qi G, Chatterjee N. Nat Commun 2019;10:1941.",
        needs_n=True,
        most_snps=_MOST_FOR_ROBUST,
    ),
    "presso": Method(
        "MR-PRESSO",
        "comparators:presso",
        "Verbanck M, Chen CY, Neale B, Do R. Nat Genet 2018;50:693-698.",
        seeded=True,
        most_snps=_MOST_FOR_ROBUST,
    ),
    "apss": Method(
        "MR-APSS",
        "comparison.adapters:apss",
        "Hu X, Zhao J, Lin Z, et al. Proc Natl Acad Sci USA 2022;119:e2106858119.",
        "apss",
        needs_n=True,
        needs_genome=True,
        allows_overlap=True,
    ),
    "plug-in": Method(
        "Plug-in equation",
        "comparison.adapters:plug_in",
        DEEM_PAPER,
        None,
        caveat="biased by design",
    ),
}

STATISTICS = {
    "cochran-q": Method("Cochran's Q, for heterogeneity", "comparators:cochran_q"),
    "egger-intercept": Method(
        "MR-Egger intercept, for directional pleiotropy",
        "comparison.adapters:egger_intercept",
        needs_nonzero=True,
    ),
    "mean-f": Method("Mean F statistic", "comparators:mean_f"),
    "steiger": Method(
        "Steiger's z, positive if the exposure comes first",
        "comparison.adapters:steiger",
        needs_n=True,
    ),
}


# For several exposures: each method's label and citation.
MULTIVARIABLE = {
    "ivw": (
        "Multivariable IVW",
        "Burgess S, Thompson SG. Am J Epidemiol 2015;181:251–260.",
    ),
    "egger": (
        "Multivariable MR-Egger",
        "Rees JMB, Wood AM, Burgess S. Stat Med 2017;36:4705–4718.",
    ),
    "median": ("Multivariable median", "Grant AJ, Burgess S. Stat Med 2021;40:5813–5830."),
    "mrbee": (
        "MRBEE",
        "Lorincz-Comi N, Yang Y, Li G, Zhu X. HGG Adv 2024;5:100290.",
    ),
    "srivw": ("SRIVW", "Wu Y, Kang H, Ye T. arXiv:2402.00307."),
}
