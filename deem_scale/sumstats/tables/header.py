"""Finds the header and the separator of a text table."""

import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from deem_scale.errors import DeemError
from deem_scale.sumstats.effect_sets import is_known
from deem_scale.sumstats.layouts import GENERAL, plain_name
from deem_scale.sumstats.tables.headerless import no_header
from deem_scale.textio.chromosomes import chromosome_code
from deem_scale.textio.compression import Source
from deem_scale.textio.fields import SEPARATORS, is_blank, is_comment, split, trimmed
from deem_scale.textio.streams import read_chunks

MAX_COLUMNS = 5000
HEAD_BYTES = 2**21  # the header must lie within this much text
_MAX_HEADER_TRIES = 1000
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?|NA")


@dataclass(frozen=True)
class Header:
    columns: list[str]
    separator: str  # " " stands for any run of white space
    line: int
    preamble: list[str]


def find_header(path: Source, given: Mapping[str, str]) -> Header:
    """The first line that has known column names and is followed by rows.

    `given` are the user's columns. If they are numbers, the table may have no header.
    """
    known = {plain_name(each) for each in given.values() if not each.isdecimal()}
    with closing(read_chunks(path, HEAD_BYTES)) as chunks:
        lines = next(chunks, b"").decode().split("\n")
    filled = [(at, line) for at, line in enumerate(lines) if not is_blank(line)]
    if not filled:
        raise DeemError(f"{path} is empty. Pass a table of GWAS results.")
    filled = [each for each in filled if not each[1].startswith("##")] or filled
    candidates = []
    for index, (at, line) in enumerate(filled[:_MAX_HEADER_TRIES]):
        after = islice(filled, index + 1, index + 200)
        rows = list(islice((row for _, row in after if not is_comment(row)), 5))
        fits, n_known, columns, separator = _best_reading(line, rows, known)
        header = Header(columns, separator, at + 1, lines[:at])
        has_numbers = bool(rows) and any(
            _NUMBER.fullmatch(cell.strip()) for cell in split(rows[0], separator)
        )
        commented = line.startswith("#")
        candidates.append(((n_known >= 2, fits and has_numbers, n_known, not commented), header))
        if (n_known >= 2 and fits and has_numbers and not commented) or len(line) > 2**16:
            break
    (named, is_table, *_), header = max(candidates, key=lambda each: each[0])
    if is_table and not named and any(map(_NUMBER.fullmatch, header.columns)):
        first = next(it for (_, fits, *_), it in candidates if fits and it.line <= header.line)
        if not any(each.isdecimal() for each in given.values()):
            rows = [line for at, line in filled[:_MAX_HEADER_TRIES] if at + 1 >= first.line]
            raise no_header(str(path), first.line, [split(row, first.separator) for row in rows])
        numbers = [str(number + 1) for number in range(len(first.columns))]
        header = Header(numbers, first.separator, first.line - 1, first.preamble)
    if len(header.columns) > MAX_COLUMNS:
        raise DeemError(f"{path} has more than {MAX_COLUMNS} columns. Keep one trait's columns.")
    return _with_row_names(header, [line for at, line in filled[:1100] if at >= header.line][:5])


def _best_reading(line: str, rows: list[str], known: set[str]) -> tuple[bool, int, list[str], str]:
    readings = []
    for separator in SEPARATORS:
        spaced_header = separator == "\t" and "\t" not in line
        names = split(line.lstrip("# "), " " if spaced_header else separator)
        names = [name.strip() for name in names]
        named = len(trimmed(names))
        widths = (len(split(row, separator)) for row in rows)
        fits = named > 1 and any(named <= width <= len(names) + 1 for width in widths)
        n_known = sum(is_known(name) or plain_name(name) in known - {""} for name in names[:200])
        readings.append((fits, n_known, names, separator))
    return max(readings, key=lambda each: (each[1] >= 2, each[0], each[1]))


def _with_row_names(header: Header, lines: list[str]) -> Header:
    """R's write.table puts a number or a name before each row, and nothing above them."""
    rows = [split(line, header.separator) for line in lines]
    width = len(header.columns) + 1
    if not rows or not all(len(row) == width and row[-1].strip() for row in rows):
        return header
    first = plain_name(header.columns[0])
    if len({row[0] for row in rows}) == len(rows) and all(_is_row_name(row, first) for row in rows):
        return Header(["", *header.columns], header.separator, header.line, header.preamble)
    return header


def _is_row_name(row: list[str], first_column: str) -> bool:
    """Of the row's first cell. Otherwise it is the last column that lacks a name."""
    if first_column in GENERAL["chromosome"]:
        return chromosome_code(row[1].strip()) > 0
    if row[0].replace(".", "").isdigit():
        return first_column not in GENERAL["position"]
    return row[0] == row[1] or (row[0].startswith("rs") and first_column not in GENERAL["id"])
