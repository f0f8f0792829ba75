"""Cells that hold several values. COLUMN:PART names one of them, as if it were a column.

The parts are `first` and `last`, of two alleles or an interval's ends, and the keys of KEY=VALUE.
"""

import re
from collections.abc import Collection

import polars as pl

_ALLELE = r"([ACGT]+|[ID])"
_ALLELES = rf"""(?i)(?:^|[^a-z]){_ALLELE}["']?[ ]?[:_/,>|-][ ]?["']?{_ALLELE}(?:$|[^a-z0-9])"""
_NUMBER = r"(-?\d*\.?\d+(?:[eE][-+]?\d+)?)"
_INTERVAL = rf"^[\s(\[]*{_NUMBER}\s*(?:[,;:–-]|to)\s*{_NUMBER}[\s)\]]*$"
_ENDS = ("first", "last")


def column_of(name: str, columns: Collection[str]) -> str:
    return name if name in columns else name.rpartition(":")[0]


def with_parts(frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    """With a column for each of `names` that is a part."""
    return frame.with_columns(_part(name) for name in names if name not in frame.columns)


def _part(name: str) -> pl.Expr:
    column, _, part = name.rpartition(":")
    cells = pl.selectors.by_name(column).as_expr()
    if part not in _ENDS:
        return cells.str.extract(rf"(?:^|;)\s*{pl.escape_regex(part)}=([^;]*)").alias(name)
    either = (cells.str.extract(each, _ENDS.index(part) + 1) for each in (_ALLELES, _INTERVAL))
    return pl.coalesce(either).alias(name)


def ends_of(column: str) -> tuple[str, str]:
    return f"{column}:{_ENDS[0]}", f"{column}:{_ENDS[1]}"


def holds_alleles(cells: pl.Series) -> bool:
    return cells.str.contains(_ALLELES).sum() > cells.count() / 2


def holds_interval(cells: pl.Series) -> bool:
    return bool(cells.str.contains(_INTERVAL).any())


def keys_in(cells: pl.Series) -> list[str]:
    keys = re.findall(r"(?:^|;)\s*(\w+)=", ";".join(cells.drop_nulls().head(200)))
    return list(dict.fromkeys(keys))[:100]
