from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from deem_scale.errors import DeemError
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import draw_gwas, simulate_gwas
from deem_scale.simulation.population import Population
from deem_scale.simulation.synthetic import synthetic_founders

ALL = slice(None)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def population(rng):
    """Two chromosomes, and founder LD that does not decay, so that all decay is the mosaic's."""
    shared = rng.integers(3, size=(60, 1))
    founders = np.where(rng.random((60, 70)) < 0.7, shared, rng.integers(3, size=(60, 70)))
    return Population(founders.astype(np.int8), np.arange(70) * 0.01, np.arange(70) >= 53)


def test_sampled_people_have_the_stated_ld_and_frequencies(population, rng):
    people, ld = population.sample(60_000, rng), population.ld(ALL)
    np.testing.assert_allclose(np.corrcoef(people.T), ld, atol=0.02)
    np.testing.assert_allclose(people.mean(0) / 2, population.frequency, atol=0.01)
    assert ld[0, 20] > 0.1
    assert not ld[:53, 53:].any()
    np.testing.assert_allclose(population.ld(slice(21, 60)), ld[21:60, 21:60])


def test_linear_operations_match_the_matrix(population, rng):
    ld = population.ld(ALL)
    np.testing.assert_allclose(population.ld_times(np.eye(70)), ld, atol=1e-5)
    noise = population.noise(40_001, rng)
    np.testing.assert_allclose(noise.T @ noise / len(noise), ld, atol=0.03)
    assert stats.kstest(noise[:, 30], "norm").pvalue > 0.001


def test_missing_and_invariant_genotypes(rng):
    founders = np.array([[0, 2, -127, 1], [1, 2, -127, 1], [2, 2, -127, 1], [-127, 2, -127, 1]])
    population = Population(founders.astype(np.int8), np.zeros(4))
    np.testing.assert_allclose(population.frequency, [0.5, 1, 0, 0.5])
    assert population.sample(50, rng).min() == 0
    beta = simulate_gwas(population, SimulationDesign(), 2, rng).beta
    assert np.isfinite(beta[..., 0]).all()
    assert np.isnan(beta[..., 1:]).all()


def regress(genotypes, trait):
    g, y = genotypes - genotypes.mean(0), trait - trait.mean()
    squares = (g * g).sum(0)
    beta = y @ g / squares
    return beta, np.sqrt((y @ y / squares - beta**2) / (len(y) - 2))


def test_summary_statistics_match_regressions_on_people(population, rng):
    design = SimulationDesign(
        causal_share=0.3, direct_share=0.3, confounder_share=0.5, confounder_effect=0.75,
        n_selection=400, n_exposure=600, n_outcome=800, overlap_selection_exposure=0.5,
        overlap_selection_outcome=0.25, overlap_exposure_outcome=5 / 6,
    )  # fmt: skip
    studies, runs = (slice(0, 400), slice(200, 800), slice(300, 1100)), 2000
    draw = draw_gwas(population, design, runs, rng, fixed_exposure=True)
    for part in (draw.effects, draw.marginal):  # fix the direct effects too
        part[:] = part[:, :1]
    draw.covariance[:] = draw.covariance[0]
    fast = draw.combine(design)
    alpha, direct, eta = np.sqrt(0.1) * draw.effects[:, 0] / population.sd
    slow = []
    for _ in range(runs):
        g = population.sample(1100, rng).astype(float)
        u, (ex, ey, ec) = rng.normal(size=1100), rng.normal(0, np.sqrt(0.5), (3, 1100))
        confounder = g @ eta + ec
        x = g @ alpha + confounder + u + ex
        y = 0.4 * x + g @ direct + 0.75 * confounder + u + ey
        slow.append([regress(g[s], t[s]) for s, t in zip(studies, (x, x, y), strict=True)])
    beta, se = np.transpose(slow, (2, 1, 0, 3))
    assert np.abs((beta - fast.beta).mean(1) / se.mean(1)).max() < 4 * np.sqrt(2 / runs)
    np.testing.assert_allclose(fast.se.mean(1), se.mean(1), rtol=0.01)
    np.testing.assert_allclose(fast.beta.std(1), beta.std(1), rtol=0.09)
    gap = np.corrcoef(np.hstack(beta).T) - np.corrcoef(np.hstack(fast.beta).T)
    assert np.sqrt((gap**2).mean()) < 0.04
    assert max(abs(np.diagonal(gap, shift).mean()) for shift in (1, 16, 70, 140)) < 0.04


