"""Names and constants of the LD store's format, which docs/formats.md describes."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xxhash

from deem_scale.arrays import Ints
from deem_scale.textio.chromosomes import chromosome_name

FORMAT = "deem-ld"
FORMAT_VERSION = 2  # of a store of genotypes; one of correlations is still of version 1

R_SCALE = 32767  # a correlation r is stored as round(r * R_SCALE)
SEGMENT_VALUES = 2**21  # a segment holds whole blocks up to this size, or rows of one larger block
CHUNK_ROWS = 2**16  # chunk length of the arrays in TABLES, or their whole length if that is less

# Every array is one-dimensional and uncompressed, with chunks named c.0, c.1, ...
TABLES = {
    "variants/chromosome": "<i1",
    "variants/position": "<i4",
    "variants/id": "str",
    "variants/allele1": "str",  # the counted allele: signs of r and effects refer to it
    "variants/allele2": "str",
    "variants/frequency": "<f4",  # of allele1; 0 or 1 if the SNP does not vary; NaN if unknown
    "variants/ld_score": "<f4",  # sum of the stored r² over the SNP's block, itself included
    "blocks/chromosome": "<i1",
    "blocks/start": "<i4",
    "blocks/stop": "<i4",
    "blocks/first_row": "<i8",
    "segments/first_row": "<i8",
}
LENGTH_ATTRIBUTES = {"variants": "n_variants", "blocks": "n_blocks", "segments": "n_segments"}
_FINGERPRINTED = (
    "format",
    "format_version",
    "panel_size",
    *LENGTH_ATTRIBUTES.values(),
    "checksums",
)


def segment_name(segment: int) -> str:
    """The array, of one chunk, that has a run of SNPs' LD in the store's `Form`."""
    return f"ld/{segment}"


def chunk_key(array: str, chunk: int = 0) -> str:
    return f"{array}/c.{chunk}"


def checksum(content: Any) -> str:
    """Of bytes or a contiguous array."""
    return xxhash.xxh3_64_hexdigest(content)


def fingerprint(attributes: Mapping[str, Any]) -> str:
    """Identifies a store by its content, wherever and whenever it was built."""
    names = _FINGERPRINTED + ("genotype_bits",) * (attributes["format_version"] > 1)
    content = json.dumps({name: attributes[name] for name in names}, sort_keys=True)
    return xxhash.xxh3_128_hexdigest(content.encode())


def triangle_size(rows: Any) -> Any:
    """Values in the first `rows` rows of a block, which is also where row `rows` begins."""
    return rows * (rows - 1) // 2


@dataclass(frozen=True)
class Form:
    """How LD is held: as the r of each SNP with those before it in its block, or as genotypes."""

    n_people: int = 0
    genotype_bits: int = 0  # 2 for calls, 8 for dosages, and 0 for correlations

    @property
    def name(self) -> str:
        return "genotypes" if self.genotype_bits else "correlations"

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("u1" if self.genotype_bits else "<i2")

    @property
    def row_bytes(self) -> int:
        """Calls are padded to whole words."""
        return self.n_people if self.genotype_bits == 8 else 16 * -(-self.n_people // 64)

    def values_in(self, rows: Any) -> Any:
        """In the first `rows` rows of a block."""
        return rows * self.row_bytes if self.genotype_bits else triangle_size(rows)

    def bytes_of(self, sizes: Ints) -> int:
        return self.dtype.itemsize * int(self.values_in(sizes).sum())


def chunks_of(rows: Ints) -> Iterator[tuple[int, int, Ints]]:
    """Bounded runs that cover the increasing `rows`: start, stop, and rows counted from start."""
    for part in np.split(rows, np.flatnonzero(np.diff(rows // CHUNK_ROWS)) + 1):
        if len(part):
            yield int(part[0]), int(part[-1]) + 1, part - part[0]


@dataclass(frozen=True)
class Blocks:
    """Block b holds the SNPs with start <= position < stop: rows edges[b] to edges[b + 1]."""

    chromosome: Ints
    start: Ints
    stop: Ints
    edges: Ints

    def __len__(self) -> int:
        return len(self.chromosome)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.edges)

    def name(self, block: int) -> str:
        chromosome = chromosome_name(int(self.chromosome[block]))
        return f"chr{chromosome}:{self.start[block]}-{self.stop[block]}"
