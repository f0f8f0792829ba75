"""Reads an LD store, checking every chunk against its checksum.

Chunks are uncompressed, so they are read as plain objects. That is several times faster than
zarr's own pipeline, and a missing chunk is an error here, where zarr would give zeros.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError, OutageError
from deem_scale.ld import format as ld_format
from deem_scale.ld.format import CHUNK_ROWS, SEGMENT_VALUES, Blocks, Form
from deem_scale.runtime.remote import Remote
from deem_scale.runtime.threads import check_stop

if TYPE_CHECKING:
    import polars as pl

    from deem_scale.ld.triangle import Slab

VARIANT_COLUMNS = ("chromosome", "position", "id", "allele1", "allele2", "frequency")


def _is_json(content: bytes) -> bool:
    return content.rstrip().endswith(b"}") and content.count(b"{") == content.count(b"}")


def _names_our_format(path: Path) -> bool:
    return path.is_file() and ld_format.FORMAT.encode() in path.read_bytes()


class LdStore:
    """A store at a path or an fsspec URL. It holds no open file."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        given = os.fspath(location)
        self.remote = Remote(given) if "://" in given else None
        self.is_local, self.name = not self.remote, self.remote.name if self.remote else given
        self.location = self.name if self.remote else str(Path(given).absolute())
        self.attributes = self._read_attributes()
        self.fingerprint: str = self.attributes["fingerprint"]
        self.n_variants: int = self.attributes["n_variants"]
        self.panel_size: int = self.attributes["panel_size"]
        self.genome_build: str | None = self.attributes.get("genome_build")
        self.form = Form(self.panel_size, self.attributes.get("genotype_bits", 0))

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads the tables and checksums itself, which keeps tasks small."""
        tables = ("attributes", "blocks", "segment_edges")
        return {name: value for name, value in vars(self).items() if name not in tables}

    @cached_property
    def attributes(self) -> dict[str, Any]:
        attributes = self._read_attributes()
        if attributes["fingerprint"] != self.fingerprint:
            raise DeemError(
                f"{self.name} is another LD store than the one that the run began with."
            )
        return attributes

    @cached_property
    def blocks(self) -> Blocks:
        chromosome, start, stop, first_row = (
            self.array(f"blocks/{name}") for name in ("chromosome", "start", "stop", "first_row")
        )
        return Blocks(chromosome, start, stop, np.append(first_row, self.n_variants))

    @cached_property
    def segment_edges(self) -> Ints:
        return np.append(self.array("segments/first_row"), self.n_variants)

    def array(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Part of one of the arrays in `format.TABLES`. Strings come as an object array."""
        length = self.attributes[ld_format.LENGTH_ATTRIBUTES[name.split("/")[0]]]
        stop = length if stop is None else min(stop, length)
        dtype = ld_format.TABLES[name]
        parts = [np.empty(0, object if dtype == "str" else dtype)]
        for chunk in range(start // CHUNK_ROWS, -(-stop // CHUNK_ROWS)):
            content = self.chunk(ld_format.chunk_key(name, chunk))
            if dtype == "str":
                from numcodecs import VLenUTF8

                values = VLenUTF8().decode(content)
            else:
                values = content.view(dtype)
            parts.append(values[max(0, start - chunk * CHUNK_ROWS) : stop - chunk * CHUNK_ROWS])
        return np.concatenate(parts)

    def variants(self, start: int = 0, stop: int | None = None) -> "pl.DataFrame":
        """The `VARIANT_COLUMNS` of a run of rows."""
        import polars as pl

        stop = self.n_variants if stop is None else min(stop, self.n_variants)
        return pl.DataFrame(
            self._texts(name, start, stop)
            if ld_format.TABLES[f"variants/{name}"] == "str"
            else pl.Series(name, self.array(f"variants/{name}", start, stop))
            for name in VARIANT_COLUMNS
        )

    def _texts(self, column: str, start: int, stop: int) -> "pl.Series":
        """Several times faster than by way of Python's strings, where none is long."""
        import polars as pl

        name, chunk = f"variants/{column}", start // CHUNK_ROWS
        if start < stop <= (chunk + 1) * CHUNK_ROWS:
            content = self.chunk(ld_format.chunk_key(name, chunk))
            # After the count, each text follows its length in four bytes, of which three are 0.
            count, body = int(content[:4].view("<u4")[0]), content[4:]
            zeros = np.flatnonzero(body == 0)
            if len(zeros) == 3 * count and (zeros[2::3] - zeros[::3] == 2).all():
                body[zeros[::3] - 1] = 0
                joined = pl.Series(column, [body[4:].tobytes().decode()])
                texts = joined.str.split("\0" * 4).explode()
                return texts.slice(start - chunk * CHUNK_ROWS, stop - start)
        return pl.Series(column, self.array(name, start, stop).tolist(), pl.String)

    def read_blocks(
        self, blocks: range, *, in_slices: bool = False
    ) -> Iterator[Callable[[Ints, Ints], Floats]]:
        """The LD of a run of blocks.

        With `in_slices`, a block of several segments is never held whole: each use reads it anew.
        """
        from deem_scale.ld.factor import FactorLd
        from deem_scale.ld.triangle import BlockLd

        edges, segment_edges, form = self.blocks.edges, self.segment_edges, self.form
        values: Ints = np.empty(0, np.int16)
        loaded, offset = -1, 0
        for block in blocks:
            first, size = int(edges[block]), int(edges[block + 1] - edges[block])
            segment = int(np.searchsorted(segment_edges, first, "right")) - 1
            if segment_edges[segment + 1] < first + size:
                slabs = partial(self._slabs, segment, first, size)
                yield BlockLd(size, slabs if in_slices else partial(iter, list(slabs())))
                continue
            if segment != loaded:
                loaded, values = segment, self._segment(segment)
                before = edges[np.searchsorted(edges, segment_edges[segment]) : block + 1]
                offset = int(form.values_in(np.diff(before)).sum())
            own = values[offset : offset + form.values_in(size)]
            yield FactorLd(own, form) if form.genotype_bits else BlockLd.from_triangle(size, own)
            offset += len(own)

    def bytes_to_hold(self, *, in_slices: bool) -> Ints:
        """For each block. The block before is freed only once the next has been read."""
        values = self.form.values_in(self.blocks.sizes)
        if self.form.genotype_bits:  # also as they are worked on, and copies of some rows
            return 2 * SEGMENT_VALUES + 8 * values + 2**24 * (self.form.genotype_bits == 8)
        return 2 * (2 * SEGMENT_VALUES + values * (not in_slices))

    def chunk(self, key: str) -> NDArray[np.uint8]:
        """The verified bytes of one chunk."""
        expected = self.attributes["checksums"].get(key)
        content = self.unverified(key, lambda reply: ld_format.checksum(reply) == expected)
        if ld_format.checksum(content) != expected:
            raise self._altered(key, "does not match its checksum")
        return content

    def unverified(
        self, key: str, is_whole: Callable[[bytes], bool] = _is_json
    ) -> NDArray[np.uint8]:
        try:
            return self._read(key, is_whole)
        except FileNotFoundError:
            raise self._altered(key, "is missing") from None

    def _altered(self, key: str, fault: str) -> DeemError:
        """A copy made through zarr has the same values in other chunks, or compressed."""
        name = key.rpartition("/")[0]
        with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
            array = json.loads(self._read(f"{name}/zarr.json", _is_json).tobytes())
            (length,), (chunk,) = (
                array["shape"],
                array["chunk_grid"]["configuration"]["chunk_shape"],
            )
            ours = min(length, CHUNK_ROWS) if name in ld_format.TABLES else length
            separator = array["chunk_key_encoding"]["configuration"]["separator"]
            if (chunk, separator, len(array["codecs"])) != (ours, ".", 1):
                return self._rewritten()
        return self.damaged(f"{key} {fault}")

    def _rewritten(self) -> DeemError:
        return DeemError(
            f"The LD store {self.name} was rewritten with other chunks or another encoding, as "
            "zarr and xarray do when they copy. Copy the original as files, with cp -r or rsync."
        )

    def damaged(self, cause: str) -> DeemError:
        return DeemError(
            f"The LD store {self.name} is damaged: {cause}. Copy it again, or build it again."
        )

    def _segment(self, segment: int) -> Ints:
        return self.chunk(ld_format.chunk_key(ld_format.segment_name(segment))).view(
            self.form.dtype
        )

    def _slabs(self, segment: int, first: int, size: int) -> Iterator["Slab"]:
        while self.segment_edges[segment] < first + size:
            low, high = (int(edge) - first for edge in self.segment_edges[segment : segment + 2])
            yield low, high, self._segment(segment)
            segment += 1

    def _read(self, key: str, is_whole: Callable[[bytes], bool]) -> NDArray[np.uint8]:
        check_stop()
        if self.remote:
            return np.frombuffer(bytearray(self.remote.read(key, is_whole)), np.uint8)
        try:
            return np.fromfile(f"{self.location}/{key}", np.uint8)
        except (FileNotFoundError, NotADirectoryError):
            raise FileNotFoundError(key) from None
        except (OSError, ValueError) as error:
            is_lasting = isinstance(error, PermissionError | IsADirectoryError | ValueError)
            advice = "the path and your access" if is_lasting else "the disk, and try again"
            raise (DeemError if is_lasting else OutageError)(
                f"Cannot read the LD store {self.name}: {error}. Check {advice}."
            ) from error

    def _read_attributes(self) -> dict[str, Any]:
        make_one = "Make one with `deem ld build` or `deem ld import`."
        try:
            attributes = dict(json.loads(self._read("zarr.json", _is_json).tobytes())["attributes"])
        except FileNotFoundError:
            if self.is_local and _names_our_format(Path(self.location, ".zattrs")):
                raise self._rewritten() from None
            exists = self.is_local and Path(self.location).exists()
            problem = "is not a complete LD store" if exists else "does not exist"
            if exists and Path(self.location).is_file():
                problem = "is a file, and an LD store is a folder"
            raise DeemError(f"{self.name} {problem}. {make_one}") from None
        except (ValueError, KeyError, TypeError):
            raise self.damaged("zarr.json cannot be read") from None
        if attributes.get("format") != ld_format.FORMAT:
            raise DeemError(f"{self.name} is zarr, but not an LD store of ours. {make_one}")
        if attributes.get("format_version") not in range(1, ld_format.FORMAT_VERSION + 1):
            raise DeemError(
                f"The LD store {self.name} has format version {attributes.get('format_version')}, "
                f"and this release reads up to {ld_format.FORMAT_VERSION}. Upgrade deem-scale."
            )
        try:
            intact = attributes["fingerprint"] == ld_format.fingerprint(attributes)
        except KeyError:
            intact = False
        if not intact:
            raise self.damaged("zarr.json does not match its checksum")
        return attributes
