"""Tells by the standard errors whether a binary trait's model was logistic or linear.

With a share u of cases, SE² · 2f(1 − f) · N is near u(1 − u) in a linear model and near its inverse
in a logistic one, so the two differ by a factor of 16 at least. A linear model's effect is a risk
difference, and to first order it is the log odds ratio times u(1 − u).
"""

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import Caution, DeemError
from deem_scale.sumstats.format import GwasInfo
from deem_scale.sumstats.source import SCALES, option

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference
    from deem_scale.sumstats.store import AlignedGwas

LOG_ODDS, LOG_HAZARD, RISK = (
    SCALES[each] for each in ("log-odds", "log-hazard", "risk-difference")
)
_LEAST_LOGISTIC = 1.6  # 4 with N; half that with the smaller convention for an effective N
_MOST_LINEAR = 0.3
_LINEAR_TOLERANCE = 2.0  # a factor, for covariates, imputation and uneven sample sizes
_TYPICAL_VARIANCE = 0.35  # of a common SNP's genotype
_SAMPLED = 20_000
_RARE_CASES = 0.01
_LINEAR_PRODUCERS = ("BOLT-LMM", "Neale lab")


class Scale(NamedTuple):
    name: str
    binary: bool
    converted_case_share: float | None = None
    caution: Caution | None = None

    @property
    def factor(self) -> float:
        """For the file's effects and SEs."""
        return 1 / (u * (1 - u)) if (u := self.converted_case_share) else 1.0


def implied_variance(se: Floats, n: Floats, *frequencies: Floats) -> float:
    """NaN without a sample size. The first of the `frequencies` that is known is used."""
    rows = np.flatnonzero(n > 0)
    rows = rows[:: len(rows) // _SAMPLED + 1]
    genotype = np.full(len(rows), _TYPICAL_VARIANCE)
    for each in reversed(frequencies):
        genotype = np.where(np.isnan(each[rows]), genotype, 2 * each[rows] * (1 - each[rows]))
    return float(np.median(se[rows] ** 2 * genotype * n[rows])) if len(rows) else math.nan


def stated_scale(name: str, given: str, by_columns: str) -> Scale:
    if by_columns != "standardised":
        return Scale(SCALES[given], SCALES[given] in (LOG_ODDS, LOG_HAZARD, RISK))
    if given != "sd":
        raise DeemError(f"{name} gives z without effects, so it has no scale. Leave that out.")
    return Scale(by_columns, False)


def binary_scale(name: str, by_columns: str, layout: str, variance: float, share: float) -> Scale:
    """`share` is that of cases; it and the implied `variance` may be NaN."""
    if by_columns in ("standardised", LOG_HAZARD):
        return Scale(by_columns, True)
    ratio = variance / (share * (1 - share))
    if 1 / _LINEAR_TOLERANCE < ratio < _LINEAR_TOLERANCE:
        return Scale(LOG_ODDS, True, share, _converted(name, share, by_columns == LOG_ODDS))
    is_linear = variance < _MOST_LINEAR or (layout in _LINEAR_PRODUCERS and math.isnan(variance))
    if variance >= _LEAST_LOGISTIC or by_columns == LOG_ODDS:
        return Scale(LOG_ODDS, True)
    if is_linear and math.isnan(share):
        text = (
            f"{name} is from a linear model of a binary trait, so its effects are risk differences."
            f" To convert them, import it with {option('cases', 'N')} {option('controls', 'N')}."
        )
        return Scale(RISK, True, None, Caution("linear-model", text))
    state = f"If they are, say so with {option('scale', 'log-odds')}."
    if math.isnan(variance):
        text = (
            f"{name} has no sample size to tell a logistic from a linear model by, and its effects "
            f"were assumed to be log odds. {state} If not, give {option('cases', 'N')} "
            f"{option('controls', 'N')}."
        )
        return Scale(LOG_ODDS, True, None, Caution("scale-unclear", text))
    text = (
        f"The SEs of {name} fit neither a logistic nor a linear model of its cases and controls, "
        f"so its effects were not taken as log odds. {state} If not, check the sample size."
    )
    return Scale("beta", True, None, Caution("scale-unclear", text))


def _converted(name: str, share: float, against_header: bool) -> Caution:
    despite = ", whatever its header says" * against_header
    text = (
        f"By its SEs, {name} is from a linear model of a binary trait{despite}. Its effects were "
        f"converted to log odds by dividing by u(1 − u), for a share u = {share:.3g} of cases. "
        "That is approximate, and poor for large effects and rare traits. To keep the risk "
        f"differences, pass {option('scale', 'risk-difference')}."
    )
    doubtful = against_header or min(share, 1 - share) < _RARE_CASES
    return Caution("scale-unclear" if doubtful else "linear-model", text)


def relabelled(file: "AlignedGwas", reference: "Reference") -> GwasInfo:
    """Format version 1 took every binary trait's effects as log odds, and kept no case count."""
    info = file.info
    effect = info.columns.get("odds_ratio") or info.columns.get("beta", "")
    if re.search(r"(?i)hazard|(^|log.?|ln.?)hr$", effect):
        return replace(info, scale=LOG_HAZARD, binary=True)
    if not info.binary or info.scale != "beta":
        return info
    effects = file.read(0, reference.n_variants, "keep")
    variance = implied_variance(effects.se, effects.n, reference.array("variants/frequency"))
    found = binary_scale(info.name, info.scale, info.layout, variance, math.nan)
    return replace(
        info, scale=found.name, cautions=[*info.cautions, *filter(None, [found.caution])]
    )
