"""Cuts the rows of a text table into columns of text."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from deem_scale.errors import DeemError
from deem_scale.sumstats.tables.base import LINE, MALFORMED
from deem_scale.sumstats.tables.header import Header
from deem_scale.textio.compression import Advance, Source
from deem_scale.textio.fields import is_blank, is_comment, split, trimmed
from deem_scale.textio.streams import read_chunks


class Rows:
    """The rows under a header. `unterminated` tells afterwards if the last had no line end."""

    def __init__(self, path: Source, header: Header) -> None:
        self._path, self._header = path, header
        self.unterminated = False
        separator = header.separator.encode()
        self._skeleton = separator * (len(header.columns) - 1) + b"\n"
        # What is left after deleting these shows at once whether all rows are plain and whole.
        telling = separator + b'\n"' + (b"\t" if separator == b" " else b"")
        self._content = bytes(set(range(256)) - set(telling))

    def batches(self, columns: list[str], size: int, advance: Advance) -> Iterator[pl.DataFrame]:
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
        if is_blank(last) or is_comment(last):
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
            cells = split(text, separator)
            if is_blank(text) or (is_comment(text) and not _is_like_a_row(cells, named)):
                continue
            if is_comment(text):  # a row that was put aside, or whose first cell overflowed
                cells = cells[:1] + [""] * (width - 1)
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


def _is_like_a_row(cells: list[str], named: int) -> bool:
    numbers = sum(bool(re.fullmatch(r"[-+.,]*\d[\d.,eE+-]*", each.strip())) for each in cells)
    return len(cells) >= named and numbers >= 2


def ragged(path: Source, line: int) -> DeemError:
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
