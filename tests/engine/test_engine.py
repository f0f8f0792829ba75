from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.comparison.run import Comparer
from deem_scale.engine import plan, sweep
from deem_scale.engine.independent import IndependentLd
from deem_scale.engine.matching import Fate
from deem_scale.engine.run import fit_jobs
from deem_scale.errors import DeemError
from deem_scale.runtime import resources
from deem_scale.runtime.execution import Executor
from tests.in_memory import ArrayGwas, ArrayLd, packed
from tests.toy import toy

PROBLEM = toy(0, (12,) * 20, signal=1.5)
MODES = [
    (PROBLEM, {}),
    (PROBLEM, {"as_published": True}),
    (PROBLEM, {"design": "one-sample"}),
    (replace(PROBLEM, selection=None), {}),
]


def bits(fitted):
    return fitted.fit.estimate, fitted.fit.se, fitted.fit.shifts.tobytes()


@pytest.mark.parametrize(("problem", "settings"), MODES)
def test_workers_task_sizes_and_caching_change_no_bit(problem, settings, monkeypatch):
    expected = bits(problem.run(**settings))
    monkeypatch.setattr(plan, "TASK_ROWS", 30)
    assert bits(problem.run(Executor(3), **settings)) == expected
    monkeypatch.setattr(sweep, "_KEEP_BYTES_A_JOB", 0)
    for kept in (0, 12_000):  # nothing kept for pass 2, and only some tasks' LD
        monkeypatch.setattr(sweep, "_KEEP_BYTES", kept)
        assert bits(problem.run(Executor(2), **settings)) == expected


def test_jobs_run_together_equal_jobs_run_alone_and_fail_alone():
    lacking = np.where(np.arange(240) % 7, PROBLEM.outcome.beta, np.nan)
    cases = [*MODES, (replace(PROBLEM, outcome=replace(PROBLEM.outcome, beta=lacking)), {})] * 5
    jobs = [problem.job(**settings) for problem, settings in cases]
    jobs.insert(2, PROBLEM.job(p_threshold=1e-300))
    with Executor(2) as executor:
        together = list(fit_jobs(PROBLEM.ld, jobs, executor))
    assert "No SNP is selected" in str(together.pop(2))
    assert [bits(each) for each in together] == [bits(p.run(**settings)) for p, settings in cases]


@given(st.sampled_from(MODES), st.floats(-12, 12), st.sampled_from([1, -1]))
def test_rescaling_a_trait_rescales_the_estimate(mode, exponent, sign):
    problem, settings = mode
    factor, base = 10**exponent, problem.run(**settings).fit
    flipped = replace(problem, outcome=replace(problem.outcome, beta=sign * problem.outcome.beta))
    changes = [(flipped.rescaled("outcome", factor), sign * factor)]
    changes.append((problem.rescaled("exposure", factor), 1 / factor))
    if problem.selection:
        changes.append((problem.rescaled("selection", factor), 1))
    for changed, ratio in changes:
        fit = changed.run(**settings).fit
        assert fit.estimate == pytest.approx(ratio * base.estimate, rel=1e-5, abs=0)
        assert fit.se == pytest.approx(abs(ratio) * base.se, rel=1e-5, abs=0)


def test_grouping_independent_snps_changes_nothing():
    problem = toy(1, (1,) * 2500, signal=1.5)
    grouped = replace(problem, ld=IndependentLd(2500))
    assert grouped.ld.blocks.sizes.max() > 1
    expected, found = problem.run().fit, grouped.run().fit
    assert (found.estimate, found.se) == pytest.approx((expected.estimate, expected.se), rel=1e-6)


def test_as_published_drops_snps_with_an_outlying_se():
    strongest = np.abs(PROBLEM.selection.beta / PROBLEM.selection.se).argmax()
    se = PROBLEM.outcome.se.copy()
    se[strongest] *= 1000
    problem = replace(PROBLEM, outcome=replace(PROBLEM.outcome, se=se))
    assert np.flatnonzero(problem.run(as_published=True).fate == Fate.OUTLYING_SE).tolist() == [
        strongest
    ]
    assert strongest in problem.run().selected_rows


