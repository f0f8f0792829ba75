"""The usual Mendelian randomization methods, as functions on plain arrays.

Each takes the SNPs' effects on exposure and outcome, for the same allele, with their standard
errors. It returns a `MethodResult`, or raises `DeemError` with the reason why it cannot run.
In the formulas x and s are the exposure's effects and SEs, y and t the outcome's.
"""

from deem_scale.comparators.contamination_mixture import conmix
from deem_scale.comparators.debiased_ivw import divw, pivw
from deem_scale.comparators.instrument_checks import cochran_q, mean_f, steiger
from deem_scale.comparators.ivw_egger import egger, ivw, wlr
from deem_scale.comparators.median import weighted_median
from deem_scale.comparators.mode import weighted_mode
from deem_scale.comparators.mr_apss import apss
from deem_scale.comparators.mr_apss_background import Background, ld_score_background
from deem_scale.comparators.mr_cml import cml
from deem_scale.comparators.mr_mix import mrmix
from deem_scale.comparators.mr_presso import presso
from deem_scale.comparators.mr_raps import raps
from deem_scale.comparators.principal_components_ivw import pca_ivw
from deem_scale.comparators.result import MethodResult

__all__ = [
    "Background",
    "MethodResult",
    "apss",
    "cml",
    "cochran_q",
    "conmix",
    "divw",
    "egger",
    "ivw",
    "ld_score_background",
    "mean_f",
    "mrmix",
    "pca_ivw",
    "pivw",
    "presso",
    "raps",
    "steiger",
    "weighted_median",
    "weighted_mode",
    "wlr",
]
