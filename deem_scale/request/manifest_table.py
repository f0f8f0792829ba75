"""A manifest's cells, as people and their spreadsheets save them."""

import logging
import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from functools import cache
from itertools import islice
from pathlib import Path

from deem_scale.errors import DeemError
from deem_scale.textio.fields import is_blank, is_comment, separator_of, split
from deem_scale.textio.streams import read_lines

_log = logging.getLogger(__name__)
Table = list[tuple[int, list[str]]]  # the rows with their line numbers
_MOST_TITLES = 20
_MOST_LINES_A_ROW = 50
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'’\s])\d{3}(\1\d{3})*")


def column_name(cell: str) -> str:
    return re.sub(r"[-. \xa0]+", "_", cell.strip(" \t\xa0\"'#-").lower())


def read_table(path: Path, known: Collection[str], most: int) -> Table:
    """From the header on, which is the first line with the most `known` columns."""

    @cache
    def say_guess() -> None:
        _log.warning(
            "%s is not UTF-8, and was read as Windows-1252 (Western European). If its names look "
            "wrong, save it as UTF-8.",
            path,
        )

    filled = (each for each in _records(read_lines(path, say_guess)) if not is_blank(each[1]))
    lines = list(islice(filled, most + _MOST_TITLES))
    readings = [_as_header(line, known) for _, line in lines[:_MOST_TITLES]]
    if not readings:
        return []
    start = max(range(len(readings)), key=lambda at: readings[at][0])
    separator, rows = readings[start][1], Table()
    for number, line in lines[start:]:
        cells = split(line.strip(" "), separator)
        if not (rows and is_comment(line.lstrip())):
            rows.append((number, cells))
        elif len(cells) == len(rows[0][1]) > 1:
            _log.warning("Line %d of %s begins with #, and so is not run.", number, path)
    return _without_row_names(rows)


def _records(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """A quoted cell may run over several lines."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if re.search(r'(^|[\t,;])"', line) and line.count('"') % 2 and not is_comment(line):
            more = ""
            for _, more in islice(numbered, _MOST_LINES_A_ROW):
                line += f" {more}"
                if not line.count('"') % 2:
                    break
            if line.count('"') % 2 or not re.search(r'"([\t,;]|\s*$)', more):
                raise DeemError(f"Line {number} of the manifest opens a quote that never ends.")
        yield number, line


def _as_header(line: str, known: Collection[str]) -> tuple[tuple[int, bool], str]:
    """How well it would serve, and its separator."""
    separator = separator_of(line, has_numbers=False)
    names = list(map(column_name, split(line, separator)))
    if len(names) == 1 or column_name(line) in known:  # its paths may hold spaces
        names, separator = [column_name(line)], "\t"
    count = sum(name in known for name in names)
    is_prose = separator == " " and 2 * count <= len(names)
    return (0 if is_prose else count, not line.lstrip().startswith("#")), separator


def _without_row_names(rows: Table) -> Table:
    """R's write.table numbers the rows, and puts nothing above the numbers."""
    width, body = len(rows[0][1]), [cells for _, cells in rows[1:]]
    is_numbered = all(len(cells) == width + 1 and cells[0].isdigit() for cells in body)
    if is_numbered and any(cells[-1].strip() for cells in body):
        return [rows[0], *((number, cells[1:]) for number, cells in rows[1:])]
    return rows


def header_of(cells: list[str], known: Collection[str], label: str) -> list[str]:
    """With "" for a column that is not ours. One that is nearly ours is more likely a slip."""
    names = list(map(column_name, cells))
    ours = f"Its header must name columns from: {', '.join(known)}."
    for name in filter(None, names):
        if name in known and names.count(name) > 1:
            raise DeemError(f"{label} has a repeated column {name!r}. Keep one.")
        close = [each for each in known if name in (f"{each}_file", f"{each}_path", f"no_{each}")]
        close += [] if name in known else get_close_matches(name, known, 1, 0.8)
        if close and not (close[0] in names and close[0] in name):
            raise DeemError(
                f"{label} has an unknown or repeated column {name!r}. If it means {close[0]}, call "
                f"it that; if it is a note, give it a less similar name. {ours}"
            )
    if not any(name in known for name in names):
        raise DeemError(f"{label} has only unknown columns, such as {names[0]!r}. {ours}")
    if others := [name for name in names if name and name not in known]:
        _log.warning("%s has columns that are not used: %s.", label, ", ".join(others))
    return [name if name in known else "" for name in names]


def number(name: str, text: str, between: tuple[float, float], *, is_count: bool) -> float:
    """A comma may mark decimals or group digits. If both readings are in range, it must ask."""
    readings = []
    if grouped := _GROUPED.fullmatch(text):
        readings.append(float(re.sub(r"\D", "", text)))
        if is_count and grouped[1] != ".":
            return readings[0]
    try:
        readings.append(float(text.replace(",", ".")))
    except ValueError:
        if not readings:
            raise DeemError(f"{name} must be a number, not {text!r}.") from None
    if "." in text and not is_count:
        return readings[-1]
    valid = [each for each in readings if between[0] <= each <= between[1]]
    if len(valid) > 1:
        raise DeemError(
            f"{name} is {text!r}, which may be {valid[0]:g} or {valid[1]:g}. Write one of those."
        )
    return (valid or readings)[-1]
