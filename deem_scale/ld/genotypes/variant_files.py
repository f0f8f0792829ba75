"""Streams the variants of a bim or pvar file."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import polars as pl

from deem_scale.errors import DeemError
from deem_scale.textio.streams import read_chunks, read_lines

_BATCH_BYTES = 2**21
_PVAR_NAMES = {
    "chromosome": "#CHROM",
    "position": "POS",
    "id": "ID",
    "allele1": "ALT",
    "allele2": "REF",
}


def read_variants(path: Path) -> Iterator[pl.DataFrame]:
    """Batches of text columns: chromosome, position, id, allele1 and allele2."""
    columns: dict[str, int] = {}
    done = 0
    for text in read_chunks(path, _BATCH_BYTES):
        if not columns:
            start = re.search(rb"(?m)^(?!#(?!CHROM))[ \t]*\S.*", text)
            if start is None:
                continue
            columns = _columns(path, start[0].decode().split())
            text = text[start.end() if start[0].startswith(b"#") else start.start() :]
        batch = _parse(text, max(columns.values()) + 1).select(
            pl.col(str(place)).alias(name) for name, place in columns.items()
        )
        if any(column.has_nulls() for column in batch):
            short = batch.select(pl.any_horizontal(pl.all().is_null())).to_series().arg_true()
            raise DeemError(
                f"Variant {done + short[0] + 1:,} of {path} has too few columns. "
                "The file may be cut short: copy it again."
            )
        done += len(batch)
        yield batch


def read_header(path: Path) -> str:
    return "\n".join(takewhile(lambda line: re.match("#(?!CHROM)", line), read_lines(path)))


def _columns(path: Path, fields: list[str]) -> dict[str, int]:
    if set(_PVAR_NAMES.values()) <= set(fields):
        return {name: fields.index(theirs) for name, theirs in _PVAR_NAMES.items()}
    if len(fields) < 5 or fields[0].startswith("#"):
        raise DeemError(
            f"{path} starts with neither a pvar header nor the six columns of a bim file. "
            "Write the panel again with PLINK."
        )
    position = min(len(fields), 6) - 3  # the centimorgan column is optional
    return dict(zip(_PVAR_NAMES, (0, position, 1, position + 1, position + 2), strict=True))


def _parse(text: bytes, n_columns: int) -> pl.DataFrame:
    def split(lines: bytes) -> pl.DataFrame:
        return pl.read_csv(
            b"\t" * (n_columns - 1) + b"\n" + lines,  # fixes the number of columns
            has_header=False,
            separator="\t",
            quote_char=None,
            schema={str(place): pl.String for place in range(n_columns)},
            truncate_ragged_lines=True,
        ).filter(pl.any_horizontal(pl.all().is_not_null()))

    frame = split(text.replace(b" ", b"\t"))
    if any(column.has_nulls() for column in frame):  # padded with runs of spaces
        frame = split(re.sub(rb"(?m)^\t", b"", re.sub(rb"[ \t]+", b"\t", text)))
    return frame
