"""Workbooks and BCF files as the tab-separated text that they stand for, a piece at a time."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from deem_scale.errors import DeemError
from deem_scale.textio.compression import (
    ZIP_MAGIC,
    Member,
    blaming,
    require_bgzf_end,
    require_ordinary_expansion,
    size_of,
    stored_start,
)

MAX_WORKBOOK_TEXT = 2**28  # bytes of XML for its distinct strings, which are held in memory
_BYTES_PER_TEXT_BYTE = 8
_ROWS_A_PIECE = 2000
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_BREAKS = re.compile(r"[\t\r\n]")


def workbook_bytes(path: str) -> int | None:
    """The memory that a workbook's strings will take. None if the file is no workbook."""
    start, sizes = stored_start(path), {}
    if start.startswith(ZIP_MAGIC):
        with blaming(path), zipfile.ZipFile(path) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
    if "xl/workbook.xml" in sizes:
        require_ordinary_expansion(path, sum(sizes.values()), size_of(path))
        text = sum(size for name, size in sizes.items() if "worksheets/" not in name)
        if text > MAX_WORKBOOK_TEXT:
            raise DeemError(f"{path} has too much text for a workbook. Save the sheet as CSV.")
        return _BYTES_PER_TEXT_BYTE * text
    if start.startswith(_OLD_EXCEL_MAGIC) or sizes.keys() & {"[Content_Types].xml", "mimetype"}:
        raise DeemError(f"{path} is a spreadsheet or document, but not xlsx. Save it as CSV.")
    return None


def sheets_of(path: str) -> dict[str, Member]:
    import openpyxl

    def pieces(sheet: Any) -> Iterator[bytes]:
        width, rows = 0, sheet.iter_rows(values_only=True)
        with _reading(path, "a workbook"):
            while some := list(islice(rows, _ROWS_A_PIECE)):
                width = max(width, *map(len, some))  # empty cells at a row's end are not stored
                lines = ("\t".join([*map(_text, row), *[""] * (width - len(row))]) for row in some)
                yield ("\n".join(lines) + "\n").encode()

    with _reading(path, "a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which we do not use
        # Given a name, the library would go by its ending. The file closes with the sheets.
        book = openpyxl.load_workbook(Path(path).open("rb"), read_only=True, data_only=True)  # noqa: SIM115
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too few rows
    return {sheet.title: Member(path, 0, partial(pieces, sheet)) for sheet in book.worksheets}


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return _BREAKS.sub(" ", cell)
    return "" if cell is None else str(cell)


def open_bcf(path: str | Path) -> Any:
    try:
        from cyvcf2.cyvcf2 import VCF, set_htslib_log_level
    except ImportError:
        raise DeemError(
            f"Reading {path} needs cyvcf2, which is not installed. "
            "Install it, or convert the file to VCF with `bcftools view`."
        ) from None
    set_htslib_log_level(0)
    return VCF(str(Path(path).absolute()), gts012=True, strict_gt=True)


def bcf_as_vcf(path: str) -> Member:
    def pieces() -> Iterator[bytes]:
        with blaming(path), Path(path).open("rb") as stored:
            require_bgzf_end(stored)
        with _reading(path, "BCF"), closing(open_bcf(path)) as file:
            yield file.raw_header.encode()
            while some := "".join(map(str, islice(file, _ROWS_A_PIECE))):
                yield some.encode()

    return Member(path, 0, pieces)


@contextmanager
def _reading(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (DeemError, MemoryError):
        raise
    except Exception as error:  # each library has exception types of its own
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise DeemError(
            f"Cannot read {path} as {kind}: {cause}. Download or save it again."
        ) from error
