"""Tab-separated tables that R, pandas and spreadsheets all read as they were meant."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from deem_scale.result import scales, wording
from deem_scale.result.estimates import Estimate, of_methods
from deem_scale.result.record import Result
from deem_scale.textio.escaping import for_table

_RATIO_COLUMNS = {"odds ratio": "or", "hazard ratio": "hr"}


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """The columns are the first row's keys. None is written as NA."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([_cell(row[column]) for column in rows[0]] for row in rows)


def _cell(value: Any) -> Any:
    if value is None:
        return "NA"
    return for_table(value) if isinstance(value, str) else value


def mr_rows(result: Result) -> list[dict[str, Any]]:
    names, ratio = (result.exposure, result.outcome), scales.ratio_name(result)
    return [mr_row(*names, each, ratio) for each in of_methods(result).values()]


def mr_row(exposure: str, outcome: str, each: Estimate, ratio: str | None) -> dict[str, Any]:
    """The columns of TwoSampleMR's `mr` and `generate_odds_ratios`, and three of ours."""
    (low, high), short = each.ends, _RATIO_COLUMNS.get(ratio or "")
    ratios = {short: each.value, f"{short}_lci95": low, f"{short}_uci95": high} if short else {}
    gap = f"The 95% confidence set is {wording.interval(each.pieces)}."
    return {
        "id.exposure": exposure,
        "id.outcome": outcome,
        "outcome": outcome,
        "exposure": exposure,
        "method": each.label,
        "nsnp": each.n_snps,
        "b": each.value,
        "se": each.se,
        "pval": each.p_value,
        "lo_ci": low,
        "up_ci": high,
        **{key: None if it is None else wording.as_ratio(it) for key, it in ratios.items()},
        "instruments": each.instrument_set,
        "note": each.error or (gap if len(each.pieces) > 1 else each.caveat),
        "preferred": "TRUE" if each.stressed else "FALSE",
    }
