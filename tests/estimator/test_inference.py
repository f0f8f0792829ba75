"""Quick, seeded checks that intervals hold. The long ones are in bench/verification."""

import math
from dataclasses import replace

import numpy as np
import pytest

from deem_scale.errors import DeemError
from deem_scale.estimator.interval import score_test
from tests.in_memory import ArrayLd
from tests.toy import toy

MANY_BLOCKS = (12,) * 20


def z_scores(problems, **settings):
    fits = [problem.run(**settings).fit for problem in problems]
    return np.array([(fit.estimate - 0.4) / fit.se for fit in fits])


@pytest.mark.parametrize("with_selection", [True, False])
@pytest.mark.parametrize(("design", "overlap"), [("two-sample", 0), ("one-sample", 0.7)])
def test_estimates_are_centred_and_their_errors_have_the_stated_size(
    design, overlap, with_selection
):
    problems = [toy(seed, (25,) * 16, signal=1.2, overlap=overlap) for seed in range(60)]
    if not with_selection:
        problems = [replace(problem, selection=None) for problem in problems]
    z = z_scores(problems, design=design, p_threshold=0.1 if with_selection else 0.01)
    assert abs(z.mean()) < 0.4
    assert 0.75 < z.std() < 1.3


def test_weak_instruments_get_a_valid_and_often_unbounded_interval():
    fits = [toy(seed, (30, 30), signal=0.15).run(p_threshold=0.5).fit for seed in range(80)]
    assert {fit.interval_method for fit in fits} == {"score"}
    covered = [any(low <= 0.4 <= high for low, high in fit.confidence_set) for fit in fits]
    assert np.mean(covered) >= 0.9
    assert np.mean([math.isinf(fit.confidence_set[0][0]) for fit in fits]) > 0.5


def test_the_confidence_set_is_what_the_score_test_accepts():
    for seed, signal in enumerate((0.1, 0.3, 0.5, 2.0) * 2):
        fitted = toy(seed, (30, 30), signal=signal).run(p_threshold=0.5)
        total = fitted.moments.total()
        for beta in np.linspace(-6, 6, 121):
            accepted = abs(score_test(total, beta, fitted.job.settings)) < 1.959964
            assert accepted == any(low < beta < high for low, high in fitted.fit.confidence_set)


def test_no_root_is_said_and_never_replaced_by_a_limit():
    def outcome(seed):
        try:
            return toy(seed, (1,), signal=0.0, direct=0.0).run(as_published=True, p_threshold=1)
        except DeemError as error:
            return str(error)

    outcomes = [outcome(seed) for seed in range(40)]
    assert any("no root" in each for each in outcomes if isinstance(each, str))
    for fitted in (each for each in outcomes if not isinstance(each, str)):
        below, above = (fitted.equation.score(fitted.fit.beta1 + step)[0] for step in (-1e-4, 1e-4))
        assert 0.01 > below > 0 > above > -0.01


def test_a_meaningless_selection_gwas_does_not_spoil_tau_or_the_se():
    problem = toy(3, MANY_BLOCKS, signal=2.0)
    signs = np.random.default_rng(0).choice([-1, 1], len(problem.selection.beta))
    scrambled = replace(
        problem, selection=replace(problem.selection, beta=problem.selection.beta * signs)
    )
    good, bad = problem.run().fit, scrambled.run().fit
    assert bad.beta1 == pytest.approx(good.beta1)
    assert bad.pilot.tau == pytest.approx(good.pilot.tau, rel=0.1)
    assert bad.psi[0, 0] == pytest.approx(good.psi[0, 0], rel=0.05)


def test_the_jackknife_equals_refitting_without_each_block():
    problem = toy(4, MANY_BLOCKS, signal=2.0)
    fit = problem.run().fit
    for block in (0, 7, 19):
        beta = problem.exposure.beta.copy()
        beta[12 * block : 12 * (block + 1)] = np.nan
        without = replace(problem, exposure=replace(problem.exposure, beta=beta)).run().fit
        moved = fit.weights @ [without.beta1, without.beta2] - fit.estimate
        assert fit.shifts[block] == pytest.approx(moved, abs=0.03 * fit.se)


def test_the_panels_correction_vanishes_as_the_panel_grows():
    problem = toy(5, MANY_BLOCKS, signal=0.5)
    exact = problem.run().fit.estimate
    moved = [
        abs(replace(problem, ld=ArrayLd(problem.ld.matrices, people)).run().fit.estimate - exact)
        for people in (100, 10_000, 1_000_000)
    ]
    assert moved[0] > 50 * moved[1] > 2500 * moved[2] > 0


def test_declared_inflation_is_the_same_as_larger_standard_errors():
    problem = toy(6, MANY_BLOCKS)
    wider = replace(problem, exposure=replace(problem.exposure, se=problem.exposure.se * 1.1))
    declared = problem.run(exposure_inflation=1.21).fit
    assert declared.estimate == pytest.approx(wider.run().fit.estimate)
    assert declared.estimate > problem.run().fit.estimate
