"""Each compiled or hand-blocked routine against the obvious way to compute the same thing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.errors import DeemError
from deem_scale.estimator import block, split_ld
from deem_scale.estimator.kernels import split_instruments
from deem_scale.estimator.selection import tags
from deem_scale.estimator.settings import z_for_p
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
    R, expected = chain_ld(size, np.random.default_rng(size)).astype("f4"), []
    for snp in range(size):
        expected += [snp] * all(abs(R[snp, tag]) < 0.7 for tag in expected)
    assert (
        tags(lambda rows, columns: R[np.ix_(rows, columns)], np.arange(size), 0.7).tolist()
        == expected
    )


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
