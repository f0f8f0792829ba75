"""Divides blocks into the segments that are stored as one chunk each."""

from dataclasses import dataclass
from math import isqrt

from deem_scale.errors import DeemError
from deem_scale.ld.format import CHUNK_ROWS, SEGMENT_VALUES, Blocks, Form, triangle_size

MAX_BLOCK_SNPS = 100_000


@dataclass(frozen=True)
class Span:
    """Rows low..high of a block of `size` SNPs, the first of which is row `first` of the store."""

    name: str
    first: int
    size: int
    low: int
    high: int

    def n_values(self, form: Form) -> int:
        return int(form.values_in(self.high) - form.values_in(self.low))


@dataclass(frozen=True)
class Segment:
    number: int
    spans: tuple[Span, ...]


def refuse_huge(blocks: Blocks, way_out: str) -> None:
    largest = int(blocks.sizes.argmax())
    if blocks.sizes[largest] > MAX_BLOCK_SNPS:
        raise DeemError(
            f"{describe_largest(blocks)} is over the limit of {MAX_BLOCK_SNPS:,}. {way_out}"
        )


def describe_largest(blocks: Blocks) -> str:
    largest = int(blocks.sizes.argmax())
    return f"The block {blocks.name(largest)} ({blocks.sizes[largest]:,} SNPs)"


def plan_segments(blocks: Blocks, form: Form) -> list[Segment]:
    """A block of genotypes is never divided, as it is small for its SNPs."""
    runs: list[list[Span]] = []
    values_left = rows_left = -1
    for block, size in enumerate(blocks.sizes.tolist()):
        name, first = blocks.name(block), int(blocks.edges[block])
        if (values := form.values_in(size)) <= SEGMENT_VALUES or form.genotype_bits:
            if values > values_left or size > rows_left:
                runs.append([])
                values_left, rows_left = SEGMENT_VALUES, CHUNK_ROWS
            runs[-1].append(Span(name, first, size, 0, size))
            values_left, rows_left = values_left - values, rows_left - size
            continue
        low, values_left = 0, -1
        while low < size:
            high = min(size, (1 + isqrt(1 + 8 * (triangle_size(low) + SEGMENT_VALUES))) // 2)
            runs.append([Span(name, first, size, low, high)])
            low = high
    return [Segment(number, tuple(spans)) for number, spans in enumerate(runs)]