def test_the_same_data_with_fewer_digits_is_refused():
    rounded = replace(PROBLEM.exposure, beta=PROBLEM.exposure.beta.round(5))
    with pytest.raises(DeemError, match="selection and exposure GWAS are the same data"):
        replace(PROBLEM, selection=rounded).run()


def test_no_shared_snp_is_an_error():
    absent = replace(PROBLEM.outcome, beta=np.full(240, np.nan))
    with pytest.raises(DeemError, match=r"No SNP is shared.*240 not-in-outcome"):
        replace(PROBLEM, outcome=absent).run()


def test_the_table_of_snps_has_each_gwas_effects_and_nothing_is_read_after_the_fit(monkeypatch):
    fitted = PROBLEM.run(methods="all")
    rows = fitted.snps.rows
    assert set(rows) == set(fitted.selected_rows).union(*fitted.survey.pools.values())
    for role, (beta, se, _) in fitted.snps.effects.items():
        gwas = getattr(PROBLEM, role)
        assert (beta.tolist(), se.tolist()) == (gwas.beta[rows].tolist(), gwas.se[rows].tolist())
    monkeypatch.delattr(ArrayGwas, "read")
    sets = InstrumentSets(replace(fitted.job.settings, methods="ivw,wlr,raps"), has_ld=True)
    methods = Comparer(PROBLEM.ld, fitted, sets, Executor(1)).run().methods
    assert [each["error"] for each in methods.values()] == [None] * 3


def large_block(r):
    size = 1500
    rng = np.random.default_rng(0)
    gwas = [ArrayGwas(rng.normal(5, 1, size), np.ones(size), np.full(size, 1e4)) for _ in range(3)]
    return replace(
        PROBLEM,
        ld=ArrayLd([packed(np.full((size, size), r))]),
        **dict(zip(("selection", "exposure", "outcome"), gwas, strict=True)),
    )


def test_a_block_that_cannot_fit_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(resources, "memory_in_use", lambda: 100 * resources.MB)
    with pytest.raises(DeemError, match=r"Block chr1:0-1500 \(1,500 SNPs\) needs \d+ MB.*250 MB"):
        large_block(0.0).run(Executor(1, "250MB"))


def test_a_block_that_fits_once_it_is_pruned_is_not_refused(monkeypatch):
    monkeypatch.setattr(resources, "memory_in_use", lambda: 100 * resources.MB)
    assert len(large_block(0.95).run(Executor(1, "250MB")).selected_rows) == 1


def test_a_job_that_cannot_fit_fails_no_other(monkeypatch):
    monkeypatch.setattr(resources, "memory_in_use", lambda: 100 * resources.MB)
    problem = large_block(0.95)
    with Executor(1, "250MB") as executor:
        unpruned, pruned = fit_jobs(problem.ld, [problem.job(max_r=1), problem.job()], executor)
    assert "needs" in str(unpruned)
    assert len(pruned.selected_rows) == 1


def test_snps_that_are_rare_in_the_panel_are_used_only_where_they_add_no_bias(monkeypatch):
    problem = toy(0, signal=1.5)
    frequency = np.where(np.arange(176) % 2, 0.3, 0.99)
    is_rare, z = frequency > 0.9, np.abs(problem.selection.beta / problem.selection.se)

    def fate(people, **changes):
        ld = replace(problem.ld, panel_size=people, columns={"frequency": frequency})
        return replace(problem, ld=ld, **changes).run().fate

    assert Fate.RARE_IN_PANEL not in {*fate(500), *fate(500, selection=None)}
    monkeypatch.setattr("deem_scale.engine.matching._MOST_SNPS_WITH_RARE", 100)
    assert np.array_equal(fate(500) == Fate.RARE_IN_PANEL, is_rare & (z > 1.645) & (z < 3.29))
    assert (fate(500)[is_rare] == Fate.SELECTED).any()
    assert np.array_equal(fate(500, selection=None) == Fate.RARE_IN_PANEL, is_rare)
    assert Fate.RARE_IN_PANEL not in fate(5000)
    frequency[8:] = 0.3
    assert Fate.RARE_IN_PANEL not in fate(500, selection=None)
