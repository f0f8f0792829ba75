"""One GWAS in several files, as with a file for each chromosome."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

import polars as pl

from deem_scale.errors import DeemError
from deem_scale.sumstats.source import listed
from deem_scale.sumstats.tables.base import FILE, LINE, Frames, Table, fingerprint_of
from deem_scale.textio.compression import Advance, Source, size_of, window_bytes

_CHROMOSOME = re.compile(r"(?i)\d+|(?:(?<=chr)|(?<![a-z]))(?:XY?|Y|MT?|PAR\d?)(?![a-z])")


class Several(Table):
    """Lines are numbered on from one file to the next."""

    def __init__(
        self,
        name: str,
        parts: Sequence[Source],
        stored: Sequence[Path],
        open_part: Callable[[Source], Table],
    ) -> None:
        self.name, self._parts, self._stored, self._open = name, parts, stored, open_part
        self._first = first = open_part(parts[0])
        self.columns = [*first.columns, *[FILE] * (len(parts) > 1)]
        self.preamble, self.group = first.preamble, first.group
        self.extent = sum(map(size_of, parts))
        self.held_bytes = max(first.held_bytes, *map(window_bytes, stored))
        names = [PurePath(str(each)).name for each in parts]
        self._names = names if len(set(names)) == len(names) else list(map(str, parts))
        self.has_unlike_files = len({_CHROMOSOME.sub("", each) for each in self._names}) > 1

    def batches(self, columns: list[str], size: int, advance: Advance = None) -> Frames:
        own, before = [column for column in columns if column != FILE], 0
        for number, (part, name) in enumerate(zip(self._parts, self._names, strict=True)):
            table = self._open(part) if number else self._first
            if absent := [column for column in own if column not in table.columns]:
                raise DeemError(
                    f"{part} lacks columns that {self._parts[0]} has: {listed(absent)}. Pass a "
                    "quoted pattern, such as 'chr*.txt.gz', that fits the files of one GWAS only."
                )
            last = 0
            for frame in table.batches(own or table.columns[:1], size):
                last = frame[LINE][-1]
                named = [pl.lit(name).alias(FILE)] * (FILE in columns)
                yield frame.with_columns(pl.col(LINE) + before, *named)
            before += last
            self.doubtful_column = self.doubtful_column or table.doubtful_column
            if advance:
                advance(size_of(part))

    def fingerprint(self, columns: list[str]) -> str:
        return fingerprint_of(self._stored)
