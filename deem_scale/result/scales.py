"""What a trait's effects measure, and the words for an estimate on each pair of scales."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from deem_scale.result.record import Record, Result
from deem_scale.sumstats.source import SCALES


class Words(NamedTuple):
    per: str  # of an exposure
    amount: str  # follows the estimate, for an outcome
    ratio: str | None = None  # what the estimate's exponential is called, for an outcome
    doubling: str | None = None  # what is doubled by log 2 units of an exposure


WORDS = {
    "unit": Words("unit of the exposure", "units"),
    "sd": Words("standard deviation of the exposure", "standard deviations"),
    "log-odds": Words("log-odds unit of the exposure", "log-odds units", "odds ratio", "odds"),
    "log-hazard": Words(
        "log-hazard unit of the exposure", "log-hazard units", "hazard ratio", "hazard"
    ),
    "risk-difference": Words(
        "change in the exposure's risk from 0 to 1", "in risk, as a risk difference,"
    ),
}
DOUBLING = math.log(2)


def scale_of(info: Mapping[str, Any]) -> str:
    """From the fields of a `GwasInfo`."""
    return next((key for key, name in SCALES.items() if name == info["scale"]), "sd")


def of_exposure(result: Result) -> Words:
    return WORDS[result.exposure_scale or scale_of(result.inputs["exposure"])]


def of_outcome(result: Result) -> Words:
    """Release 0.1.0 did not tell a binary trait's model, so its results may give no ratio."""
    return WORDS[result.outcome_scale or scale_of(result.inputs["outcome"])]


def sentence(result: Result) -> str:
    outcome = of_outcome(result)
    amount = outcome.amount.split("as a ")[-1].strip(",")
    amount = f"log {outcome.ratio}" if outcome.ratio else amount
    return f"Scale: {amount} per {of_exposure(result).per}."


def ratio_name(result: Result) -> str | None:
    return of_outcome(result).ratio


def conversions(result: Record) -> list[str]:
    return [
        f"The {role}'s effects came from a linear model, and were converted to log odds with a "
        f"share of cases of {share:.3g}."
        for role, info in result.inputs.items()
        if "selection" not in role and (share := info.get("converted_case_share"))
    ]
