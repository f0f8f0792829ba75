"""Finds the header and separator of a text table, and cuts its rows into columns of text."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from deem_scale.errors import DeemError
from deem_scale.sumstats.layouts import GENERAL, plain_name
from deem_scale.textio.chromosomes import chromosome_code
from deem_scale.textio.fields import SEPARATORS, split, trimmed
from deem_scale.textio.streams import read_chunks

LINE, MALFORMED = "\nline", "\nmalformed"  # no file's column can have these names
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


def find_header(path: str, known: Collection[str]) -> Header:
    """The first line that has known column names and is followed by rows."""
    with closing(read_chunks(path, HEAD_BYTES)) as chunks:
        lines = next(chunks, b"").decode().split("\n")
    filled = [(at, line) for at, line in enumerate(lines) if not _is_blank(line)]
    if not filled:
        raise DeemError(f"{path} is empty. Pass a table of GWAS results.")
    filled = [each for each in filled if not each[1].startswith("##")] or filled
    candidates = []
    for index, (at, line) in enumerate(filled[:_MAX_HEADER_TRIES]):
        after = islice(filled, index + 1, index + 200)
        rows = list(islice((row for _, row in after if not row.startswith("#")), 5))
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
        raise DeemError(
            f"{path} has no header: line {header.line} holds numbers. If it is a table of GWAS "
            "results, add a first line that names its columns."
        )
    if len(header.columns) > MAX_COLUMNS:
        raise DeemError(f"{path} has more than {MAX_COLUMNS} columns. Keep one trait's columns.")
    return _with_row_names(header, [line for at, line in filled[:1100] if at >= header.line][:5])


def _best_reading(
    line: str, rows: list[str], known: Collection[str]
) -> tuple[bool, int, list[str], str]:
    readings = []
    for separator in SEPARATORS:
        spaced_header = separator == "\t" and "\t" not in line
        names = split(line.lstrip("# "), " " if spaced_header else separator)
        names = [name.strip() for name in names]
        named = len(trimmed(names))
        widths = (len(split(row, separator)) for row in rows)
        fits = named > 1 and any(named <= width <= len(names) + 1 for width in widths)
        n_known = sum(plain_name(name) in known for name in names[:MAX_COLUMNS])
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


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;"\xa0')


class Rows:
    """The rows under a header. `unterminated` tells afterwards if the last had no line end."""

    def __init__(self, path: str, header: Header) -> None:
        self._path, self._header = path, header
        self.unterminated = False
        separator = header.separator.encode()
        self._skeleton = separator * (len(header.columns) - 1) + b"\n"
        # What is left after deleting these shows at once whether all rows are plain and whole.
        telling = separator + b'\n"' + (b"\t" if separator == b" " else b"")
        self._content = bytes(set(range(256)) - set(telling))

    def batches(
        self, columns: list[str], size: int, advance: Callable[[float], None] | None
    ) -> Iterator[pl.DataFrame]:
        line = 1
        for chunk in read_chunks(self._path, size, advance):
            if (skip := self._header.line - line + 1) > 0:
                *skipped, chunk = chunk.split(b"\n", skip)
                line += len(skipped)
                if len(skipped) < skip:
                    continue
            if chunk and not chunk.endswith(b"\n"):
                self._check_last_row(chunk, line)
                chunk += b"\n"
            # Short lines would make more rows than the memory plan allows for.
            for part in _at_most(chunk, size // 32):
                frame, n_lines = self._parse(part, line, columns)
                line += n_lines
                if frame.height:
                    yield frame

    def _check_last_row(self, chunk: bytes, first_line: int) -> None:
        last = chunk[chunk.rfind(b"\n") + 1 :].decode()
        if _is_blank(last) or last.startswith("#"):
            return
        self.unterminated = True
        if len(split(last, self._header.separator)) < len(trimmed(self._header.columns)):
            line = first_line + chunk.count(b"\n")
            raise DeemError(
                f"{self._path} ends in the middle of line {line}, so it was cut short. "
                "Download or copy it again, or remove that line if it is not a row."
            )

    def _parse(self, chunk: bytes, line: int, columns: list[str]) -> tuple[pl.DataFrame, int]:
        separator, names = self._header.separator, self._header.columns
        skeleton = chunk.translate(None, self._content)
        if b'"' in skeleton:
            skeleton, unquoted = skeleton.replace(b'"', b""), chunk.replace(b'"', b"")
        else:
            unquoted = chunk
        n_lines = skeleton.count(b"\n")
        if skeleton == self._skeleton * n_lines and self._all_filled(unquoted):
            chunk, lines = unquoted, np.arange(line, line + n_lines)
            malformed = np.zeros(n_lines, bool)
        else:
            chunk, lines, malformed = self._tidy(chunk, line)
            separator = "\t"
        if not len(lines):
            return pl.DataFrame(), n_lines
        wanted = sorted(names.index(column) for column in columns)
        frame = pl.read_csv(
            separator.join(map(str, range(len(names)))).encode() + b"\n" + chunk,
            columns=wanted,
            separator=separator,
            quote_char=None,
            infer_schema=False,
        ).rename({str(at): names[at] for at in wanted})
        return frame.with_columns(pl.Series(LINE, lines), pl.Series(MALFORMED, malformed)), n_lines

    def _all_filled(self, chunk: bytes) -> bool:
        """No comment, no empty row and, between spaces, no padding."""
        separator = self._header.separator.encode()
        starts = np.frombuffer(chunk, np.uint8)
        firsts = starts[np.append(0, np.flatnonzero(starts[:-1] == ord("\n")) + 1)].tobytes()
        if b"#" in firsts or b"\n" in firsts:
            return False
        if separator not in firsts:
            return True
        return separator != b" " and b"\n" + self._skeleton not in b"\n" + chunk

    def _tidy(self, chunk: bytes, first_line: int) -> tuple[bytes, Any, Any]:
        """Rewrite with single tabs. A row of the wrong width keeps only its first cell."""
        separator, width = self._header.separator, len(self._header.columns)
        named = len(trimmed(self._header.columns))
        rows: list[str] = []
        lines, malformed = [], []
        for line, text in enumerate(chunk.decode().split("\n"), first_line):
            if _is_blank(text) or text.startswith("#"):
                continue
            cells = split(text, separator)
            if len(cells) != width and len(cells) >= named and len(trimmed(cells)) <= width:
                cells = (cells + [""] * width)[:width]
            if len(cells) != width:
                malformed.append(len(rows))
                if len(malformed) * width > 2**24:
                    raise ragged(self._path, line)
                cells = cells[:1] + [""] * (width - 1)
            row = "\t".join(cells)
            if row.count("\t") >= width:
                row = "\t".join(cell.replace("\t", " ") for cell in cells)
            rows.append(row + "\n")
            lines.append(line)
        flags = np.zeros(len(rows), bool)
        flags[malformed] = True
        return "".join(rows).encode(), np.array(lines, np.int64), flags


def ragged(path: str, line: int) -> DeemError:
    return DeemError(
        f"Many rows of {path}, such as line {line}, do not have as many fields as its header. "
        "Give every column a name, and write missing values as NA."
    )


def _at_most(chunk: bytes, lines: int) -> Iterator[bytes]:
    middle = chunk.rfind(b"\n", 0, len(chunk) // 2) + 1 or chunk.find(b"\n") + 1
    if np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")) > max(lines, 1):
        yield from _at_most(chunk[:middle], lines)
        yield from _at_most(chunk[middle:], lines)
    elif chunk:
        yield chunk
