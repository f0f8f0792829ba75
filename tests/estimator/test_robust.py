"""The robust estimate on simulated independent SNPs, whose LD scores only scale the background."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.estimator.robust.background import shared_noise
from deem_scale.estimator.robust.fit import robust_fit, score_set, solve
from deem_scale.estimator.robust.loci import Loci
from deem_scale.estimator.robust.sums import Gate, Sums, block_sums
from deem_scale.estimator.snps import Snps
from tests.estimator.dense_robust import terms

EFFECT, BLOCK = 0.3, 50


def draw(
    seed, blocks=400, size=6.0, overlap=0.0, inflation=1.0, confounder=0.0, second=0.0, t=None
):
    """Half the blocks have one locus. A share `second` of those have an effect of 1.1."""
    rng, count = np.random.default_rng(seed), blocks * BLOCK
    ld_score, t = (
        rng.uniform(1, 4, count),
        rng.uniform(0.6, 1.4, count) if t is None else np.full(count, t),
    )
    loci = np.zeros(count)
    loci[:: 2 * BLOCK] = rng.normal(0, size, blocks // 2)
    ratio = np.where(rng.random(count) < second, 1.1, EFFECT)
    common = rng.normal(0, np.sqrt(confounder * ld_score))
    first, other, third = rng.normal(size=(3, count))
    g = loci + common + t * first * inflation**0.5
    G = ratio * loci + (EFFECT + 1) * common + overlap * first + np.sqrt(1 - overlap**2) * other
    snps = Snps(np.arange(count), g, g, G, t, np.ones(count), loci + third)
    return snps, ld_score, ld_score / t**2


def sums_of(snps, ld_score, reach):
    gate = Gate.of(snps, reach)
    parts = (slice(start, start + BLOCK) for start in range(0, len(snps), BLOCK))
    return np.array(
        [block_sums(snps[at], ld_score[at], reach[at], 1.0, gate) for at in parts]
    ), gate


def fit(*data):
    rows, gate = sums_of(*data)
    return robust_fit(np.arange(len(rows)), rows, gate.unit)


@given(st.integers(0, 1000))
def test_the_kernel_equals_its_dense_twin_in_both_directions(seed):
    snps, ld_score, reach = draw(seed, 20, confounder=0.2)
    snps.t[::97] *= 3
    rows, gate = sums_of(snps, ld_score, reach)
    z, t, block = snps.g / snps.t, snps.t / gate.unit, np.arange(len(snps)) // BLOCK
    forward = terms(z, snps.G, t, ld_score, reach, gate.exposure_slope, block)
    reverse = terms(snps.G, z, 1 / t, ld_score, reach * t**2, gate.outcome_slope, block)
    for way, wanted in enumerate((forward, reverse)):
        np.testing.assert_allclose(Loci.of(Sums.of(rows[:, way])), wanted, atol=1e-6)


@pytest.mark.parametrize(
    "flaw", [{}, {"overlap": 0.5}, {"inflation": 1.4}, {"inflation": 0.7}, {"confounder": 0.1}]
)
def test_flaws_that_all_snps_share_leave_the_interval_valid(flaw):
    fits = [fit(*draw(seed, **flaw)).forward for seed in range(40)]
    z = np.array([(each.estimate - EFFECT) / each.se for each in fits])
    assert abs(z.mean()) < 0.5
    assert 0.7 < z.std() < 1.3
    assert max(each.se for each in fits) < 0.04


def test_with_few_loci_the_score_test_covers():
    fits = [fit(*draw(seed, 24, overlap=0.3)).forward for seed in range(200)]
    assert {each.interval for each in fits} == {"score"}
    covers = [any(low <= EFFECT <= high for low, high in each.confidence_set) for each in fits]
    assert np.mean(covers) >= 0.92
    assert any(np.isfinite(each.confidence_set).all() for each in fits)


@given(st.integers(0, 1000), st.floats(0, 2))
def test_the_score_set_is_what_the_test_accepts(seed, signal):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(signal, 1, (2, 12))
    pieces = score_set(a, b, 1.96)
    for beta in np.tan(np.linspace(-1.55, 1.55, 99)):
        accepted = abs((a - beta * b).sum()) <= 1.96 * np.linalg.norm(a - beta * b)
        assert accepted == any(low <= beta <= high for low, high in pieces)


def test_one_huge_pleiotropic_locus_gets_no_weight():
    snps, *rest = draw(0)
    before = fit(snps, *rest).forward
    snps.g[BLOCK], snps.G[BLOCK] = 40, -150
    after = fit(snps, *rest).forward
    assert after.weights[1] == 0
    assert after.estimate == pytest.approx(before.estimate, abs=before.se)
    assert not after.has_two_groups


def test_a_second_group_of_loci_is_found_and_the_larger_is_followed():
    fits = [fit(*draw(seed, 600, second=0.2)).forward for seed in range(10)]
    assert all(each.has_two_groups for each in fits)
    assert abs(np.mean([(each.estimate - EFFECT) / each.se for each in fits])) < 1
    assert np.mean([each.loci.linear_root / each.unit for each in fits]) > EFFECT + 0.1
    assert sum(fit(*draw(seed, 600)).forward.has_two_groups for seed in range(20)) <= 1


def test_ses_that_differ_only_by_the_snps_own_effects_do_not_absorb_the_signal():
    snps, *rest = draw(0, t=1.0)
    exact = fit(snps, *rest).forward
    snps.t[:] = np.sqrt(1 + snps.g**2 / 50_000)
    assert fit(snps, *rest).forward.estimate == pytest.approx(exact.estimate, abs=0.1 * exact.se)


def test_shared_errors_are_told_from_shared_genes():
    def measured(**flaw):
        found = fit(*draw(1, 2000, **flaw))
        return shared_noise(found.sums, EFFECT * found.forward.unit, of_selection=False)

    overlap, confounded = measured(overlap=0.2), measured(confounder=0.1)
    assert overlap.intercept.value == pytest.approx(0.2, abs=3 * overlap.intercept.se)
    assert confounded.intercept.value == pytest.approx(0, abs=3 * confounded.intercept.se)
    assert confounded.slope == pytest.approx(0.1, abs=0.02)


def test_the_genetic_correlation_is_that_of_the_background():
    snps, ld_score, reach = draw(2, 2000, size=0, confounder=0.3)
    own = np.random.default_rng(3).normal(0, np.sqrt(0.5 * ld_score))
    snps.G[:] += own
    value, se = fit(snps, ld_score, reach).genetic_correlation
    assert value == pytest.approx(1.3 * 0.3 / np.sqrt(0.3 * (1.3**2 * 0.3 + 0.5)), abs=3 * se)
    assert se < 0.05
    assert fit(*draw(2, size=0)).genetic_correlation is None


def test_loci_on_one_line_exactly_give_that_line():
    b = np.linspace(5, 50, 100)
    assert solve(Loci(2 * b, b, np.sqrt(b)), 1).estimate == pytest.approx(2)
