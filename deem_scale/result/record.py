"""What an analysis returns, and its JSON form."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from deem_scale.errors import Caution, DeemError

if TYPE_CHECKING:
    import polars as pl

FORMAT = "deem-result"
FORMAT_VERSION = 1
RESULT_FILE = "result.json"


class Record(Protocol):
    """What a result has, whether of one exposure or of several."""

    @property
    def inputs(self) -> dict[str, dict[str, Any]]: ...
    @property
    def snp_flow(self) -> list[dict[str, Any]]: ...


@dataclass(frozen=True, repr=False)
class Result:
    """A causal estimate with all that is needed to judge and repeat it.

    The fields are the keys of the JSON output, which docs/reference.md lists. An interval with
    no limit on one side is infinite here, and null in JSON. `print` gives the summary that the
    command shows, and a notebook shows it as a table.
    """

    estimate: float
    se: float
    ci_low: float
    ci_high: float
    p_value: float
    estimator: str
    interval: str
    confidence_set: list[tuple[float, float]]
    n_matched: int
    n_snps: int
    n_blocks: int
    beta1: float | None
    se1: float | None
    beta2: float
    se2: float
    cov12: float | None
    tau: float
    rho: float
    exposure: str
    outcome: str
    warnings: list[Caution]
    diagnostics: dict[str, dict[str, Any]]
    methods: dict[str, dict[str, Any]]
    snp_flow: list[dict[str, Any]]
    inputs: dict[str, dict[str, Any]]
    options: dict[str, Any]
    versions: dict[str, str]
    command: str
    statistics: dict[str, dict[str, Any]] = field(default_factory=dict)
    verdict: dict[str, str] | None = None  # None in a result of release 0.1.0
    robust: dict[str, Any] | None = None
    robust_reason: str | None = None  # why there is no robust estimate
    notes: list[Caution] = field(default_factory=list)
    exposure_scale: str | None = None  # one of `Gwas.scale`'s values; None in release 0.1.0
    outcome_scale: str | None = None
    _plot_data: Any = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain values only, with None for every number that is not finite."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        return plain({"format": FORMAT, "format_version": FORMAT_VERSION, **values})

    def to_frame(self) -> "pl.DataFrame":
        """The estimates as a polars data frame, with a row for each method.

        The columns are method, label, estimate, se, ci_low, ci_high, p_value, n_snps, error and
        preferred, which marks the estimate that the verdict says to report.
        """
        from deem_scale.result.estimates import as_frame

        return as_frame(self)

    def __repr__(self) -> str:
        from deem_scale.result.summary import as_line

        return as_line(self)

    def __str__(self) -> str:
        from deem_scale.result.summary import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from deem_scale.result.summary import as_html

        return as_html(self)

    def to_json(self) -> str:
        """The text of result.json."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """From a result.json, or the folder that holds it.

        A file of an earlier release loads whole, and the keys that it lacks get their defaults.
        """

        def restore(values: dict[str, Any]) -> None:
            values["ci_low"], values["ci_high"] = limits(values["ci_low"], values["ci_high"])
            values["confidence_set"] = [limits(*piece) for piece in values["confidence_set"]]

        return load_record(cls, path, (FORMAT, FORMAT_VERSION), "estimate", restore)


@dataclass(frozen=True)
class BatchRow:
    """One row of the manifest, with its result or the reason that it has none."""

    name: str
    exposure: str
    outcome: str
    result: Result | None
    error: str | None = None
    p_adjusted: float | None = None  # Benjamini-Hochberg, over the rows that have a result
    preferred_p_adjusted: float | None = None  # the same for the estimates that verdicts prefer


def load_record(
    kind: Any,
    path: str | os.PathLike[str],
    stamp: tuple[str, int],
    command: str,
    restore: Callable[[dict[str, Any]], None],
) -> Any:
    """`stamp` is the format and its version, and `restore` undoes what JSON did to the values."""
    file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    try:
        values = json.loads(file.read_bytes())
        if (found := values.pop("format")) != stamp[0]:
            raise ValueError(f"its format is {found}")
        if (version := values.pop("format_version")) != stamp[1]:
            raise DeemError(f"{file} has format version {version}. Upgrade deem-scale.")
        restore(values)
        for name in {"warnings", "notes"} & values.keys():
            values[name] = [Caution(**each) for each in values[name]]
        known = {each.name for each in fields(kind) if each.compare}
        return kind(**{name: values[name] for name in known & values.keys()})
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DeemError(
            f"Cannot read {file} as a result ({error}). Pass what `deem {command}` wrote."
        ) from error


def plain(value: Any) -> Any:
    """`value` as JSON can hold it."""
    if hasattr(value, "__dataclass_fields__"):
        return plain(asdict(value))
    if hasattr(value, "tolist"):  # numpy's scalars and arrays
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def limits(low: float | None, high: float | None) -> tuple[float, float]:
    """An interval's ends as they were before `plain`."""
    return -math.inf if low is None else low, math.inf if high is None else high
