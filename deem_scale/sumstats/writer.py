"""Writes the aligned GWAS file."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np
import polars as pl

from deem_scale.arrays import Ints
from deem_scale.sumstats import format as gwas_format
from deem_scale.sumstats.format import COLUMNS, LEFT_OUT, GwasInfo, Reason, checksum

LIBRARY_VERSION = ("v110", "v110")  # from 1.10 on, HDF5 checksums its own structures


class Writer:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._batches: list[list[int]] = []
        self._counts = np.zeros(len(Reason), np.int64)
        for name, dtype in LEFT_OUT.items():
            squeeze = {} if name == "id" else {"compression": 1, "shuffle": True}
            file.create_dataset(
                f"left_out/{name}", (0,), dtype, maxshape=(None,), chunks=(2**15,), **squeeze
            )

    @property
    def left_out(self) -> dict[str, int]:
        return {each.slug: int(self._counts[each]) for each in Reason if self._counts[each]}

    def leave_out(self, line: Ints, reason: Ints, names: pl.Series | Ints) -> None:
        """`names` are the file's ids, or the reference rows that were matched."""
        if not len(line):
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
        self._counts += np.bincount(reason, minlength=len(Reason))

    def finish(self, columns: Mapping[str, Any], info: GwasInfo) -> None:
        checksums = []
        for name, dtype in COLUMNS.items():
            values = np.ascontiguousarray(columns[name], dtype)
            self._file[name] = values
            checksums.append(gwas_format.run_checksums(values))
        metadata = {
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
