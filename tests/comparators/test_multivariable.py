"""The usual multivariable methods against their R packages, and against their definitions."""

import json
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from deem_scale.comparators.multivariable import debiased, regressions
from deem_scale.comparators.multivariable.data import Instruments
from deem_scale.comparators.multivariable.paths import paths

METHODS = {
    "ivw_fixed": lambda snps: regressions.ivw(snps, random=False),
    "ivw_random": regressions.ivw,
    "egger_orient_1": regressions.egger,
    "egger_orient_2": lambda snps: regressions.egger(snps, 1),
    "median": regressions.median,
    "mrbee": debiased.mrbee,
    "mrbee_all_rows": lambda snps: debiased.mrbee(snps, -1),
    "divw": lambda snps: debiased.srivw(snps, pleiotropy=False, regularise=False),
    "divw_overdispersed": lambda snps: debiased.srivw(snps, regularise=False),
    "srivw": lambda snps: debiased.srivw(snps, pleiotropy=False),
    "srivw_overdispersed": debiased.srivw,
    "srivw_overlap": lambda snps: debiased.srivw(snps, pleiotropy=False, overlap=True),
}


def instruments_of(shared, entry):
    stem, names = shared / "multivariable" / entry["dataset"], entry["exposures"]
    table, correlation = pl.read_csv(f"{stem}.tsv", separator="\t"), np.eye(len(names) + 1)
    if entry["correlation"] == "C":
        whole, traits = pl.read_csv(f"{stem}.C.tsv", separator="\t"), [*names, "outcome"]
        correlation = whole[[whole["trait"].to_list().index(it) for it in traits]][
            traits
        ].to_numpy()
    x, s = (table[[f"{it}_exposure_{name}" for name in names]].to_numpy() for it in ("beta", "se"))
    return Instruments(
        x, s, table["beta_outcome"].to_numpy(), table["se_outcome"].to_numpy(), correlation
    )


@pytest.mark.parametrize("method", [*METHODS, "conditional_f", "q_heterogeneity"])
def test_each_gives_what_its_r_package_gave(shared, method):
    everything = json.loads((shared / "multivariable/expected.json").read_text())
    entries = [each for each in everything if each["method"] == method]
    assert entries
    for entry in entries:
        snps, extras = instruments_of(shared, entry), entry["extras"]
        if method == "conditional_f":
            assert_allclose(regressions.conditional_f(snps), extras["conditional_F"], rtol=1e-9)
        elif method == "q_heterogeneity":
            found = list(regressions.heterogeneity(snps).values())
            assert_allclose(found, [extras[it] for it in ("Q", "Q_df", "Q_p")], rtol=1e-9)
        else:
            fit, tolerance = METHODS[method](snps), 1e-8 if "mrbee" in method else 1e-9
            assert_allclose(fit.estimate, entry["estimate"], rtol=tolerance)
            assert_allclose(fit.se, entry["se"], rtol=0.1 if method == "median" else tolerance)
            if "outlier_rows" in extras:
                assert (fit.details["outliers"] + 1).tolist() == extras["outlier_rows"]
            for name in extras.keys() & {"intercept", "intercept_se", "strength"}:
                assert fit.details[name] == pytest.approx(extras[name], rel=1e-9)


def simulated(seed, count, signal):
    rng, truth = np.random.default_rng(seed), np.array([0.5, -0.2])
    correlation = np.array([[1, 0.5, 0.3], [0.5, 1, 0.2], [0.3, 0.2, 1]])
    effects, s = rng.normal(0, signal, (count, 2)), rng.uniform(0.8, 1.2, (count, 3))
    errors = rng.multivariate_normal(np.zeros(3), correlation, count) * s
    y = effects @ truth + errors[:, 2]
    return Instruments(effects + errors[:, :2], s[:, :2], y, s[:, 2], correlation), truth


def test_the_median_is_the_best_line_through_any_two_snps():
    snps, _ = simulated(0, 15, 5)
    lines = (np.linalg.solve(snps.x[[*it]], snps.y[[*it]]) for it in combinations(range(15), 2))
    best = min(lines, key=lambda theta: np.abs(snps.y - snps.x @ theta) @ snps.t**-2)
    assert_allclose(regressions.median(snps, 100).estimate, best)
    for start in ([0, 1], [7, 3]):
        refit = regressions.least_absolute(snps.x[None], snps.y[None], snps.t**-2, np.array(start))
        assert_allclose(refit[0], best)


def test_debiasing_removes_the_bias_of_weak_instruments_and_overlap():
    snps, truth = simulated(1, 20_000, 1.0)
    for fit in (debiased.mrbee(snps), debiased.srivw(snps, overlap=True)):
        assert np.abs((fit.estimate - truth) / fit.se).max() < 3
    plain = regressions.ivw(snps)
    assert np.abs((plain.estimate - truth) / plain.se).max() > 10


@pytest.mark.parametrize(("third", "unit"), [(0, 1), (0.5, 1), (0.5, 0.02)])
def test_a_weak_exposure_and_other_units_leave_every_interval_valid(third, unit):
    rng, truth, covered = np.random.default_rng(2), np.array([0.5 / unit, -0.2, 0.1]), []
    for _ in range(300):
        s = np.full((100, 3), [unit, 1, 1])
        effects = rng.normal(size=s.shape) * s * [3, 3, third]
        snps = Instruments(
            rng.normal(effects, s), s, rng.normal(effects @ truth), s[:, 1], np.eye(4)
        )
        found = paths(snps, pleiotropy=True, overlap=False).direct.effects
        ends = np.array([each.confidence_set[0] for each in found])
        covered.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
    assert np.mean(covered, axis=0).min() > 0.92
