"""Each way of choosing instruments against its slow, obvious twin."""

import numpy as np
import pytest

from deem_scale.comparators.clumping import EDGE_DISTANCE, clear_of_edges, clump, prune
from deem_scale.estimator.snps import less_chance
from tests.toy import chain_ld


def greedily(strength, may_join):
    kept = []
    for snp in sorted(range(len(strength)), key=lambda snp: -strength[snp]):
        if may_join(snp, kept):
            kept.append(snp)
    return sorted(kept)


def from_panel(R, people, rng):
    return np.corrcoef(np.linalg.cholesky(R) @ rng.normal(size=(len(R), people)))


@pytest.mark.parametrize("seed", range(5))
def test_clumping_is_greedy(seed):
    rng = np.random.default_rng(seed)
    r, strength = chain_ld(80, rng), rng.integers(20, size=80)
    wanted = greedily(strength, lambda snp, kept: (r[snp, kept] ** 2 <= 0.05).all())
    assert clump(r, strength, 0.05, np.inf).tolist() == wanted


def test_chance_correlation_averages_zero_once_removed():
    r = from_panel(np.eye(400), 100, np.random.default_rng(0))
    scores = (r**2).sum(axis=1)
    assert scores.mean() > 4.5
    assert less_chance(scores, 400, 100).mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_pruning_leaves_a_small_panel_invertible(seed):
    rng = np.random.default_rng(seed)
    r, strength = from_panel(chain_ld(120, rng), 40, rng), rng.random(120)

    def adds_enough(snp, kept):
        return r[snp, kept] @ np.linalg.solve(r[np.ix_(kept, kept)], r[kept, snp]) <= 0.81

    kept = prune(r, strength, 0.9)
    assert kept.tolist() == greedily(strength, adds_enough)
    assert np.linalg.matrix_rank(r) < 40
    assert np.linalg.eigvalsh(r[np.ix_(kept, kept)])[0] > 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_across_an_edge_give_way_to_the_stronger(seed):
    rng = np.random.default_rng(seed)
    chromosome = np.repeat([1, 2], 50).astype(np.int8)
    position = np.sort(rng.integers(4 * 10**6, size=(2, 50))).ravel()
    block, strength = 100 * chromosome.astype(int) + position // 400_000, rng.random(100)

    def is_clear(snp, kept):
        near = abs(position[kept] - position[snp]) <= EDGE_DISTANCE
        return not (
            near & (chromosome[kept] == chromosome[snp]) & (block[kept] != block[snp])
        ).any()

    kept = np.flatnonzero(clear_of_edges(chromosome, position, block, strength))
    assert kept.tolist() == greedily(strength, is_clear)
    assert len(kept) < 100
