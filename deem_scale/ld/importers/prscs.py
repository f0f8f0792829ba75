"""PRS-CS references: a SNP table, and an HDF5 file of square blocks for each chromosome."""

import re
from functools import partial
from itertools import islice
from pathlib import Path

import h5py
import numpy as np
import polars as pl

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.ld.catalogue import OUTSIDE_BLOCKS, Catalogue
from deem_scale.ld.importers.found import Found, Matrix
from deem_scale.ld.sources import reading
from deem_scale.textio.streams import read_lines

_KIND = "part of a PRS-CS reference"
_HEADER = ["CHR", "SNP", "BP", "A1", "A2", "MAF"]  # MAF is the frequency of A1, minor or not
_COLUMNS = ["chromosome", "id", "position", "allele1", "allele2", "frequency"]
_BATCH_LINES = 2**15


def find(source: Path) -> list[Path]:
    files = sorted(source.glob("*")) if source.is_dir() else [source]
    return [path for path in files if re.fullmatch(r"ldblk_.*chr\w+\.hdf5", path.name)]


def read(files: list[Path], snps: Path | None, catalogue: Catalogue) -> Found:
    table_path = snps or _table_beside(files[0])
    table, matrices, n_used = _read_table(table_path), [], 0
    for path in files:
        with reading(path, _KIND), h5py.File(path, "r", locking=False) as file:
            ids, first = list[str](), catalogue.n_read
            for name in sorted(file, key=lambda name: int(name.removeprefix("blk_"))):
                if not (size := len(file[name]["snplist"])):
                    continue
                if file[name]["ldblk"].shape != (size, size):
                    raise ValueError(f"the matrix of {name} does not fit its {size} SNPs")
                matrices.append(Matrix(path, first + len(ids), size, partial(_load, path, name)))
                ids += [text.decode() for text in file[name]["snplist"][:]]
        listed = pl.DataFrame({"id": ids}, {"id": pl.String})
        chromosome = path.stem.rpartition("chr")[2]
        known = table.filter(pl.col("chromosome") == chromosome)
        batch = listed.join(known, "id", "left", maintain_order="left")
        unclear = batch.filter(pl.col("position").is_null() | pl.col("id").is_duplicated())
        if len(unclear):
            raise DeemError(
                f"{unclear['id'][0]} must be once in {path} and once on chromosome {chromosome} in "
                f"{table_path}, but is not. Use the SNP table that came with these files."
            )
        catalogue.add(batch, table_path)
        n_used += len(batch)
    catalogue.left_out[OUTSIDE_BLOCKS] += len(table) - n_used
    return Found(matrices)


def _table_beside(path: Path) -> Path:
    table = path.with_name(re.sub(r"ldblk_(.*?)_?chr\w+\.hdf5", r"snpinfo_\1_hm3", path.name))
    if not table.is_file():
        raise DeemError(f"{table} is missing. Put it there, or name the SNP table with --snps.")
    return table


def _read_table(path: Path) -> pl.DataFrame:
    rows = filter(None, map(str.split, read_lines(path)))
    if [name.upper() for name in next(rows, [])] != _HEADER:
        raise DeemError(
            f"{path} does not have the columns {' '.join(_HEADER)}. Use the snpinfo file from the "
            "reference's own folder, not the joint one of PRS-CSx."
        )
    schema = dict.fromkeys(_COLUMNS, pl.String)
    frames = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH_LINES)):
        if short := next((row for row in batch if len(row) != len(_HEADER)), None):
            raise DeemError(
                f"The line {' '.join(short)[:60]!r} of {path} is broken. Copy it again."
            )
        frames.append(pl.DataFrame(batch, schema, orient="row"))
    return pl.concat(frames)


def _load(path: Path, name: str) -> Floats:
    with reading(path, _KIND), h5py.File(path, "r", locking=False) as file:
        return np.asarray(file[name]["ldblk"][:], np.float64)
