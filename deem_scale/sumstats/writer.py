"""Writes the aligned GWAS file."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import polars as pl

from deem_scale.arrays import Ints
from deem_scale.sumstats import format as gwas_format
from deem_scale.sumstats.format import COLUMNS, LEFT_OUT, GwasInfo, checksum

_LIBRARY_VERSION = ("v110", "v110")  # from 1.10 on, HDF5 checksums its own structures


@contextmanager
def writing(path: Path, *, lists_left_out: bool = True) -> Iterator["Writer"]:
    with h5py.File(path, "w", libver=_LIBRARY_VERSION, locking=False) as file:
        yield Writer(file, lists_left_out)


class Writer:
    def __init__(self, file: h5py.File, lists_left_out: bool) -> None:
        self._file, self._lists_left_out = file, lists_left_out
        self._batches: list[list[int]] = []
        for name, dtype in LEFT_OUT.items() if lists_left_out else ():
            squeeze = {} if name == "id" else {"compression": 1, "shuffle": True}
            file.create_dataset(
                f"left_out/{name}", (0,), dtype, maxshape=(None,), chunks=(2**15,), **squeeze
            )

    def leave_out(self, line: Ints, reason: Ints, names: pl.Series | Ints) -> None:
        """`names` are the file's ids, or the reference rows that were matched."""
        if not (len(line) and self._lists_left_out):
            return
        row, text = names, b""
        if isinstance(names, pl.Series):
            row = np.full(len(line), -1)
            text = names.fill_null("").str.replace_all("\n", " ").str.join("\n").item().encode()
            text += b"\n"
        parts = line, reason, row, np.frombuffer(text, np.uint8)
        arrays = [
            np.ascontiguousarray(*each) for each in zip(parts, LEFT_OUT.values(), strict=True)
        ]
        for name, values in zip(LEFT_OUT, arrays, strict=True):
            dataset = self._file[f"left_out/{name}"]
            end = len(dataset)
            dataset.resize((end + len(values),))
            dataset[end:] = values
        self._batches.append([len(line), len(text), checksum(*arrays)])

    def finish(self, columns: Mapping[str, Any], info: GwasInfo, first_row: int) -> None:
        """The columns may cover only a run of the reference's rows."""
        checksums = []
        for name, dtype in COLUMNS.items():
            values = np.ascontiguousarray(columns[name], dtype)
            self._file[name] = values
            checksums.append(gwas_format.run_checksums(values))
        metadata = {
            "first_row": first_row,
            "n_variants": len(columns["beta"]),
            "info": asdict(info),
            "left_out_batches": self._batches,
        }
        text = np.frombuffer(json.dumps(metadata).encode(), np.uint8)
        table = np.array(checksums, "<u8")
        self._file["metadata"], self._file["checksums"] = text, table
        self._file.attrs["format"] = np.bytes_(gwas_format.FORMAT)
        self._file.attrs["format_version"] = gwas_format.FORMAT_VERSION
        self._file.attrs["checksum"] = np.uint64(checksum(text, table))
