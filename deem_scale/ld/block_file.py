"""Reads block boundaries, and finds the SNPs within them."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from deem_scale.arrays import Bools, Ints
from deem_scale.errors import DeemError
from deem_scale.ld.format import Blocks
from deem_scale.ld.sources import MAX_POSITION
from deem_scale.textio.chromosomes import CHROMOSOME_HEADINGS, chromosome_code, chromosome_name
from deem_scale.textio.fields import heading, is_comment, table_rows

_HEADINGS = (
    CHROMOSOME_HEADINGS,
    {"start", "chromstart", "begin", "from", "startbp", "bpstart", "startpos"},
    {"stop", "end", "chromend", "to", "stopbp", "endbp", "bpend", "endpos"},
)
_UNKNOWN = {"none", "na", "nan"}
_OTHER_CHROMOSOME = re.compile(r"(chr)?(y|xy|m|mt|2[456]|par[12])(\.0)?|chr\w+_\w+", re.IGNORECASE)
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}(?:([,.'’\s])\d{3})(?:\1\d{3})*")
_FORM = "Each line of a block file must give a chromosome, a start and a stop."


@dataclass(frozen=True)
class Regions:
    """Sorted and disjoint. A region holds the positions with start <= position < stop."""

    chromosome: Ints
    start: Ints
    stop: Ints

    def last_positions(self) -> dict[int, int]:
        return dict(zip(self.chromosome.tolist(), (self.stop - 1).tolist(), strict=True))

    def covers(self, chromosome: Ints, position: Ints) -> Bools:
        """Of sorted SNPs."""
        inside = np.zeros(len(position), bool)
        for first, after in zip(*self._rows(chromosome, position), strict=True):
            inside[first:after] = True
        return inside

    def blocks(self, chromosome: Ints, position: Ints) -> Blocks:
        """The regions that hold any of these SNPs, which are sorted and all covered."""
        first, after = self._rows(chromosome, position)
        used = after > first
        edges = np.append(first[used], len(position))
        return Blocks(self.chromosome[used], self.start[used], self.stop[used], edges)

    def _rows(self, chromosome: Ints, position: Ints) -> Ints:
        rows = np.empty((2, len(self.start)), np.int64)
        bounds = np.array([self.start, self.stop], position.dtype)
        for code in np.unique(self.chromosome).tolist():
            low, high = np.searchsorted(chromosome, np.array([code, code + 1], chromosome.dtype))
            here = self.chromosome == code
            rows[:, here] = low + np.searchsorted(position[low:high], bounds[:, here])
        return rows


def read_regions(path: Path) -> Regions:
    regions = sorted(set(_join_unknown(path, _read_rows(path))))
    if not regions:
        raise DeemError(f"{path} has no blocks on chromosomes 1 to 22 or X. {_FORM}")
    for (code, start, stop), (next_code, next_start, next_stop) in pairwise(regions):
        if code == next_code and next_start < stop:
            raise DeemError(
                f"The blocks {start}-{stop} and {next_start}-{next_stop} on chromosome "
                f"{chromosome_name(code)} overlap in {path}. A SNP can be in only one: use the "
                "blocks of one population, or leave out --blocks to find them from the panel."
            )
    return Regions(*np.array(regions, np.int64).T)


_Row = tuple[int, int, int | None, int | None]  # line, chromosome, start, stop


def _read_rows(path: Path) -> list[_Row]:
    columns, width = [0, 1, 2], 0
    rows: list[_Row] = []
    for line, fields in table_rows(path):
        names = list(map(heading, fields))
        found = [[i for i, name in enumerate(names) if name in known] for known in _HEADINGS]
        if all(found):
            columns, width = [places[0] for places in found], len(fields)
            continue
        if is_comment(fields[0]):
            continue
        if not width:
            fields = [field for field in fields if field]
        elif (
            not rows
            and len(fields) == width + 1
            and fields[0].isdigit()
            and chromosome_code(fields[columns[0] + 1])
        ):
            columns, width = [place + 1 for place in columns], width + 1  # R's row names
        name, *bounds = (fields[place] if place < len(fields) else "" for place in columns)
        code = chromosome_code(name)
        if not code:
            is_title = not rows and not all(text[:1].isdigit() for text in bounds)
            if is_title or _OTHER_CHROMOSOME.fullmatch(name):
                continue
            raise DeemError(f"Line {line} of {path} has {name[:40]!r} for a chromosome. {_FORM}")
        start, stop = (_position(text, f"Line {line} of {path}") for text in bounds)
        rows.append((line, code, start, stop))
    return rows


def _position(text: str, where: str) -> int | None:
    if text.lower() in _UNKNOWN:
        return None
    if _GROUPED_DIGITS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    # R writes a round number as 1.2e+07; a spreadsheet's 1.23E+07 has lost digits.
    whole = re.fullmatch(r"\d[.,](\d+)E\+?(\d\d?)", text)
    if (whole and len(whole[1]) >= int(whole[2])) or re.fullmatch(
        r"\+?\d{1,12}([.,]0+)?|\d(\.\d+)?e\+?\d\d?|\d[.,]\d{8,}E\+?\d\d?", text
    ):
        value = float(text.replace(",", "."))
        if value.is_integer():
            return min(int(value), MAX_POSITION + 1)
    raise DeemError(
        f"{where} has {text[:40]!r} for a position. {_FORM} Write positions in base pairs, in full."
    )


def _join_unknown(path: Path, rows: list[_Row]) -> list[tuple[int, int, int]]:
    """Two blocks whose common boundary is unknown become one."""
    joined: list[_Row] = []
    for line, code, start, stop in rows:
        if start is None and joined and joined[-1][1] == code and joined[-1][3] is None:
            start = joined.pop()[2]
        joined.append((line, code, start, stop))
    regions = []
    for line, code, start, stop in joined:
        if start is None or stop is None or stop < start:
            fault = "lacks a boundary" if None in (start, stop) else "stops before it starts"
            raise DeemError(f"The block on line {line} of {path} {fault}. Mend or remove the line.")
        if stop > start:
            regions.append((code, start, stop))
    return regions
