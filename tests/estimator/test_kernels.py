"""Each compiled or hand-blocked routine against the obvious way to compute the same thing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.errors import DeemError
from deem_scale.estimator import block, split, split_ld
from deem_scale.estimator.kernels import split_instruments
from deem_scale.estimator.selection import tags
from deem_scale.estimator.settings import Settings, z_for_p
from deem_scale.estimator.snps import Snps
from tests.toy import chain_ld

SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("size", [1, 2, 37, 320])  # the last is LAPACK's
def test_weights_are_the_ridge_inverse(size):
    R = chain_ld(size, np.random.default_rng(size))
    W = block.weights(R, 0.5, np.inf).W
    np.testing.assert_allclose(W, np.linalg.inv(R + 0.5 * np.eye(size)), atol=1e-12)


@pytest.mark.parametrize("size", [3, 320])
def test_indefinite_ld_is_an_error(size):
    R = 1.9 * np.eye(size) - 0.9
    with pytest.raises(DeemError, match="--ridge"):
        block.weights(R, 0.1, np.inf)
    with pytest.raises(DeemError, match="positive definite"):
        split_ld.noise_factor(R)


@given(SEEDS)
def test_split_instruments_equal_their_definition(seed):
    rng = np.random.default_rng(seed)
    R, z, t = chain_ld(25, rng), rng.normal(0, 2, (3, 25)), rng.uniform(0.5, 2, 25)
    h, is_kept = split_instruments(R, z, t, z_for_p(0.1), 1.0)
    for row in range(3):
        kept = np.flatnonzero(np.abs(z[row]) > z_for_p(0.1)).tolist()
        expected = np.zeros(25)
        expected[kept] = np.linalg.solve(
            R[np.ix_(kept, kept)] + np.eye(len(kept)), (t * z[row])[kept]
        )
        np.testing.assert_allclose(h[row], expected, atol=1e-12)
        assert np.flatnonzero(is_kept[row]).tolist() == kept


@pytest.mark.parametrize("size", [1, 30, 500])
def test_tags_equal_their_definition(size):
    R, expected, tag_of = chain_ld(size, np.random.default_rng(size)).astype("f4"), [], []
    for snp in range(size):
        expected += [snp] * all(abs(R[snp, tag]) < 0.7 for tag in expected)
        tag_of.append(np.flatnonzero(np.abs(R[snp, expected]) >= 0.7)[-1])
    found = tags(lambda rows, columns: R[np.ix_(rows, columns)], np.arange(size), 0.7)
    assert found.chosen.tolist() == expected
    assert found.tag_of.tolist() == tag_of


@pytest.mark.parametrize("seed", range(3))
def test_a_split_counts_the_direct_effects_of_snps_that_are_no_tags(seed):
    rng = np.random.default_rng(seed)
    copies = np.repeat(np.arange(60), rng.integers(1, 6, 60))
    R = 0.8 ** np.abs(copies[:, None] - copies)
    g, G = rng.normal(size=(2, len(R)))
    sy = rng.uniform(0.5, 2, len(R))
    snps = Snps(np.arange(len(R)), g, g, G, np.ones(len(R)), sy, g)
    found = tags(lambda rows, columns: R[np.ix_(rows, columns)], snps.rows, 0.9)
    among = R[np.ix_(found.chosen, found.chosen)]
    windows = split_ld.Windows.of(among, 1.0, np.inf)
    noise = split_ld.draw_noise(split_ld.noise_factor(among), 4, rng)
    settings = Settings().for_gwas(())
    moments, _ = split.block_moments(among, windows, noise, snps, found, settings, np.inf)
    W, P = np.linalg.inv(among + np.eye(60)), R[found.chosen] / sy
    assert moments.trace_p == pytest.approx(np.trace(W @ P @ P.T))
    assert moments.form_p[0, 0] == pytest.approx(np.sum((g[found.chosen] @ W @ P) ** 2))


@pytest.mark.parametrize("size", [1, 64, 200])
def test_noise_factor_reproduces_a_singular_ld_matrix(size):
    R = np.atleast_2d(np.corrcoef(np.random.default_rng(0).normal(size=(size, 50)))).astype("f4")
    L = split_ld.noise_factor(R)
    np.testing.assert_allclose(L @ L.T, (R + 0.001 * np.eye(size)) / 1.001, atol=2e-4)


@pytest.mark.parametrize("size", [1, 64, 65, 150])
def test_windows_act_as_a_block_diagonal_matrix(size):
    rng = np.random.default_rng(size)
    R, vectors, d = chain_ld(size, rng), rng.normal(size=(2, size)), rng.uniform(1, 2, size)
    windows = split_ld.Windows.of(R, 1.0, np.inf)
    window = np.arange(size) // windows.W.shape[1]
    W = np.linalg.inv(R * (window[:, None] == window) + np.eye(size))
    np.testing.assert_allclose(windows.times(vectors, windows.W), vectors @ W, atol=1e-12)
    assert windows.products.sum() == pytest.approx(np.trace(W @ R))
    assert windows.reach @ d == pytest.approx(np.trace(W @ (R * d) @ R))
