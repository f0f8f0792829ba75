"""Reads a batch's manifest: a table with one analysis in each row."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deem_scale.errors import DeemError, refuse_url
from deem_scale.option_fields import options_of
from deem_scale.request.analysis import Request, as_gwas
from deem_scale.request.manifest_table import header_of, number, read_table
from deem_scale.request.options import SNP_LISTS, Options, parse_columns
from deem_scale.sumstats.source import GWAS_HINTS, ROLES, GwasLike
from deem_scale.textio.fields import is_comment
from deem_scale.textio.patterns import exists

MAX_ANALYSES = 100_000

_OPTIONS = {each.name: each for each in options_of(Options)}
_NAMES = ("name", "exposure_name", "outcome_name")
_HINTS = tuple(f"{role}_{hint}" for role in ROLES for hint in GWAS_HINTS)
_COLUMNS = (*ROLES, *_NAMES, *_OPTIONS, *_HINTS)
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"), False)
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
        label, folder = str(manifest), Path(manifest).parent
        table = read_table(Path(manifest), _COLUMNS, MAX_ANALYSES + 2)
    else:
        columns = [[name, *manifest[name].to_list()] for name in manifest.columns]
        cells = [
            ["" if cell is None else str(cell) for cell in row]
            for row in zip(*columns, strict=True)
        ]
        label, folder, table = "The manifest", Path(), list(enumerate(cells, 1))
    if not 1 < len(table) <= MAX_ANALYSES + 1:
        raise DeemError(f"{label} must have a header and 1 to {MAX_ANALYSES:,} rows of analyses.")
    header = header_of(table[0][1], _COLUMNS, label)
    entries = []
    for line, row in table[1:]:
        try:
            if any(cell.strip() for cell in row[len(header) :]):
                raise DeemError("There are more cells than columns. Quote any that hold a comma.")
            filled = {name: cell.strip() for name, cell in zip(header, row, strict=False) if name}
            filled = {name: cell for name, cell in filled.items() if cell not in _EMPTY}
            if errors := [it for it in filled.values() if it[0] == "#" and not is_comment(it)]:
                raise DeemError(f"{errors[0]} is a spreadsheet's error. Mend or empty that cell.")
            entries.append(_entry(filled, folder, gwas, options))
        except DeemError as error:
            raise DeemError(f"{label}, line {line}: {error}") from None
    return entries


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
    refuse_url(text, "Download the file first.")
    path = Path(text)
    return path if not exists(folder / path) and exists(path) else folder / path


def _hint(name: str, text: str, folder: Path) -> Any:
    if name == "columns":
        return parse_columns(text)
    if name == "chain":
        return _located(text, folder)
    is_size = name in ("n", "cases", "controls")
    return number(name, text, (1, math.inf), is_count=True) if is_size else text


def _option(name: str, text: str, folder: Path) -> Any:
    if name in (*SNP_LISTS, "chain") and exists(path := _located(text, folder)):
        return path
    default = _OPTIONS[name].default
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise DeemError(f"{name} must be true or false, not {text!r}.")
        return _TRUTH[text.lower()]
    if between := _OPTIONS[name].metadata["between"]:
        return number(name, text, between, is_count=isinstance(default, int))
    return text.lower() if _OPTIONS[name].metadata["choices"] else text
