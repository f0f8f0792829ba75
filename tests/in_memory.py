"""LD and GWAS held in arrays, so that simulation studies run the real engine without files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from deem_scale.arrays import Bools, Floats
from deem_scale.estimator.snps import Ld
from deem_scale.ld.format import R_SCALE, Blocks
from deem_scale.ld.triangle import BlockLd


def packed(R: Floats) -> BlockLd:
    """A correlation matrix as a store would hold it."""
    values = np.rint(R[np.tril_indices(len(R), -1)] * R_SCALE).astype(np.int16)
    return BlockLd.from_triangle(len(R), values)


@dataclass
class ArrayLd:
    matrices: Sequence[BlockLd]
    panel_size: float = math.inf
    columns: dict = field(default_factory=dict)  # of the variants, as a store would have them
    is_local: bool = True

    def __post_init__(self) -> None:
        edges = np.cumsum([0, *(matrix.size for matrix in self.matrices)])
        self.blocks = Blocks(np.ones(len(self.matrices), np.int8), edges[:-1], edges[1:], edges)
        self.segment_edges = edges

    def with_ld_scores(self, **others):
        distinct = {id(each): each for each in self.matrices}
        scores = {
            key: (m(*[np.arange(m.size)] * 2) ** 2).sum(axis=1) for key, m in distinct.items()
        }
        ld_score = np.concatenate([scores[id(each)] for each in self.matrices])
        return replace(self, columns={"ld_score": ld_score, **others})

    def array(self, name, start=0, stop=None):
        if (column := self.columns.get(name.removeprefix("variants/"))) is not None:
            return column[start:stop]
        return np.full(len(range(self.blocks.edges[-1])[start:stop]), np.nan)

    def read_blocks(self, blocks: range, *, in_slices: bool = False) -> Iterator[Ld]:
        return iter(self.matrices[blocks.start : blocks.stop])

    def bytes_to_hold(self, *, in_slices):
        return self.blocks.sizes**2 * (not in_slices)


@dataclass(frozen=True)
class ArrayGwas:
    beta: Floats
    se: Floats
    n: Floats

    @property
    def dropped_palindrome(self) -> Bools:
        return np.zeros(len(self.beta), bool)

    def read(self, start: int, stop: int, palindromic: str) -> "ArrayGwas":
        return ArrayGwas(self.beta[start:stop], self.se[start:stop], self.n[start:stop])
