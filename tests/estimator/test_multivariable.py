"""The equations for several exposures, against one exposure's and against dense twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from deem_scale.estimator import block
from deem_scale.estimator.multivariable import deem
from deem_scale.estimator.multivariable.robust import robust_joint
from deem_scale.estimator.multivariable.system import System
from deem_scale.estimator.robust.sums import Gate, block_sums_with
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Snps
from deem_scale.estimator.solve import Equation, solve
from tests.estimator import test_robust
from tests.estimator.dense_robust import terms
from tests.toy import chain_ld

PEOPLE = 300


def drawn_blocks(seed, exposures, direct=0.5):
    rng = np.random.default_rng(seed)
    for size in rng.integers(1, 25, 40):
        R = chain_ld(size, rng)
        noise = np.linalg.cholesky(R) @ rng.normal(size=(size, 2 * exposures + 1))
        truth, t = R @ rng.normal(size=(size, exposures)), rng.uniform(0.7, 1.3, (size, exposures))
        s, g = truth + noise[:, :exposures], truth + t * noise[:, exposures:-1]
        G = 0.3 * truth.sum(axis=1) + R @ rng.normal(0, direct, size) + noise[:, -1] * 0.9
        snps = Snps(np.arange(size), s[:, 0], g[:, 0], G, t[:, 0], np.ones(size), s[:, 0])
        scaled = block.scales(R.astype(np.float32), snps, snps.rows, PEOPLE)
        yield block.matrices(block.weights(R, 1.0, PEOPLE), scaled), snps, (s, g, t, G)


@pytest.mark.parametrize(("direct", "pleiotropy"), [(0.5, True), (0, True), (0.5, False)])
@pytest.mark.parametrize("seed", range(3))
def test_with_one_exposure_deem_gives_the_usual_beta1_and_beta2(seed, direct, pleiotropy):
    blocks = list(drawn_blocks(seed, 1, direct))
    parts = zip(*(block.project(m, snps, PEOPLE) for m, snps, _ in blocks), strict=True)
    usual = solve(Equation.from_blocks(*parts, Settings(pleiotropy=pleiotropy)))
    equation = deem.Equation([deem.project(m, *it) for m, _, it in blocks], pleiotropy=pleiotropy)
    found = equation.solve(np.eye(2))
    assert_allclose(found.first.estimates, usual.beta1, rtol=1e-7)
    assert_allclose(found.second.estimates, usual.beta2, rtol=1e-10)


@given(st.integers(0, 1000))
def test_deems_score_equals_its_dense_twin(seed):
    blocks, beta = list(drawn_blocks(seed, 2)), np.array([0.2, -0.4])
    C, mix = np.array([[1, 0.4, 0.2], [0.4, 1, -0.1], [0.2, -0.1, 1]]), np.append(-beta, 1)
    equation = deem.Equation([deem.project(m, *it) for m, _, it in blocks], pleiotropy=False)
    wanted = []
    for m, _, (_, g, t, G) in blocks:
        T, R, r = np.column_stack([t, np.ones(len(G))]).T, m.covariances[1], G - g @ beta
        with_r = [
            sum(mix[k] * C[j, k] * np.outer(T[j], T[k]) * R for k in range(3)) for j in range(3)
        ]
        means = np.array([np.diag(each @ m.W) for each in with_r])
        wanted.append((g.T - means[:2] / (mix @ means) * r) @ (m.W @ r))
    assert_allclose(equation.block_scores(beta, C), wanted, atol=1e-9)


def robust_parts(each, ld_score, reach, size=test_robust.BLOCK):
    gates = [Gate.of(snps, reach) for snps in each]
    effects = np.array([snps.g / gate.unit for snps, gate in zip(each, gates, strict=True)])
    parts = [slice(start, start + size) for start in range(0, len(reach), size)]
    own, crossed = [], []
    for snps, gate in zip(each, gates, strict=True):
        sums = [
            block_sums_with(effects[:, at], snps[at], ld_score[at], reach[at], 1.0, gate)
            for at in parts
        ]
        own.append(np.array([first for first, _ in sums]))
        crossed.append(np.array([second for _, second in sums]))
    return own, crossed, np.array([gate.unit for gate in gates]), gates


def test_with_one_exposure_the_robust_estimate_is_the_usual_one():
    snps, ld_score, reach = test_robust.draw(1)
    usual = test_robust.fit(snps, ld_score, reach).forward
    found = robust_joint(*robust_parts([snps], ld_score, reach)[:3])
    for each in (found.direct, found.totals[0]):
        assert_allclose(each.effects[0][:2], (usual.estimate, usual.se), rtol=1e-3)


@given(st.integers(0, 1000))
def test_the_robust_equations_equal_their_dense_twin(seed):
    (first, ld_score, reach), (other, *_) = (test_robust.draw(seed + k, 20) for k in (0, 1))
    each = [first, Snps(**vars(first) | {"g": other.g, "t": other.t})]
    own, crossed, units, gates = robust_parts(each, ld_score, reach)
    blocks, rows = np.arange(len(reach)) // test_robust.BLOCK, []
    for snps, gate in zip(each, gates, strict=True):
        z, rest = (
            snps.g / snps.t,
            (snps.t / gate.unit, ld_score, reach, gate.exposure_slope, blocks),
        )
        rows.append([terms(z, y, *rest)[0].sum() for y in (first.G, first.g, other.g)])
    wanted = np.linalg.solve(np.array(rows)[:, 1:], np.array(rows)[:, 0])
    assert_allclose(
        robust_joint(own, crossed, units).direct.estimates, wanted, rtol=1e-4, atol=1e-6
    )


@pytest.mark.parametrize("apart", [0.0, 0.1, 0.3, 2.0])
def test_intervals_cover_however_alike_the_exposures_are(apart):
    rng, truth, covered, bounded = np.random.default_rng(0), np.array([0.5, -0.2]), [], []
    for _ in range(400):
        effects = rng.normal(0, 2, (300, 1)) + apart * rng.normal(size=(300, 2))
        h, x = effects + rng.normal(size=(2, 300, 2))
        y = effects @ truth + rng.normal(size=300)
        system = System(h * y[:, None], h[:, :, None] * x[:, None])
        beta = system.root()
        pieces = system.joint(beta, system.shifts(system.residuals(beta))).effects[0].confidence_set
        covered.append(any(low <= truth[0] <= high for low, high in pieces))
        bounded.append(np.isfinite(pieces).all())
    assert np.mean(covered) > 0.925
    assert np.mean(bounded) > 0.99 if apart == 2 else np.mean(bounded) < 0.5
