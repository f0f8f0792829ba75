"""Tells a source's form by its content."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from deem_scale.errors import DeemError
from deem_scale.sumstats.effect_sets import choose_group, is_known
from deem_scale.sumstats.source import Gwas, is_path, name_of
from deem_scale.sumstats.tables.base import Table
from deem_scale.sumstats.tables.header import find_header
from deem_scale.sumstats.tables.several import Several
from deem_scale.sumstats.tables.text import Text, Vcf
from deem_scale.sumstats.tables.typed import DataFrame, Parquet
from deem_scale.textio import archives, binary_tables, patterns
from deem_scale.textio.compression import Member, Source, stored_start

_FEWEST_KNOWN_COLUMNS = 3  # of a sheet that holds results


def open_table(gwas: Gwas, role: str = "") -> Table:
    name = name_of(gwas)
    if not is_path(gwas.source):
        return DataFrame(name, gwas.source)
    if patterns.is_several(name):
        files = archives.files_of(name)
        return Several(name, list(map(str, files)), files, partial(_open, gwas, role))
    if Path(name).exists() and not Path(name).is_file():
        raise DeemError(f"{name} is a pipe or a device. Save it, and pass the file.")
    return _open(gwas, role, name)


def _open(gwas: Gwas, role: str, source: Source) -> Table:
    if isinstance(source, Member):
        return _text(gwas, role, source)
    path, start = str(source), stored_start(source)
    if start.startswith(b"PAR1"):
        return Parquet(path)
    if start.startswith(b"\x89HDF"):
        raise DeemError(
            f"{path} is HDF5, not a table. Pass the GWAS text file; one that is imported already "
            "goes straight to `deem estimate`."
        )
    if (held := binary_tables.workbook_bytes(path)) is not None:
        table = _sheet(gwas, role, path)
        table.held_bytes = held
        return table
    if members := archives.members_of(path):
        return Several(path, members, [Path(path)], partial(_open, gwas, role))
    is_bcf = archives.content_start(path).startswith(b"BCF\2")
    return _text(gwas, role, binary_tables.bcf_as_vcf(path) if is_bcf else path)


def _text(gwas: Gwas, role: str, source: Source) -> Table:
    header = find_header(source, gwas.columns or {})
    if [column.upper() for column in header.columns[7:9]] == ["INFO", "FORMAT"]:
        return Vcf(source, header, gwas.population or gwas.trait, role)
    return Text(source, header)


def _sheet(gwas: Gwas, role: str, path: str) -> Table:
    sheets = binary_tables.sheets_of(path)
    if len(sheets) == 1:
        return _text(gwas, role, *sheets.values())
    titles = _with_results(sheets, gwas) or list(sheets)
    asked = gwas.population or (gwas.trait if gwas.trait in sheets else None)
    title = choose_group(path, list(sheets) if asked else titles, asked, role)
    table = _text(gwas, role, sheets[title])
    table.group = title
    return table


def _with_results(sheets: Mapping[str, Member], gwas: Gwas) -> list[str]:
    titles = []
    for title, sheet in sheets.items():
        with suppress(DeemError):  # a sheet of notes need not be a table
            columns = find_header(sheet, gwas.columns or {}).columns
            titles += [title] * (sum(map(is_known, columns)) >= _FEWEST_KNOWN_COLUMNS)
    return titles