def test_one_draw_serves_several_designs(population, rng):
    null = SimulationDesign(heritability=0, direct_heritability=0, n_selection=50_000)
    draw = draw_gwas(population, null, 3, rng)
    inflated = draw.combine(replace(null, inflation_exposure=1.21))
    plain = draw.combine(null)
    np.testing.assert_allclose(inflated.beta, plain.beta * np.array([1, 1.1, 1])[:, None, None])
    np.testing.assert_allclose(inflated.se, plain.se, rtol=1e-4)
    same = draw.combine(replace(null, overlap_selection_exposure=1)).beta
    np.testing.assert_allclose(same[0], same[1], atol=1e-8)
    with pytest.raises(DeemError, match="causal_share"):
        draw.combine(replace(null, causal_share=0.5))


@pytest.mark.parametrize(("distribution", "kurtosis"), [("normal", 0), ("laplace", 3)])
def test_effect_sizes(population, rng, distribution, kurtosis):
    design = SimulationDesign(causal_share=0.8, distribution=distribution)
    alpha = draw_gwas(population, design, 1000, rng).effects[0] / population.sd
    assert (alpha != 0).mean() == pytest.approx(0.8, abs=0.01)
    assert (alpha**2).sum(1).mean() == pytest.approx(1, abs=0.04)
    assert stats.kurtosis(alpha[alpha != 0]) == pytest.approx(kurtosis, abs=0.6)


def test_fixed_exposure_redraws_only_direct_effects(population, rng):
    alpha, direct = draw_gwas(population, SimulationDesign(), 2, rng, fixed_exposure=True).effects
    assert (alpha[0] == alpha[1]).all()
    assert (direct[0] != direct[1]).any()


@pytest.mark.parametrize(
    "bad",
    [
        {"effect": float("nan")},
        {"n_exposure": 1000.5},
        {"causal_share": 1.1},
        {"distribution": "t"},
        {"confounder_effect": 1},
        {"overlap_selection_exposure": 1, "overlap_exposure_outcome": 1},
    ],
)
def test_impossible_designs_are_refused(bad):
    with pytest.raises(DeemError):
        SimulationDesign(**bad)


def ld_profile(genotypes):
    z = stats.zscore(genotypes.T.astype(float), axis=1)
    return [((z[lag:] * z[:-lag]).mean(1) ** 2).mean() for lag in (1, 5, 20, 50)]


def test_synthetic_ld_decays_like_real_ld(shared, rng):
    from bed_reader import open_bed

    real = open_bed(shared / "data/panel/1000G_eur_chr22.bed").read(dtype="int8")
    made = synthetic_founders(16_000, rng).genotypes
    np.testing.assert_allclose(ld_profile(made), ld_profile(real), rtol=0.35)


def test_each_flaw_changes_what_it_names_and_leaves_the_rest(population):
    null = SimulationDesign(heritability=0, direct_heritability=0)
    fullest = replace(null, stratification=0.5, cohorts_missing=0.5)
    draw = draw_gwas(population, fullest, 200, np.random.default_rng(0))
    plain = draw.combine(null)
    alone = simulate_gwas(population, null, 200, np.random.default_rng(0))
    np.testing.assert_array_equal(plain.beta, alone.beta)

    def z(**flaw):
        found = draw.combine(replace(null, **flaw))
        return (found.beta / found.se)[..., population.sd > 0].reshape(3, -1)

    added = z(stratification=0.5) - z()
    np.testing.assert_allclose(added, added[[1, 2, 0]], atol=0.01)
    assert added.var() == pytest.approx(0.5, abs=0.08)
    np.testing.assert_allclose(z(control_outcome=4), z() / [[1], [1], [2]])
    np.testing.assert_allclose(z(cohorts_missing=0.5).var(axis=1), 1, atol=0.12)
    np.testing.assert_allclose(z(case_share=0.1)[2], z()[2], atol=0.25)
    assert (draw.combine(fullest).n / plain.n).mean() == pytest.approx(0.6, abs=0.01)
    with pytest.raises(DeemError, match="common_cause"):
        draw.combine(replace(null, common_cause=0.1))


@pytest.mark.parametrize(
    ("design", "ratio"),
    [
        ({"common_cause": 1, "direct_heritability": 0}, 0.4 + 0.5),
        ({"heritability": 0, "effect": 0, "reverse_effect": 0.2}, 1 / 0.2),
    ],
)
def test_a_common_cause_and_a_reverse_effect_give_their_ratios(population, rng, design, ratio):
    huge = SimulationDesign(n_exposure=10**10, n_outcome=10**10, distribution="heavy", **design)
    _, x, y = simulate_gwas(population, huge, 1, rng).beta[:, 0, population.sd > 0]
    assert x @ y / (x @ x) == pytest.approx(ratio, rel=0.01)
