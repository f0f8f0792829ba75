"""What an analysis of several exposures returns, and its JSON form."""

import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from deem_scale.errors import Caution
from deem_scale.result.record import limits, load_record, plain

if TYPE_CHECKING:
    import polars as pl

FORMAT = "deem-multivariable"
FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class MultivariableResult:
    """The direct effects of several exposures, each with the others held fixed.

    The fields are the keys of the JSON output, which docs/multivariable.md lists. `exposures` has
    a dict for each, in the order given. An interval with no limit on one side is infinite here,
    and null in JSON. `print` gives the summary that the command shows.
    """

    exposures: list[dict[str, Any]]
    covariance: list[list[float]]
    verdict: dict[str, str]
    warnings: list[Caution]
    notes: list[Caution]
    estimator: str  # "robust" or "divw"
    robust_reason: str | None
    deem: dict[str, Any] | None
    deem_reason: str | None
    methods: dict[str, dict[str, Any]]
    statistics: dict[str, dict[str, Any]]
    instruments: dict[str, Any] | None
    outcome: str
    outcome_scale: str
    n_matched: int
    n_snps: int
    snp_flow: list[dict[str, Any]]
    inputs: dict[str, dict[str, Any]]
    options: dict[str, Any]
    versions: dict[str, str]
    command: str

    def to_dict(self) -> dict[str, Any]:
        """Plain values only, with None for every number that is not finite."""
        return plain({"format": FORMAT, "format_version": FORMAT_VERSION, **vars(self)})

    def to_json(self) -> str:
        """The text of result.json."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_frame(self) -> "pl.DataFrame":
        """A polars data frame with a row for each exposure, kind of effect and method.

        The columns are exposure, effect (direct, total or indirect), method, estimate, se,
        ci_low, ci_high, p_value, n_snps and preferred.
        """
        from deem_scale.result.multivariable_text import as_frame

        return as_frame(self)

    def __repr__(self) -> str:
        effects = {each["name"]: float(f"{each['estimate']:.4g}") for each in self.exposures}
        codes = [each.code for each in self.warnings]
        return f"<MultivariableResult on {self.outcome!r}: {effects}, warnings {codes}>"

    def __str__(self) -> str:
        from deem_scale.result.multivariable_text import as_text

        return as_text(self)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "MultivariableResult":
        """From a result.json, or the folder that holds it."""
        return load_record(cls, path, (FORMAT, FORMAT_VERSION), "multivariable", _restore)


def _restore(values: Any) -> None:
    for each in values.values() if isinstance(values, dict) else values:
        if isinstance(each, dict | list):
            _restore(each)
    if isinstance(values, dict) and "confidence_set" in values:
        values["confidence_set"] = [limits(*piece) for piece in values["confidence_set"]]
        values["ci_low"], values["ci_high"] = limits(values["ci_low"], values["ci_high"])
