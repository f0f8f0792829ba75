"""Tab-separated tables that R, pandas and spreadsheets all read as they were meant."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from deem_scale.result import scales, wording
from deem_scale.result.estimates import of_methods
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
    """The columns of TwoSampleMR's `mr` and `generate_odds_ratios`, and three of ours."""
    rows, short = [], _RATIO_COLUMNS.get(scales.ratio_name(result) or "")
    for each in of_methods(result).values():
        low, high = each.ends
        ratios = {short: each.value, f"{short}_lci95": low, f"{short}_uci95": high} if short else {}
        gap = f"The 95% confidence set is {wording.interval(each.pieces)}."
        rows.append(
            {
                "id.exposure": result.exposure,
                "id.outcome": result.outcome,
                "outcome": result.outcome,
                "exposure": result.exposure,
                "method": each.label,
                "nsnp": each.n_snps,
                "b": each.value,
                "se": each.se,
                "pval": each.p_value,
                "lo_ci": low,
                "up_ci": high,
                **{
                    column: None if value is None else wording.as_ratio(value)
                    for column, value in ratios.items()
                },
                "instruments": each.instrument_set,
                "note": each.error or (gap if len(each.pieces) > 1 else each.caveat),
                "preferred": "TRUE" if each.stressed else "FALSE",
            }
        )
    return rows
