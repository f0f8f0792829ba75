"""Delimited text, and GWAS-VCF."""

import re
from contextlib import closing

import polars as pl

from deem_scale.errors import DeemError
from deem_scale.sumstats.effect_sets import choose_group
from deem_scale.sumstats.tables.base import LINE, MALFORMED, Frames, Table
from deem_scale.sumstats.tables.delimited import Rows
from deem_scale.sumstats.tables.header import Header
from deem_scale.textio.compression import Advance, Source, size_of, window_bytes

_VCF_FIELDS = ["ES", "SE", "LP", "AF", "SS", "NS", "EZ", "NC"]


class Text(Table):
    def __init__(self, source: Source, header: Header) -> None:
        self.name, self.columns = str(source), header.columns
        self._source, self._header = source, header
        self.preamble = "\n".join(header.preamble)
        self.extent, self.held_bytes = size_of(source), window_bytes(source)

    def batches(self, columns: list[str], size: int, advance: Advance = None) -> Frames:
        rows = Rows(self._source, self._header)
        yield from rows.batches(columns, size, advance if self.extent else None)
        self.doubtful_column = self.columns[-1] if rows.unterminated else None


class Vcf(Text):
    """One sample's FORMAT fields appear as columns."""

    def __init__(self, source: Source, header: Header, asked: str | None, role: str) -> None:
        super().__init__(source, header)
        self._format = header.columns[8]
        with closing(super().batches([self._format], 2**18)) as batches:
            first = next(batches, None)
        if first is not None and first[self._format].str.starts_with("GT").any():
            raise DeemError(
                f"{source} holds genotypes, not GWAS results. A panel goes to `deem ld build`."
            )
        self._sample = self.group = choose_group(self.name, header.columns[9:], asked, role)
        self.columns = [*header.columns[:5], header.columns[7], *_VCF_FIELDS]
        declared = set(re.findall(r"##FORMAT=<ID=(\w+)", self.preamble))
        used = ":".join(first[self._format].drop_nulls().unique()) if first is not None else ""
        if "SS" not in used and "NS" in declared | set(used.split(":")):
            self.columns.remove("SS")  # version 1.1 renamed it
        self.preamble = "\n".join(
            line
            for line in header.preamble
            if not line.startswith("##SAMPLE") or re.search(f"ID={re.escape(self.group)}[,>]", line)
        )

    def batches(self, columns: list[str], size: int, advance: Advance = None) -> Frames:
        fixed = [column for column in columns if column not in _VCF_FIELDS]
        keys, values = pl.nth(0).str.split(":"), pl.nth(1).str.split(":")
        for batch in super().batches([*fixed, self._format, self._sample], size // 2, advance):
            parts = batch[[self._format, self._sample]].select(keys, values)
            formats = batch[self._format].drop_nulls().unique().to_list()
            fields = []
            for field in (column for column in columns if column in _VCF_FIELDS):
                at = {each: each.split(":").index(field) for each in formats if _has(each, field)}
                index = batch[self._format].replace_strict(at, default=2**30, return_dtype=pl.Int64)
                fields.append(parts[self._sample].list.get(index, null_on_oob=True).alias(field))
            yield batch.select(*fixed, LINE, MALFORMED, *fields)


def _has(keys: str, field: str) -> bool:
    return field in keys.split(":")
