"""The verdict on simulated GWAS with a few large loci, each with one flaw."""

from dataclasses import replace

import numpy as np
import pytest

from deem_scale.diagnostics.check import Finding
from deem_scale.diagnostics.registry import explanation, warned
from deem_scale.diagnostics.verdict import verdict
from deem_scale.engine.diagnose import diagnose
from deem_scale.estimator.combine import Z95
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import draw_gwas
from deem_scale.simulation.population import Population
from deem_scale.simulation.synthetic import synthetic_founders
from tests.in_memory import ArrayGwas, ArrayLd, packed
from tests.toy import Toy

SNPS, BLOCK, COPIES, EFFECT = 4000, 200, 30, 0.3
CLEAN = SimulationDesign(
    effect=EFFECT,
    distribution="heavy",
    causal_share=0.03,
    direct_share=0.03,
    heritability=0.01,
    direct_heritability=0.003,
    n_selection=100_000,
    n_exposure=300_000,
    n_outcome=200_000,
)


@pytest.fixture(scope="module")
def study():
    founders = synthetic_founders(SNPS, np.random.default_rng(0))
    population = Population(founders.genotypes, founders.centimorgans)
    genotypes = population.sample(2000, np.random.default_rng(1)).T
    matrices = [packed(np.corrcoef(part)) for part in np.split(genotypes, SNPS // BLOCK)]
    frequency = np.tile(population.frequency, COPIES)
    ld = ArrayLd(matrices * COPIES, 2000).with_ld_scores(frequency=frequency)
    fullest = replace(CLEAN, common_cause=0.3, stratification=0.1, cohorts_missing=0.3)
    draw = draw_gwas(population, fullest, COPIES, np.random.default_rng(2))

    def make(**flaws):
        drawn = vars(draw.combine(replace(CLEAN, **flaws))).values()
        return Toy(ld, *(ArrayGwas(*(each[at].ravel() for each in drawn)) for at in range(3)))

    return make


def judge(problem, cautions=(), **settings):
    fitted = problem.run(**settings)
    checks = diagnose(fitted, problem.ld.panel_size, str, str)
    warnings = [code for code in warned(checks) if not explanation(code, checks)]
    return fitted, verdict(fitted.fit, fitted.robust, checks, cautions), warnings


def covers(fit, truth=EFFECT):
    return any(low <= truth <= high for low, high in fit.confidence_set)


def test_on_clean_data_deem_is_preferred_and_nothing_warns(study):
    fitted, found, warnings = judge(study())
    assert (found.code, found.prefer, warnings) == ("agree", "deem", [])
    assert covers(fitted.fit)
    assert covers(fitted.robust.forward)


@pytest.mark.parametrize(
    ("flaw", "warning", "cause"),
    [
        ({"overlap_exposure_outcome": 0.6}, "sample-overlap", "shared by exposure and outcome"),
        ({"overlap_selection_outcome": 0.4}, "selection-overlap", "with the selection GWAS"),
        ({"stratification": 0.25}, "selection-overlap", "stratification"),
        ({"control_exposure": 1.5}, "exposure-inflation", "wrong exposure SEs"),
        ({"cohorts_missing": 0.3}, "uneven-sample-size", "uneven sample sizes"),
        ({"common_cause": 0.3, "common_cause_effect": 1.5}, "estimators-disagree", "common cause"),
    ],
)
def test_one_flaw_gives_one_warning_and_the_robust_estimate_survives(study, flaw, warning, cause):
    fitted, found, warnings = judge(study(**flaw))
    assert (found.prefer, warnings) == ("robust", [warning])
    assert cause in found.message
    assert "our extension" in found.message
    assert covers(fitted.robust.forward)


def test_reverse_causation_is_named_and_estimated(study):
    fitted, found, _ = judge(study(effect=0, reverse_effect=0.3, direct_heritability=0.01))
    assert (found.code, found.prefer) == ("differ", "robust")
    assert "effect of the outcome on the exposure" in found.message
    assert abs(fitted.robust.forward.estimate) < 3 * fitted.robust.forward.se
    assert covers(fitted.robust.reverse, 0.3)
    assert not covers(fitted.fit, 0)


def test_genomic_control_of_the_outcome_moves_nothing_and_blames_no_other_file(study):
    (clean, *_), (controlled, _, warnings) = (judge(study(control_outcome=k)) for k in (1, 2))
    assert controlled.fit.pilot.tau < 0
    assert controlled.fit.estimate == pytest.approx(clean.fit.estimate, abs=0.3 * clean.fit.se)
    assert warnings == []
    ratios = [
        diagnose(each, 2000, str, str)["exposure-inflation"].values["ratio"]
        for each in (clean, controlled)
    ]
    assert ratios[0] == pytest.approx(ratios[1], abs=0.02)


def test_a_robust_estimate_too_weak_to_check_deem_says_so(study):
    _, found, _ = judge(replace(study(), rows=range(SNPS)))
    assert (found.code, found.prefer) == ("robust-weak", "deem")
    assert "too weak to check" in found.message


def test_agreement_with_a_far_wider_interval_is_no_pass(study, monkeypatch):
    fitted = replace(study(), rows=range(4 * SNPS)).run()
    forward, half = fitted.robust.forward, Z95 * fitted.fit.se

    def judged_with(times_as_wide):
        limits = forward.estimate - times_as_wide * half, forward.estimate + times_as_wide * half
        wider = replace(forward, confidence_set=[limits])
        monkeypatch.setitem(vars(fitted), "robust", replace(fitted.robust, forward=wider))
        checks = diagnose(fitted, 2000, str, str)
        found = verdict(fitted.fit, fitted.robust, checks, ())
        return found.code, checks["robust-disagrees"].status

    assert judged_with(2.4) == ("agree", "passed")
    assert judged_with(2.6) == ("robust-weak", "not-run")


def test_every_design_has_the_same_robust_estimate_in_any_units(study):
    problem = replace(study(), rows=range(4 * SNPS))
    base = problem.run().robust.forward
    others = [problem.run(design="one-sample"), replace(problem, selection=None).run()]
    assert [each.robust.forward.estimate for each in others] == [base.estimate] * 2
    scaled = problem.rescaled("outcome", 1e6).rescaled("exposure", 1e-3).run().robust.forward
    assert (scaled.estimate, scaled.se) == pytest.approx((1e9 * base.estimate, 1e9 * base.se))


def test_without_frequencies_or_sample_sizes_it_hardly_changes(study):
    problem = study()
    base = problem.run().robust.forward
    problem = replace(problem, ld=problem.ld.with_ld_scores())
    unsized = replace(problem, exposure=replace(problem.exposure, n=problem.exposure.n * np.nan))
    for each in (problem, unsized):
        assert each.run().robust.forward.estimate == pytest.approx(base.estimate, abs=0.2 * base.se)


def test_neither_is_preferred_when_no_number_can_be_trusted(study):
    problem = study()
    signs = np.where(np.random.default_rng(0).random(SNPS * COPIES) < 0.03, -1, 1)
    flipped = replace(
        problem, exposure=replace(problem.exposure, beta=problem.exposure.beta * signs)
    )
    assert judge(flipped)[1][:2] == ("invalid", "neither")
    fitted = problem.run()
    checks = diagnose(fitted, 2000, str, str)
    assert verdict(fitted.fit, fitted.robust, checks, ["winners-curse"]).prefer == "neither"
    overlap = checks | {"sample-overlap": Finding("warned", "", {})}
    assert verdict(fitted.fit, "it is a region", overlap, ())[:2] == ("flaw", "neither")
    assert verdict(fitted.fit, "it is a region", checks, ())[:2] == ("unchecked", "deem")
    unbounded = replace(fitted.fit, confidence_set=[(-np.inf, np.inf)])
    assert verdict(unbounded, "it is a region", checks, ())[:2] == ("too-weak", "neither")
    assert verdict(unbounded, fitted.robust, checks, ())[:2] == ("deem-weak", "robust")
    for share, prefer in ((0.2, "robust"), (0.45, "neither")):
        split = checks | {"loci-disagree": Finding("warned", "", {"other_share": share})}
        assert verdict(fitted.fit, fitted.robust, split, ())[:2] == ("loci-disagree", prefer)


def test_the_reverse_direction_is_not_judged_by_the_exposures_own_loci(study):
    fitted, found, _ = judge(study(effect=0.7, direct_heritability=0))
    assert fitted.robust.reverse.p_value < 1e-4
    assert not fitted.robust.reverse_is_testable
    assert "direction" not in found.message
    _, found, _ = judge(
        study(effect=0, heritability=0, direct_heritability=0.03, reverse_effect=0.6)
    )
    assert "the direction is in doubt" in found.message
