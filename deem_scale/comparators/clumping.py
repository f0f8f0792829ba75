"""Chooses instruments greedily, the strongest first. Of equally strong SNPs the earlier wins."""

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.estimator.snps import less_chance

EDGE_DISTANCE = 250_000
_LEAST_UNEXPLAINED = 0.01


def clump(r: Floats, strength: Floats, max_r2: float, panel_size: float) -> Ints:
    """SNPs whose r² with each stronger one that is kept is at most `max_r2`, beyond chance."""
    free, kept = np.ones(len(r), bool), []
    for snp in np.argsort(-strength, kind="stable").tolist():
        if free[snp]:
            kept.append(snp)
            free &= less_chance(r[snp] ** 2, 1, panel_size) <= max_r2
    return np.sort(kept)


def prune(r: Floats, strength: Floats, max_r: float) -> Ints:
    """SNPs whose multiple correlation with all the stronger ones that are kept is below `max_r`.

    This is Cholesky's method with small pivots skipped. A limit on pairs alone would leave the
    matrix of a small panel singular.
    """
    least = max(1 - max_r**2, _LEAST_UNEXPLAINED)
    unexplained, factor = np.ones(len(r)), np.empty(r.shape)
    kept: list[int] = []
    for snp in np.argsort(-strength, kind="stable").tolist():
        if unexplained[snp] >= least:
            earlier = factor[: len(kept)]
            column = (r[snp] - earlier[:, snp] @ earlier) / np.sqrt(unexplained[snp])
            factor[len(kept)] = column
            unexplained -= column**2
            kept.append(snp)
    return np.sort(kept)


def clear_of_edges(chromosome: Ints, position: Floats, block: Ints, strength: Floats) -> Bools:
    """LD across a block's edge is not stored, so distance stands in for it. SNPs are in order."""
    place = chromosome * 2.0**32 + position
    lows = np.searchsorted(place, place - EDGE_DISTANCE)
    highs = np.searchsorted(place, place + EDGE_DISTANCE, "right")
    kept = np.ones(len(place), bool)
    for snp in np.argsort(-strength, kind="stable").tolist():
        if kept[snp]:
            near = slice(lows[snp], highs[snp])
            kept[near] &= block[near] == block[snp]
    return kept
