"""Estimates of any origin in one form, for tables and forest plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deem_scale.comparison.registry import METHODS, Method
from deem_scale.result.estimators import DESCRIPTIONS, ROBUST_LABEL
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
    caveat: str | None = None

    @property
    def title(self) -> str:
        return f"{self.label} ({self.caveat})" if self.caveat else self.label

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
        stressed=prefers(result) == "deem",
        instrument_set="deem",
    )


def of_robust(result: Result, *, reverse: bool = False) -> Estimate | None:
    if not result.robust:
        return None
    values = result.robust["reverse"] if reverse else result.robust
    pieces = [limits(*piece) for piece in values["confidence_set"]]
    figures = values["estimate"], pieces, values["se"], values["p_value"], result.n_matched
    return Estimate(ROBUST_LABEL, *figures, stressed=prefers(result) == "robust")


def prefers(result: Result) -> str:
    """A result of release 0.1.0 has only DEEM's estimate."""
    return result.verdict["prefer"] if result.verdict else "deem"


def preferred(result: Result) -> Estimate | None:
    return {"deem": of_result(result), "robust": of_robust(result)}.get(prefers(result))


def of_methods(result: Result) -> dict[str, Estimate]:
    """DEEM, the robust estimate if there is one, and then the other methods, by name."""
    others = {name: _of_method(METHODS[name], each) for name, each in result.methods.items()}
    robust = of_robust(result)
    return {"deem": of_result(result), **({"robust": robust} if robust else {}), **others}


def as_frame(result: Result) -> Any:
    import polars as pl

    rows = [
        (name, it.title, it.value, it.se, *it.ends, it.p_value, it.n_snps, it.error, it.stressed)
        for name, it in of_methods(result).items()
    ]
    numbers = dict.fromkeys(("estimate", "se", "ci_low", "ci_high", "p_value"), float)
    return pl.DataFrame(
        rows,
        {"method": str, "label": str, **numbers, "n_snps": int, "error": str, "preferred": bool},
        orient="row",
    )


def _of_method(method: Method, values: Mapping[str, Any]) -> Estimate:
    if values.get("error"):
        return Estimate(method.label, error=values["error"])
    details = values["details"]
    pieces = details.get("intervals") or [(values["ci_low"], values["ci_high"])]
    return Estimate(
        method.label,
        values["estimate"],
        [limits(*piece) for piece in pieces],
        values["se"],
        values["p_value"],
        values["n_snps"],
        instrument_set=details.get("set"),
        caveat=method.caveat,
    )
