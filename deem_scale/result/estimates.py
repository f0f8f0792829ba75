"""Estimates of any origin in one form, for tables and forest plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deem_scale.comparison.registry import METHODS
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import Result, limits


@dataclass(frozen=True)
class Estimate:
    label: str
    value: float | None = None
    pieces: Sequence[tuple[float, float]] = ()  # of the 95% confidence set; none if there is none
    se: float | None = None
    p_value: float | None = None
    n_snps: int | None = None
    error: str | None = None
    stressed: bool = False
    instrument_set: str | None = None  # the name of its file of instruments

    @property
    def ends(self) -> tuple[float | None, float | None]:
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else (None, None)


def of_result(result: Result) -> Estimate:
    return Estimate(
        DESCRIPTIONS[result.estimator].label,
        result.estimate,
        result.confidence_set,
        result.se,
        result.p_value,
        result.n_snps,
        stressed=True,
        instrument_set="deem",
    )


def of_methods(result: Result) -> dict[str, Estimate]:
    """DEEM, and then the other methods, by name."""
    others = {name: _of_method(METHODS[name].label, each) for name, each in result.methods.items()}
    return {"deem": of_result(result), **others}


def as_frame(result: Result) -> Any:
    import polars as pl

    rows = [
        (name, each.label, each.value, each.se, *each.ends, each.p_value, each.n_snps, each.error)
        for name, each in of_methods(result).items()
    ]
    numbers = dict.fromkeys(("estimate", "se", "ci_low", "ci_high", "p_value"), float)
    return pl.DataFrame(
        rows, {"method": str, "label": str, **numbers, "n_snps": int, "error": str}, orient="row"
    )


def _of_method(label: str, values: Mapping[str, Any]) -> Estimate:
    if values.get("error"):
        return Estimate(label, error=values["error"])
    details = values["details"]
    pieces = details.get("intervals") or [(values["ci_low"], values["ci_high"])]
    return Estimate(
        label,
        values["estimate"],
        [limits(*piece) for piece in pieces],
        values["se"],
        values["p_value"],
        values["n_snps"],
        instrument_set=details.get("set"),
    )
