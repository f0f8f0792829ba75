"""Reads a batch's manifest: a table with one analysis in each row."""

from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from deem_scale.errors import DeemError
from deem_scale.option_fields import options_of
from deem_scale.request.analysis import Request, as_gwas
from deem_scale.request.options import SNP_LISTS, Options, parse_columns
from deem_scale.sumstats.source import GWAS_HINTS, ROLES, GwasLike
from deem_scale.textio.fields import separator_of, split
from deem_scale.textio.patterns import exists
from deem_scale.textio.streams import read_lines

MAX_ANALYSES = 100_000

_OPTIONS = {each.name: each for each in options_of(Options)}
_NAMES = ("name", "exposure_name", "outcome_name")
_HINTS = tuple(f"{role}_{hint}" for role in ROLES for hint in GWAS_HINTS)
_COLUMNS = (*ROLES, *_NAMES, *_OPTIONS, *_HINTS)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EMPTY = ("", "NA", "nan", "NaN")


@dataclass(frozen=True)
class Entry:
    name: str
    request: Request
    error: str | None = None  # why it cannot be run, if that is known beforehand


def read_manifest(manifest: Any, gwas: dict[str, GwasLike | None], options: Options) -> list[Entry]:
    """`manifest` is a path or a data frame. `gwas` and `options` fill the cells it leaves empty."""
    if manifest is None:
        return [_entry({}, Path(), gwas, options)]
    if isinstance(manifest, str | Path):
        label, folder, table = str(manifest), Path(manifest).parent, _read_table(Path(manifest))
    else:
        columns = [[name, *manifest[name].to_list()] for name in manifest.columns]
        cells = [
            ["" if cell is None else str(cell) for cell in row]
            for row in zip(*columns, strict=True)
        ]
        label, folder, table = "The manifest", Path(), list(enumerate(cells, 1))
    if not 1 < len(table) <= MAX_ANALYSES + 1:
        raise DeemError(f"{label} must have a header and 1 to {MAX_ANALYSES:,} rows of analyses.")
    header = [cell.strip().lower().replace("-", "_").replace(" ", "_") for cell in table[0][1]]
    for column in filter(None, header):
        if column not in _COLUMNS or header.count(column) > 1:
            raise DeemError(
                f"{label} has an unknown or repeated column {column!r}. Its first row must name "
                f"the columns, from: {', '.join(_COLUMNS)}."
            )
    entries = []
    for line, row in table[1:]:
        try:
            if any(cell.strip() for cell in row[len(header) :]):
                raise DeemError("There are more cells than columns. Quote any that hold a comma.")
            filled = {name: cell.strip() for name, cell in zip(header, row, strict=False) if name}
            filled = {name: cell for name, cell in filled.items() if cell not in _EMPTY}
            entries.append(_entry(filled, folder, gwas, options))
        except DeemError as error:
            raise DeemError(f"{label}, line {line}: {error}") from None
    return entries


def _read_table(path: Path) -> list[tuple[int, list[str]]]:
    """The rows with their line numbers. Blank lines and comments are skipped."""
    numbered = enumerate(read_lines(path), 1)
    kept = ((n, line) for n, line in numbered if line.strip(" \t,;") and line.lstrip()[0] != "#")
    lines = list(islice(kept, MAX_ANALYSES + 2))
    separator = separator_of(lines[0][1], has_numbers=False) if lines else " "
    if lines and len(split(lines[0][1], separator)) == 1:  # its paths may hold spaces
        separator = "\t"
    return [(n, split(line.strip(" "), separator)) for n, line in lines]


def _entry(
    cells: dict[str, str], folder: Path, defaults: dict[str, GwasLike | None], options: Options
) -> Entry:
    gwas = {}
    for role in ROLES:
        source = _located(cells[role], folder) if role in cells else defaults[role]
        if role == "selection" and cells.get(role, "").lower() == "none":
            continue
        if source is None and role != "selection":
            raise DeemError(f"There is no {role}. Add that column, or pass --{role}.")
        if source is not None:
            given = {
                hint: cells[name] for hint in GWAS_HINTS if (name := f"{role}_{hint}") in cells
            }
            hints = {hint: _hint(hint, text, folder) for hint, text in given.items()}
            gwas[role] = replace(as_gwas(source), **hints)
    changes = {
        name: _option(name, text, folder) for name, text in cells.items() if name in _OPTIONS
    }
    names = cells.get("exposure_name"), cells.get("outcome_name")
    request = Request.of(gwas, replace(options, **changes), *names)
    return Entry(cells.get("name", f"{request.exposure_name} on {request.outcome_name}"), request)


def _located(text: str, folder: Path) -> Path:
    """Relative to the manifest, or else to the working folder."""
    path = Path(text)
    return path if not exists(folder / path) and exists(path) else folder / path


def _hint(name: str, text: str, folder: Path) -> Any:
    if name == "columns":
        return parse_columns(text)
    if name == "chain":
        return _located(text, folder)
    return _number(name, text) if name in ("n", "cases", "controls") else text


def _option(name: str, text: str, folder: Path) -> Any:
    if name in (*SNP_LISTS, "chain") and exists(path := _located(text, folder)):
        return path
    default = _OPTIONS[name].default
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise DeemError(f"{name} must be true or false, not {text!r}.")
        return _TRUTH[text.lower()]
    return _number(name, text) if _OPTIONS[name].metadata["between"] else text


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise DeemError(f"{name} must be a number with a decimal point, not {text!r}.") from None
