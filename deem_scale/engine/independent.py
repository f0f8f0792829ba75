"""Stands in for an LD store when the SNPs are already clumped: R = I."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.snps import Ld
from deem_scale.ld.format import Blocks

# With R = I any grouping gives the same sums, and groups save a task's overhead for each SNP.
_UNGROUPED_UP_TO = 2000
_LARGEST_GROUP = 256


def identity(rows: Ints, columns: Ints) -> Floats:
    return np.equal.outer(rows, columns).astype(np.float32)


@dataclass(frozen=True)
class IndependentLd:
    n_variants: int
    panel_size: float = math.inf
    is_local: bool = True

    @cached_property
    def blocks(self) -> Blocks:
        group = min(-(-self.n_variants // _UNGROUPED_UP_TO), _LARGEST_GROUP)
        edges = np.append(np.arange(0, self.n_variants, max(group, 1)), self.n_variants)
        return Blocks(np.zeros(len(edges) - 1, np.int8), edges[:-1], edges[1:], edges)

    @property
    def segment_edges(self) -> Ints:
        return self.blocks.edges

    def array(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Nothing is known of the SNPs' frequencies or LD scores."""
        return np.full(len(range(self.n_variants)[start:stop]), np.nan)

    def read_blocks(self, blocks: range, *, in_slices: bool = False) -> Iterator[Ld]:
        return (identity for _ in blocks)

    def bytes_to_hold(self, *, in_slices: bool) -> Ints:
        return np.zeros(len(self.blocks), int)
