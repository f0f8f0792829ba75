"""Cuts lines of text into fields."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from deem_scale.textio.streams import read_lines

SEPARATORS = ("\t", ";", ",", "|", " ")  # the last stands for any run of white space
_SPREADSHEET_ERROR = re.compile(
    r"#(N/[ABD]|NV|Н/Д|YOK|PUUTTUU!|I/T|HIÁNYZIK|[^\sa-z,;]{2,14}[!?])(?=$|[\s,;|])"
)


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def separator_of(line: str, *, has_numbers: bool = True) -> str:
    """In a line that spaces separate, a comma may group a number's digits or mark its decimals."""
    unquoted = re.sub(r'"[^"]*"', "_", line).strip()
    if has_numbers and len(re.sub(r"\s*,\s*", ",", unquoted).split()) >= 3:
        unquoted = unquoted.replace(",", "")
    return next((mark for mark in "\t;|," if mark in unquoted), " ")


def table_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and fields of each line that has any, in a small table saved in any way."""
    for number, line in enumerate(read_lines(path), 1):
        spaced = line.replace("\xa0", " ")
        if fields := trimmed([x.strip().strip("\"'") for x in split(spaced, separator_of(spaced))]):
            yield number, fields


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def heading(field: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", field.lower())


def is_comment(line: str) -> bool:
    """A spreadsheet's error, such as #N/A or #DIV/0!, is a cell, in whatever language."""
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;"\xa0')
