"""Each check stays quiet on clean simulated data and speaks up for its own fault."""

from dataclasses import replace

import numpy as np
import pytest

from deem_scale.diagnostics.conflicts import conflicts
from deem_scale.diagnostics.contrasts import ROWS_AT_ONCE, windows_of
from deem_scale.engine.diagnose import diagnose
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import simulate_gwas
from deem_scale.simulation.population import Population
from deem_scale.simulation.synthetic import synthetic_founders
from tests.in_memory import ArrayGwas, ArrayLd, packed
from tests.toy import Toy, toy

SNPS, BLOCK, COPIES = 4000, 200, 8


def panel_of(founders, people):
    population = Population(founders.genotypes, founders.centimorgans)
    genotypes = population.sample(people, np.random.default_rng(1)).T
    matrices = [packed(np.corrcoef(part)) for part in np.split(genotypes, SNPS // BLOCK)]
    return population, ArrayLd(matrices * COPIES, people).with_ld_scores()


@pytest.fixture(scope="module")
def study():
    population, ld = panel_of(synthetic_founders(SNPS, np.random.default_rng(0)), 1000)

    def make(**changes):
        design = SimulationDesign(heritability=0.03, direct_heritability=0.03, **changes)
        drawn = simulate_gwas(population, design, COPIES, np.random.default_rng(2))
        sizes = (np.full(SNPS * COPIES, n) for n in (2e4, 5e4, 5e4))
        parts = zip(drawn.beta, drawn.se, sizes, strict=True)
        return Toy(ld, *(ArrayGwas(beta.ravel(), se.ravel(), n) for beta, se, n in parts))

    return make


def checks(problem, **settings):
    return diagnose(
        problem.run(**settings), problem.ld.panel_size, "block {}".format, "snp {}".format
    )


def warned(problem, **settings):
    return {code for code, each in checks(problem, **settings).items() if each.status == "warned"}


def with_beta(problem, role, change):
    gwas = getattr(problem, role)
    return replace(problem, **{role: replace(gwas, beta=change(gwas.beta.copy()))})


def test_clean_data_pass_every_check(study):
    found = checks(study())
    assert found.pop("loci-disagree").status != "warned"  # it needs large loci
    compared = found.pop("robust-disagrees")  # without them, the robust interval is very wide
    assert compared.status == "not-run"
    assert compared.values["p_value"] > 0.02
    assert {each.status for each in found.values()} == {"passed"}
    assert not warned(replace(study(), selection=None), p_threshold=0.01)


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"overlap_selection_exposure": 0.3}, "selection-overlap"),
        ({"overlap_selection_outcome": 0.5}, "selection-overlap"),
        ({"overlap_exposure_outcome": 0.5}, "sample-overlap"),
        ({"overlap_exposure_outcome": 1.0}, "estimators-disagree"),
        ({"inflation_exposure": 1.2}, "exposure-inflation"),
        ({"inflation_exposure": 0.8}, "exposure-inflation"),
    ],
)
def test_each_fault_of_design_is_named(study, fault, code):
    assert code in warned(study(**fault))


def test_the_advised_remedies_silence_the_warnings(study):
    assert not warned(study(overlap_exposure_outcome=1.0), design="one-sample")
    assert not warned(study(inflation_exposure=1.2), exposure_inflation=1.2)


def test_flipped_alleles_contradict_the_ld(study):
    signs = np.where(np.random.default_rng(0).random(SNPS * COPIES) < 0.02, -1, 1)
    found = checks(with_beta(study(), "outcome", lambda beta: beta * signs))["ld-mismatch"]
    assert found.status == "warned"
    assert "In the outcome GWAS" in found.message
    assert "exposure GWAS" not in found.message


def test_a_panel_of_another_population_contradicts_the_z_scores(study):
    _, other = panel_of(synthetic_founders(SNPS, np.random.default_rng(9)), 1000)
    assert "ld-mismatch" in warned(replace(study(), ld=other))


def test_an_unrelated_or_opposed_selection_gwas_is_named(study):
    unrelated = with_beta(study(), "selection", lambda beta: np.roll(beta, SNPS))
    assert "hardly predicts" in checks(unrelated)["selection-uninformative"].message
    opposed = with_beta(study(), "selection", np.negative)
    assert "wrong sign" in checks(opposed)["selection-uninformative"].message


def test_a_locus_with_its_own_effect_is_named_and_widens_the_jackknife():
    problem = toy(0, (12,) * 200, signal=1.5)
    assert not warned(problem)
    locus = np.arange(2400) // 12 == 77
    gamma = problem.exposure.beta
    for role in ("selection", "exposure", "outcome"):  # a ratio of 1, where the rest have 0.4
        problem = with_beta(problem, role, lambda beta: np.where(locus, 6 * gamma, beta))
    found = checks(problem)
    assert found["influential-block"].status == found["se-mismatch"].status == "warned"
    assert "block 77" in found["influential-block"].message


def test_a_panel_too_small_for_the_precision_is_named_with_the_size_needed(study):
    fitted = study().run()
    assert fitted.fit.panel_correction > 0
    precise = replace(fitted.fit, se=fitted.fit.panel_correction / 10.1)
    found = diagnose(replace(fitted, fit=precise), 1000, str, str)["small-panel"]
    assert found.status == "warned"
    assert "at least 4,100 people" in found.message


def test_overlap_shows_in_clumped_snps_as_too_little_scatter():
    clumped = {"sizes": (1,) * 600, "signal": 1.5, "direct": 0.0}
    assert "sample-overlap" in warned(toy(0, **clumped, overlap=0.8))
    assert checks(toy(0, **clumped))["sample-overlap"].status == "not-run"


def test_checks_with_too_few_snps_say_that_they_did_not_run():
    problem = toy(0, (10, 10))
    found = checks(replace(problem, ld=replace(problem.ld, panel_size=500)))
    for code in ("selection-overlap", "sample-overlap", "selection-uninformative", "se-mismatch"):
        assert found[code].status == "not-run"
        assert found[code].message.startswith("Not run: ")


def test_conflict_counts_equal_the_definition():
    rng = np.random.default_rng(0)
    z, r = rng.normal(0, 4, (3, 50)), rng.choice([-0.95, 0.5, 0.95], 50)
    rivals = rng.integers(-1, 50, 50)
    found = conflicts(z, np.arange(50), np.arange(50), rivals, r)
    weaker = np.minimum(np.abs(z), np.abs(z[:, rivals]))
    tested = (weaker > 2) & (rivals >= 0) & (r != 0.5)
    conflicting = tested & (z * z[:, rivals] * r < 0)
    assert found.tested.tolist() == tested.sum(axis=1).tolist()
    assert found.found.tolist() == conflicting.sum(axis=1).tolist()
    assert found.worst_pair[:, 0].tolist() == (weaker * conflicting).argmax(axis=1).tolist()


def test_a_large_blocks_windows_are_read_a_bounded_number_at_a_time():
    asked = []

    def ld(rows, columns):
        asked.append(len(rows))
        return np.equal.outer(rows, columns).astype(np.float32)

    windows = windows_of(ld, np.arange(3200), range(0, 3200, 32))
    assert [each.members.start for each in windows] == list(range(0, 3200, 32))
    assert max(asked) == ROWS_AT_ONCE
