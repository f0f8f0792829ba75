"""One square matrix, as text, NumPy or PLINK binary, with a table of its SNPs."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.arrays import Floats
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.catalogue import Catalogue
from deem_scale.ld.importers import signs
from deem_scale.ld.importers.found import Found, Matrix
from deem_scale.ld.repair import BYTES_PER_ENTRY, undefined_rows
from deem_scale.ld.sources import reading
from deem_scale.runtime.execution import Executor, Needs
from deem_scale.runtime.resources import MB
from deem_scale.textio.chromosomes import CHROMOSOME_HEADINGS
from deem_scale.textio.fields import heading, table_rows

_HEADINGS = {
    "chromosome": CHROMOSOME_HEADINGS,
    "position": ("position", "pos", "bp", "basepairlocation"),
    "id": ("rsid", "snp", "id", "variantid", "markername"),
}
# The counted allele, the other one, and the names for the counted one's frequency. Counting the
# other allele of every SNP gives the same r, so only the frequency depends on which is which.
_ALLELE_HEADINGS = (
    ("effectallele", "otherallele", ("eaf", "effectallelefrequency")),
    ("ea", "oa", ("eaf",)),
    ("ea", "nea", ("eaf",)),
    ("a1", "a2", ("a1freq", "freqa1", "af1", "freq", "frq", "frequency")),
    ("a1", "a0", ("a1freq", "af")),
    ("allele1", "allele2", ("frequency", "freq1")),
    ("alt", "ref", ("af", "altfreq", "altfreqs")),
)
_BIM_COLUMNS = {"chromosome": 0, "id": 1, "position": 3, "allele1": 4, "allele2": 5}
_FEWEST_FOR_SIGNS = 20
_BESIDES = 50 * MB


def read(path: Path, snps: Path, scratch: Path, catalogue: Catalogue, executor: Executor) -> Found:
    table = _read_snps(snps)
    size = len(table)
    executor.expect(lambda: Needs(task=BYTES_PER_ENTRY * size**2 + _BESIDES))
    executor.require(BYTES_PER_ENTRY * size**2, f"The matrix {path} of {size:,} SNPs")
    with reading(path, "an LD matrix"):
        matrix = _read_matrix(path, table, snps)
    if matrix.shape != (size, size):
        raise _wrong_shape(path, f"has the shape {matrix.shape}", snps, size)
    frequency = pl.col("frequency") if "frequency" in table.columns else None
    constant = pl.Series(undefined_rows(matrix))
    catalogue.add(
        table.with_columns(frequency=pl.when(constant).then(pl.lit("0")).otherwise(frequency)), snps
    )
    cautions = []
    if size >= _FEWEST_FOR_SIGNS and not (matrix < 0).any():
        message = f"{path.name} has no negative value. It must hold signed r, not r² or |r|."
        cautions.append(Caution("ld-unsigned", message))
    else:
        known = table["frequency"].cast(pl.Float64, strict=False) if frequency is not None else None
        cautions += signs.cautions(path, matrix, None if known is None else known.to_numpy())
    np.save(scratch / "matrix.npy", matrix)
    return Found(
        [Matrix(path, 0, size, partial(np.load, scratch / "matrix.npy"))], cautions=cautions
    )


def _read_snps(path: Path) -> pl.DataFrame:
    rows = [row for row in table_rows(path) if not row[1][0].startswith("##")]
    header = next((n for n, (_, fields) in enumerate(rows[:20]) if _columns(fields)), None)
    if header is not None:
        names, rows = rows[header][1], rows[header + 1 :]
        row_names = all(len(fields) == len(names) + 1 for _, fields in rows)  # as R writes them
        columns = {name: place + row_names for name, place in _columns(names).items()}
    elif path.suffix == ".bim":
        columns = _BIM_COLUMNS
    else:
        raise DeemError(
            f"{path} must be a bim file, or have the columns chromosome, position, id, allele1 and "
            "allele2, and frequency if it is known."
        )
    needed = [place for name, place in columns.items() if name != "frequency"]
    for line, fields in rows:
        if len(fields) <= max(needed) or not all(fields[place] for place in needed):
            raise DeemError(
                f"Line {line} of {path} lacks a value. Every SNP of the matrix needs all."
            )
    return pl.DataFrame(
        pl.Series(name, ["".join(fields[place : place + 1]) for _, fields in rows], pl.String)
        for name, place in columns.items()
    )


def _columns(fields: list[str]) -> dict[str, int]:
    """Empty unless the fields are a complete header."""
    names = list(map(heading, fields))
    for counted, other, frequencies in _ALLELE_HEADINGS:
        known = _HEADINGS | {"allele1": (counted,), "allele2": (other,), "frequency": frequencies}
        columns = {
            ours: names.index(found)
            for ours, options in known.items()
            if (found := next((name for name in options if name in names), None))
        }
        if set(columns) >= set(_BIM_COLUMNS):
            return columns
    return {}


def _read_matrix(path: Path, table: pl.DataFrame, snps: Path) -> Floats:
    size = len(table)
    if path.suffix == ".npy":
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        return stored.astype(np.float64, casting="same_kind") if stored.size == size**2 else stored
    if path.suffix == ".bin":
        dtype = {4 * size**2: "<f4", 8 * size**2: "<f8"}.get(path.stat().st_size)
        if dtype is None:
            raise _wrong_shape(path, f"has {path.stat().st_size:,} bytes", snps, size)
        return np.fromfile(path, dtype).reshape(size, size).astype(np.float64)
    matrix, filled = np.empty((size, size)), 0
    for line, fields in table_rows(path):
        if fields[0].startswith("#"):
            continue
        if len(fields) not in (size, size + 1) or filled == size:
            raise _wrong_shape(path, f"has {len(fields):,} values on line {line}", snps, size)
        values = pl.Series(fields[-size:]).str.replace(",", ".").replace("NA", "nan")
        numbers = values.cast(pl.Float64, strict=False)
        if not filled and numbers.null_count() == size:
            _check_names(fields[-size:], table, path, snps)
        elif numbers.has_nulls():
            raise ValueError(f"line {line} has {values.filter(numbers.is_null())[0][:40]!r}")
        else:
            matrix[filled], filled = numbers.to_numpy(), filled + 1
    return matrix[:filled]


def _check_names(names: list[str], table: pl.DataFrame, path: Path, snps: Path) -> None:
    """Column names such as rs1 or rs1_A_G must agree with the table; V1, V2, ... say nothing."""
    if all(re.fullmatch(r"[VX]\d+", name) for name in names):
        return
    orientations = set()
    for name, (snp, a, b) in zip(names, table["id", "allele1", "allele2"].iter_rows(), strict=True):
        spellings = [snp, f"{snp}_{a}_{b}", f"{snp}_{b}_{a}"]
        if name in spellings[1:]:
            orientations.add(spellings.index(name))
        if name not in spellings or len(orientations) > 1:
            raise DeemError(
                f"{path} has the column {name[:40]} where {snps} has {snp} ({a}, {b}). "
                "List the SNPs in the matrix's order, with the alleles that its signs refer to."
            )


def _wrong_shape(path: Path, fault: str, snps: Path, size: int) -> DeemError:
    return DeemError(
        f"{path} {fault}, but {snps} lists {size:,} SNPs. The matrix must be a full square, with a "
        "row and a column for each SNP."
    )
