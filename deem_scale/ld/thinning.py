"""Finds a dense panel's block boundaries from some of its SNPs, which tell nearly as much."""

from dataclasses import replace
from functools import partial

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.ld import boundaries
from deem_scale.ld.catalogue import Catalogue
from deem_scale.ld.format import Blocks
from deem_scale.ld.genotypes.panel import Panel
from deem_scale.runtime.execution import Executor

_ENOUGH_DENSITY = 500 / 1e6  # SNPs for each base pair; a little more than HapMap3 has
_FEWEST_IN_A_BLOCK = 500
_FLANK = 60
_CUTS_A_TASK = 200


def split_blocks(
    blocks: Blocks, snps: Catalogue, panel: Panel, cap: int, executor: Executor
) -> Blocks:
    """As `boundaries.split_blocks`. Each cut that the fewer SNPs give is then placed exactly."""
    density = blocks.edges[-1] / (blocks.stop - blocks.start).sum()
    stride = min(int(density / _ENOUGH_DENSITY), cap // _FEWEST_IN_A_BLOCK)
    if stride < 2 or blocks.sizes.max() <= cap:
        return boundaries.split_blocks(
            blocks, snps.position, panel, boundaries.Limits(cap), executor
        )
    rows = _commonest(blocks, snps, stride, cap)
    fewer = replace(panel, rows_file=panel.rows_file.with_suffix(".thinned"))
    fewer.point_at(snps.source_row[rows])
    coarse = replace(blocks, edges=rows.searchsorted(blocks.edges))
    limits = boundaries.Limits(cap // stride - 2)  # a cut may move by a stride each way
    found = boundaries.split_blocks(coarse, snps.position[rows], fewer, limits, executor)
    gaps = [rows[at - 1 : at + 1].tolist() for at in np.setdiff1d(found.edges, coarse.edges)]
    places = [a + 1 + np.flatnonzero(np.diff(snps.position[a : b + 1])) for a, b in gaps]
    cuts = executor.map(
        partial(_weakest_links, panel, len(snps)),
        [places[at : at + _CUTS_A_TASK] for at in range(0, len(places), _CUTS_A_TASK)],
        label="Placing boundaries",
        task_bytes=panel.bytes_to_read(2 * (_FLANK + stride)),
        largest="Placing the boundaries",
    )
    return boundaries.cut_at(blocks, np.concatenate(cuts), snps.position)


def _commonest(blocks: Blocks, snps: Catalogue, stride: int, cap: int) -> Ints:
    """Of each `stride` neighbours, the one with the most common minor allele."""
    rows = []
    for first, size in zip(blocks.edges.tolist(), blocks.sizes.tolist(), strict=False):
        distance = np.abs(snps.frequency[first : first + size] - 0.5)
        groups = np.pad(distance, (0, -size % stride), constant_values=1).reshape(-1, stride)
        own = first + stride * np.arange(len(groups)) + groups.argmin(axis=1)
        rows.append(own if size > cap else own[:1])  # a block that is small enough stays whole
    return np.concatenate(rows)


def _weakest_links(panel: Panel, n_snps: int, choices: list[Ints]) -> Ints:
    """Of each run of rows where a block may start, the one across which there is least r²."""
    best = []
    for rows in choices:
        low, high = max(int(rows[0]) - _FLANK, 0), min(int(rows[-1]) + _FLANK, n_snps)
        r = np.zeros((high - low, high - low), np.int16)
        panel.correlate(low, high, low, r.ravel(), np.arange(len(r)) * len(r))
        across = [np.mean(r[at:, :at].astype(float) ** 2) for at in rows - low]
        best.append(rows[np.argmin(across)])
    return np.array(best)
