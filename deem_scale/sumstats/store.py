"""Reads a GWAS that was aligned to a reference and saved as HDF5."""

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from deem_scale.arrays import Bools, Floats
from deem_scale.errors import Caution, DeemError, OutageError
from deem_scale.sumstats import format as gwas_format
from deem_scale.sumstats.format import CHECKED_ROWS, COLUMNS, GwasInfo, Palindrome, Reason, checksum

if TYPE_CHECKING:
    import polars as pl

    from deem_scale.sumstats.reference import Reference

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Effects:
    """For each reference row's allele1. NaN where the GWAS has nothing usable."""

    beta: Floats
    se: Floats
    n: Floats
    dropped_palindrome: Bools


def is_aligned_file(path: str | os.PathLike[str]) -> bool:
    try:
        if not Path(path).is_file():  # a look into a pipe would use it up
            return False
        with Path(path).open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


class AlignedGwas:
    """It holds no open file. Effects are read as plain bytes, which avoids h5py's global lock."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with self._open() as file:
            self._require_format(file)
            text, self._checksums = file["metadata"][:], file["checksums"][:]
            if checksum(text, self._checksums) != file.attrs["checksum"]:
                raise self._damaged("its description does not match its checksum")
            metadata = json.loads(text.tobytes())
            self._offsets = {name: int(file[name].id.get_offset()) for name in COLUMNS}
            self._n_variants: int = metadata["n_variants"]
            self._first_row: int = metadata.get("first_row", 0)
            self._left_out_batches: list[list[int]] = metadata["left_out_batches"]
            cautions = [Caution(**each) for each in metadata["info"]["cautions"]]
            self.info = GwasInfo(**metadata["info"] | {"cautions": cautions})

    def require_reference(self, reference: "Reference") -> None:
        if reference.fingerprint != self.info.reference_fingerprint:
            raise DeemError(
                f"{self.path} was aligned to another LD store than {reference.name}. "
                f"Run `deem import` on {self.info.name} again with this store."
            )

    def read(self, start: int, stop: int, palindromic: str) -> Effects:
        beta, se, n, code = (self._column(name, start, stop) for name in COLUMNS)
        if palindromic == "infer":
            beta[code == Palindrome.REVERSED.value] *= -1
            dropped = code == Palindrome.UNRESOLVED.value
        elif palindromic == "drop":
            dropped = code != Palindrome.NO.value
        elif palindromic == "keep":
            dropped = np.zeros(len(code), bool)
        else:
            raise DeemError(f"--palindromic is {palindromic!r}. Choose infer, keep or drop.")
        rows = np.flatnonzero(dropped)
        beta[rows] = se[rows] = n[rows] = np.nan
        return Effects(beta, se, n, dropped)

    def left_out(self, reference: "Reference") -> Iterator["pl.DataFrame"]:
        """Batches of line, id and reason, for every source row that was left out."""
        import polars as pl

        self.require_reference(reference)
        slugs = pl.Series("reason", [reason.slug for reason in Reason])
        first_row = first_byte = 0
        for rows, size, expected in self._left_out_batches:
            with self._open() as file:
                line, reason, row = (
                    file[f"left_out/{name}"][first_row : first_row + rows]
                    for name in ("line", "reason", "row")
                )
                text = file["left_out/id"][first_byte : first_byte + size]
            if checksum(line, reason, row, text) != expected:
                raise self._damaged("the rows left out do not match their checksum")
            first_row, first_byte = first_row + rows, first_byte + size
            ids = text.tobytes().decode().split("\n")[:-1] if size else _ids(reference, row)
            yield pl.DataFrame(
                [pl.Series("line", line), pl.Series("id", ids, pl.String), slugs.gather(reason)]
            )

    def _column(self, name: str, start: int, stop: int) -> NDArray[Any]:
        start, stop = start - self._first_row, stop - self._first_row
        if start >= 0 and stop <= self._n_variants:
            return self._stored(name, start, stop)
        values = np.full(stop - start, 0 if name == "palindrome" else np.nan, COLUMNS[name])
        if (low := max(start, 0)) < (high := min(stop, self._n_variants)):
            values[low - start : high - start] = self._stored(name, low, high)
        return values

    def _stored(self, name: str, start: int, stop: int) -> NDArray[Any]:
        dtype = np.dtype(COLUMNS[name])
        first_run, end_run = start // CHECKED_ROWS, -(-stop // CHECKED_ROWS)
        low, high = first_run * CHECKED_ROWS, min(end_run * CHECKED_ROWS, self._n_variants)
        offset = self._offsets[name] + low * dtype.itemsize
        try:
            values = np.fromfile(self.path, dtype, max(0, high - low), offset=offset)
        except OSError as error:
            raise self._unreadable(error) from error
        expected = self._checksums[list(COLUMNS).index(name), first_run:end_run]
        if gwas_format.run_checksums(values) != expected.tolist():
            raise self._damaged(f"{name} does not match its checksum")
        return values[start - low : stop - low]

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if not is_aligned_file(self.path):
            raise DeemError(f"{self.path} is not a readable HDF5 file. Make it with `deem import`.")
        try:
            # By way of a Python file, so that HDF5's locks and other open handles do not matter.
            with self.path.open("rb") as content, h5py.File(content, "r") as file:
                yield file
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            if "already open for write" in str(error):
                raise DeemError(
                    f"{self.path} is open for writing in another program, or was left so. Close "
                    "it there; or if that has ended, run `deem import` again."
                ) from error
            if getattr(error, "errno", None) in (errno.EIO, errno.ESTALE):
                raise self._unreadable(error) from error
            raise self._damaged("it is truncated, or part of it cannot be read") from error

    def _unreadable(self, error: Exception) -> DeemError:
        kind = DeemError if isinstance(error, FileNotFoundError | PermissionError) else OutageError
        cause = getattr(error, "strerror", None) or error
        return kind(
            f"Cannot read {self.path}: {cause}. Check the file and its disk, and try again."
        )

    def _require_format(self, file: h5py.File) -> None:
        if file.attrs.get("format") != gwas_format.FORMAT.encode():
            raise DeemError(f"{self.path} is HDF5, but not from `deem import`. Pass the GWAS text.")
        self.version = int(file.attrs["format_version"])
        if not 1 <= self.version <= gwas_format.FORMAT_VERSION:
            raise DeemError(
                f"{self.path} has format version {self.version}, and this release reads up to "
                f"{gwas_format.FORMAT_VERSION}. Upgrade deem-scale."
            )

    def _damaged(self, cause: str) -> DeemError:
        return DeemError(f"{self.path} is damaged: {cause}. Run `deem import` again.")


def _ids(reference: "Reference", rows: NDArray[Any]) -> list[str]:
    ids, step = np.empty(len(rows), object), 2**16
    for start in (np.unique(rows // step) * step).tolist():
        inside = (rows >= start) & (rows < start + step)
        ids[inside] = reference.array("variants/id", start, start + step)[rows[inside] - start]
    return list(ids)
