import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.estimator.block import Matrices, project
from deem_scale.estimator.kernels import strongest_rivals
from deem_scale.estimator.score import decorrelation
from deem_scale.estimator.snps import Snps
from tests.estimator import dense
from tests.toy import chain_ld, toy

SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pleiotropy", [True, False])
@pytest.mark.parametrize("design", ["two-sample", "one-sample"])
def test_blockwise_estimate_equals_the_dense_equations(seed, design, pleiotropy):
    one_sample = design == "one-sample"
    problem = toy(seed, overlap=0.5 * one_sample)
    expected = dense.published(problem, one_sample, pleiotropy)
    fitted = problem.run(as_published=True, design=design, pleiotropy=pleiotropy)
    assert np.concatenate([block.rows for block in fitted.blocks]).tolist() == expected["rows"]
    found = vars(fitted.fit) | {"tau": fitted.fit.pilot.tau, "rho": fitted.fit.pilot.rho}
    for name in ("beta1", "beta2", "tau", "rho", "psi", "estimate", "se"):
        np.testing.assert_allclose(found[name], expected[name], rtol=2e-5, err_msg=name)


@given(SEEDS)
def test_selection_equals_its_definition_with_ties(seed):
    rng = np.random.default_rng(seed)
    R, z = chain_ld(30, rng), rng.choice([-3.0, 2, 3, 4], 30)
    kept = np.flatnonzero(strongest_rivals(R, np.abs(z), 0.8) < 0)
    assert kept.tolist() == dense.selected(R, z, max_r=0.8)


def test_a_displaced_snp_still_displaces_weaker_ones():
    R = np.array([[1, 0.92, 0.8], [0.92, 1, 0.92], [0.8, 0.92, 1]])
    assert strongest_rivals(R, np.array([5.0, 4, 3]), 0.9).tolist() == [-1, 0, 1]


def expected_score(W, sigma_x, sigma_y, Q, beta):
    return -beta * np.trace(W @ sigma_x) - np.trace(np.diag(Q) @ W @ (sigma_y + beta**2 * sigma_x))


def projected_q(W, sigma_x, sigma_y, beta):
    ones = np.ones(len(W))
    snps = Snps(np.arange(len(W)), *[ones] * 6)
    projected, _ = project(Matrices(W, np.array([sigma_x, sigma_y, sigma_y]), 1.0), snps, np.inf)
    Dx, Dy = projected.Dx, projected.Dy
    return decorrelation(-beta, Dx, Dy, Dy + beta**2 * Dx, -np.inf)[0]


def test_the_papers_counter_example():
    sigma_x, sigma_y = np.array([[0.5, 0.1], [0.1, 0.5]]), np.array([[1.5, 0.9], [0.9, 1.5]])
    W = np.linalg.inv(sigma_x + sigma_y)
    naive = -np.diag(sigma_x) / np.diag(sigma_x + sigma_y)
    assert expected_score(W, sigma_x, sigma_y, naive, 1) == pytest.approx(-0.1)
    projected = projected_q(W, sigma_x, sigma_y, 1)
    assert expected_score(W, sigma_x, sigma_y, projected, 1) == pytest.approx(0, abs=1e-14)


@given(SEEDS, st.floats(-2, 2))
def test_proposition_1_the_projection_makes_the_score_unbiased(seed, beta):
    rng = np.random.default_rng(seed)
    R, t = chain_ld(12, rng), rng.uniform(0.8, 1.2, 12)
    W, sigma_x = np.linalg.inv(R + np.eye(12)), t[:, None] * R * t
    Q = projected_q(W, sigma_x, R, beta)
    assert expected_score(W, sigma_x, R, Q, beta) == pytest.approx(0, abs=1e-10)
