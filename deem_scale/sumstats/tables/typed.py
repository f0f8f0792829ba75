"""Parquet files and data frames."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import polars as pl
import xxhash

from deem_scale.errors import DeemError
from deem_scale.sumstats.tables.base import LINE, MALFORMED, Frames, Table
from deem_scale.textio.compression import Advance

_BYTES_PER_ROW = 100


class _Typed(Table):
    """Columns that have types. Rows are numbered from 1."""

    @abstractmethod
    def _rows(self, columns: list[str], start: int, count: int) -> pl.DataFrame: ...

    def batches(self, columns: list[str], size: int, advance: Advance = None) -> Frames:
        step = max(1, size // _BYTES_PER_ROW)
        for start in range(0, self.extent, step):
            try:
                frame = pl.DataFrame(
                    {it.name: _as_text(it) for it in self._rows(columns, start, step)}
                )
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                raise self._unreadable(error) from error
            lines = pl.int_range(start + 1, start + 1 + frame.height).alias(LINE)
            yield frame.with_columns(lines, pl.lit(False).alias(MALFORMED))
            if advance:
                advance(frame.height)

    def _unreadable(self, error: BaseException) -> DeemError:
        cause = str(error).partition("\n")[0]
        return DeemError(f"Cannot read {self.name}: {cause}. Pass a whole table of plain columns.")


class Parquet(_Typed):
    def __init__(self, name: str) -> None:
        self.name, self._scan = name, pl.scan_parquet(Path(name).absolute(), glob=False)
        try:
            self.columns = self._scan.collect_schema().names()
            self.extent = self._scan.select(pl.len()).collect().item()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise self._unreadable(error) from error

    def _rows(self, columns: list[str], start: int, count: int) -> pl.DataFrame:
        return self._scan.select(pl.selectors.by_name(columns)).slice(start, count).collect()


class DataFrame(_Typed):
    def __init__(self, name: str, frame: Any) -> None:
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        elif hasattr(frame, "iloc"):
            names = (each for each in frame.index.names if each is not None)
            has_ids = frame.index.names == [None] and frame.index.inferred_type == "string"
            if has_ids or any(each not in frame.columns for each in names):
                frame = frame.reset_index(allow_duplicates=True)
        elif not isinstance(frame, pl.DataFrame):
            raise DeemError(f"Cannot read a {type(frame)}. Pass a polars or pandas data frame.")
        self.name, self._frame, self.extent = name, frame, len(frame)
        self.columns = [str(column) for column in frame.columns]

    def _rows(self, columns: list[str], start: int, count: int) -> pl.DataFrame:
        if isinstance(self._frame, pl.DataFrame):
            return self._frame.slice(start, count)[columns]
        part = self._frame.iloc[start : start + count]
        return pl.DataFrame(
            {it: _from_pandas(it, part.iloc[:, self.columns.index(it)]) for it in columns}
        )

    def fingerprint(self, columns: list[str]) -> str:
        digest = xxhash.xxh3_128()
        for batch in self.batches(columns, 2**23):
            digest.update(batch[columns].write_csv().encode())
        return digest.hexdigest()


def _from_pandas(name: str, column: Any) -> pl.Series:
    """polars' own conversion needs pyarrow."""
    values = column.to_numpy()
    if values.dtype.kind in "iufb":
        return pl.Series(name, values, nan_to_null=True)
    pairs = zip(values, column.isna().to_numpy(), strict=True)
    return pl.Series(name, [None if absent else str(cell) for cell, absent in pairs], pl.String)


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.List | pl.Array) and not column.dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join(",")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series(column.name, [None] * len(column), pl.String)
    return column.cast(pl.String)
