"""Chooses block boundaries that cut little LD, and judges boundaries that were given."""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.ld.format import R_SCALE, Blocks
from deem_scale.ld.genotypes.panel import Panel
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.threads import check_stop

_NOISE_CHI_SQUARE = 10  # n r² below this is taken for sampling noise and counts as no LD
_BAND_ROWS = 512
_UNREACHABLE = -(2**62)
_DEFAULT_SPAN = 3_000_000  # base pairs; the default cap is the SNPs in this much, within:
_DEFAULT_CAPS = (1_000, 6_000)
_FLANK_SNPS = 30
_MOST_PROBES = 100
_FEWEST_PROBES = 15


@dataclass(frozen=True)
class Limits:
    """On the blocks of one stretch. Without `count`, there are as many as cut the least."""

    largest: int
    smallest: int = 1
    count: int | None = None


def default_cap(blocks: Blocks) -> int:
    density = blocks.edges[-1] / (blocks.stop - blocks.start).sum()
    return int(np.clip(round(density * _DEFAULT_SPAN, -2), *_DEFAULT_CAPS))


def split_blocks(
    blocks: Blocks, position: Ints, panel: Panel, limits: Limits, executor: Executor
) -> Blocks:
    """Split each block that is over the size limit where the least r² is cut."""
    large = np.flatnonzero(blocks.sizes > limits.largest).tolist()
    if not large:
        return blocks
    tasks = []
    for block in large:
        first, after = blocks.edges[block : block + 2].tolist()
        may_end = np.append(np.diff(position[first:after]) > 0, True)  # never within a position
        tasks.append(partial(_best_starts, panel, first, np.packbits(may_end), after, limits))
    band, longest = limits.largest + _BAND_ROWS, int(blocks.sizes.max())
    found = executor.map(
        operator.call,
        tasks,
        label="Finding blocks",
        task_bytes=panel.bytes_to_read(min(band, panel.batch_snps) + _BAND_ROWS)
        + 2 * _BAND_ROWS * band
        + (10 + 12 * (1 + (limits.count or 0))) * longest,
        largest=f"Finding blocks of up to {limits.largest:,} SNPs",
    )
    for block, starts in zip(large, found, strict=True):
        if starts is None:
            raise DeemError(
                f"{blocks.name(block)} cannot be split into blocks of at most {limits.largest:,} "
                "SNPs, because more share one position. Raise --max-block-snps."
            )
    return cut_at(blocks, np.concatenate([each for each in found if each is not None]), position)


def cut_at(blocks: Blocks, rows: Ints, position: Ints) -> Blocks:
    edges = np.union1d(blocks.edges, rows)
    parent = np.searchsorted(blocks.edges, edges[:-1], "right") - 1
    start = np.where(edges[:-1] == blocks.edges[parent], blocks.start[parent], position[edges[:-1]])
    stop = np.where(edges[1:] == blocks.edges[parent + 1], blocks.stop[parent], np.roll(start, -1))
    return Blocks(blocks.chromosome[parent], start, stop, edges)


def _best_starts(
    panel: Panel, first: int, may_end_bits: Ints, after: int, limits: Limits
) -> Ints | None:
    """Cutting the least r² is keeping the most within blocks, which needs only a band of LD."""
    size, step = after - first, int(limits.count is not None)
    may_end = np.unpackbits(may_end_bits.view(np.uint8), count=size).view(bool)
    best = np.full((1 + (limits.count or 0), size + 1), _UNREACHABLE)
    best[0, 0] = 0
    previous, within = np.zeros(best.shape, np.int32), np.zeros(size, np.int64)
    noise = int(R_SCALE**2 * min(_NOISE_CHI_SQUARE / panel.n_people, 0.2))
    for low in range(0, size, _BAND_ROWS):
        check_stop()
        high, left = min(size, low + _BAND_ROWS), max(0, low - limits.largest)
        band = np.empty((high - low, high - left), np.int16)
        starts = np.arange(len(band)) * band.shape[1]
        panel.correlate(first + low, first + high, first + left, band.ravel(), starts)
        sizes = (limits.smallest, limits.largest)
        _extend(band, low, left, noise, sizes, may_end, step, within, best, previous)
    if best[-1, size] < _UNREACHABLE // 2:
        return None
    found, layer = [size], len(best) - 1
    while found[-1]:
        found.append(int(previous[layer, found[-1]]))
        layer -= step
    return first + np.array(found[:0:-1])


@kernel
def _extend(
    band: Ints,
    low: int,
    left: int,
    noise: int,
    sizes: tuple[int, int],
    may_end: Bools,
    step: int,
    within: Ints,
    best: Ints,
    previous: Ints,
) -> None:
    """Take the dynamic programme through the SNPs of the band's rows.

    within[s] is the r² in a block from SNP s to the current one, and best[k, e] the most r² that
    k blocks (any number, if `step` is 0) keep of the first e SNPs.
    """
    smallest, largest = sizes
    for i in range(low, low + len(band)):
        earliest, total = max(0, i + 1 - largest), 0
        for start in range(i - 1, earliest - 1, -1):
            square = int(band[i - low, start - left]) ** 2
            total += square >> 10 if square > noise else 0  # shifted so that sums cannot overflow
            within[start] += total
        if may_end[i]:
            for layer in range(step, len(best)):
                most, choice = _UNREACHABLE, 0
                for start in range(earliest, i + 2 - smallest):
                    kept = best[layer - step, start] + within[start] - 1  # a tie: fewer blocks
                    if kept > most:
                        most, choice = kept, start
                best[layer, i + 1], previous[layer, i + 1] = most, choice


def boundary_ld_ratio(blocks: Blocks, panel: Panel, executor: Executor) -> float | None:
    """LD across boundaries over LD across places inside blocks; None without enough evidence."""
    sizes, edges = blocks.sizes, blocks.edges
    usable = np.flatnonzero(
        (blocks.chromosome[1:] == blocks.chromosome[:-1])
        & (np.minimum(sizes[1:], sizes[:-1]) >= 3 * _FLANK_SNPS)
    )
    if len(usable) < _FEWEST_PROBES:
        return None
    usable = usable[:: -(-len(usable) // _MOST_PROBES)]
    places = [edges[usable] + sizes[usable] * thirds // 3 for thirds in (1, 2, 3)]
    *inside, across = executor.map(
        partial(_ld_across, panel),
        [rows.tolist() for rows in places],
        label="Checking blocks",
        task_bytes=panel.bytes_to_read(2 * _FLANK_SNPS),
        largest="Checking the blocks",
    )
    usual, noise = float(np.median(inside)), 1 / (panel.n_people - 1)
    if usual < max(2 * noise, 0.01):
        return None
    return (float(np.median(across)) - noise) / (usual - noise)


def _ld_across(panel: Panel, places: list[int]) -> Floats:
    """Mean r² between the SNPs on either side of each place."""
    values = np.empty((len(places), _FLANK_SNPS**2), np.int16)
    starts = np.arange(_FLANK_SNPS) * _FLANK_SNPS
    for row, out in zip(places, values, strict=True):
        before, after = panel.calls(row - _FLANK_SNPS, row), panel.calls(row, row + _FLANK_SNPS)
        after.correlate(before, _FLANK_SNPS, out, starts)
    return np.mean((values / R_SCALE) ** 2, axis=1)
