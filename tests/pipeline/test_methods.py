"""The comparison methods, from files to results."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.linalg import block_diag
from scipy.stats import norm

import deem_scale
from deem_scale import comparators as mr
from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.comparison.registry import METHODS
from deem_scale.comparison.run import Comparer
from deem_scale.runtime.execution import Executor
from tests.command import json_of
from tests.comparators.reference import entries
from tests.comparators.test_reference import agrees, theirs
from tests.toy import toy

DEFAULT_ENTRIES = {
    "ivw_random": "ivw",
    "divw_overdispersed": "divw",
    "pivw_overdispersed": "pivw",
    "raps_overdispersed_huber": "raps",
    "egger": "egger",
    "weighted_median": "weighted-median",
    "weighted_mode": "weighted-mode",
    "cml_ma_bic": "cml",
    "conmix": "conmix",
    "mrmix": "mrmix",
    "presso": "presso",
}
FIGURES = {"estimate": "estimate", "se": "se", "ci_lower": "ci_low", "ci_upper": "ci_high"}


def write_gwas(table, folder):
    """Flags for the table as GWAS files. Alleles are made up, as some tables have none."""
    gwas = {
        role: table.select(snp="snp", beta=f"beta_{role}", se=f"se_{role}")
        for role in ("exposure", "outcome")
    }
    for role in list(gwas):
        if f"n_{role}" in table.columns:
            gwas[role] = gwas[role].with_columns(n=table[f"n_{role}"])
    if "p_selection" in table.columns:
        z = norm.isf(table["p_selection"].to_numpy() / 2) * np.sign(
            table["beta_exposure"].to_numpy()
        )
        gwas["selection"] = gwas["exposure"].with_columns(beta=pl.col("se") * pl.Series(z))
    words = []
    for role, frame in gwas.items():
        frame = frame.with_columns(effect_allele=pl.lit("A"), other_allele=pl.lit("G"))
        frame.write_csv(folder / f"{role}.tsv", separator="\t")
        words += [f"--{role}", folder / f"{role}.tsv"]
    return ["estimate", "--independent", "--p-threshold", 1, *words]


@pytest.mark.parametrize(
    "dataset",
    [
        "bmi_sbp",
        "bmi_sbp_gw",
        "bmi_mdd",
        "bmi_t2d",
        "ldl_chd",
        "hdl_chd",
        "ldl_cad_ld",
        "calcium_glucose",
        "pcsk9_ldl_cad",
    ],
)
def test_a_list_of_snps_gives_the_numbers_of_the_r_packages(shared, tmp_path, dataset):
    folder = shared / "comparators"
    table = pl.read_csv(folder / f"{dataset}.tsv", separator="\t", infer_schema_length=None)
    recorded = {each["method"]: each for each in entries(folder) if each["dataset"] == dataset}
    if dataset == "bmi_sbp":  # R's MRMix was given effects that are not standardised
        del recorded["mrmix"]
    command = write_gwas(table, tmp_path)
    if steiger := recorded.get("steiger_from_beta_se"):
        found = json_of(*command, "--methods", "ivw")["statistics"]["steiger"]
        assert abs(found["estimate"]) == pytest.approx(steiger["extras"]["abs_z"], rel=1e-6)
    if cml := recorded.get("cml_ma_bic"):
        command += ["--outcome-n", cml["options"]["n"]]
        command += ["--exposure-n", cml["options"]["n"]] * (dataset != "bmi_mdd")
    result = json_of(*command, "--methods", "all")
    misses = {}
    for name in recorded.keys() & DEFAULT_ENTRIES:
        found, wanted = result["methods"][DEFAULT_ENTRIES[name]], theirs(recorded[name])
        assert found["error"] is None
        misses |= {
            (name, key): (found[FIGURES[key]], wanted[key])
            for key in wanted.keys() & FIGURES
            if not agrees(recorded[name], key, found[FIGURES[key]], wanted[key])
        }
    assert not misses
    for name in ("ivw", "wlr", "pca-ivw", "plug-in"):
        assert result["methods"][name]["n_snps"] == table.height
    q = result["statistics"]["cochran-q"]["estimate"]
    assert q == pytest.approx(recorded["ivw_random"]["extras"]["Q"])
    assert "--ld" in result["methods"]["apss"]["error"]


@pytest.fixture(scope="module")
def everything(imported):
    return deem_scale.estimate(**imported, methods="all")


def test_every_method_finds_the_simulated_effect_and_the_plug_in_is_biased(everything):
    methods = dict(everything.methods)
    assert list(methods) == list(METHODS)
    assert all(each.citation for each in METHODS.values())
    assert json.loads(json.dumps(methods, allow_nan=False)) == methods
    plug_in = methods.pop("plug-in")
    assert plug_in["estimate"] < everything.estimate - everything.se
    assert plug_in["n_snps"] == everything.n_snps
    for name, each in methods.items():
        assert each["error"] is None, name
        assert abs(each["estimate"] - 0.4) < 0.75 * (each["ci_high"] - each["ci_low"]), name
    assert methods["ivw"]["n_snps"] < methods["wlr"]["n_snps"]
    assert methods["ivw"]["n_snps"] < methods["raps"]["n_snps"]
    assert list(everything.statistics) == ["cochran-q", "egger-intercept", "mean-f", "steiger"]
    assert everything.statistics["steiger"]["details"]["correct_direction"]


def test_the_table_of_instruments_gives_the_estimate_again(imported, everything, tmp_path):
    deem_scale.estimate(**imported, methods="ivw", out=tmp_path / "out", workers=1)
    table = pl.read_csv(tmp_path / "out/instruments/strong.tsv.gz", separator="\t")
    again = mr.ivw(*(table[f"{a}.{b}"] for b in ("exposure", "outcome") for a in ("beta", "se")))
    assert again.estimate == pytest.approx(everything.methods["ivw"]["estimate"])
    assert table["pval.selection"].max() < 1e-4
    assert set(everything.methods["conmix"]["details"]["valid"]) <= set(table["SNP"])


def test_estimates_follow_the_units_of_the_outcome(study, everything):
    outcome = pl.read_csv(study["outcome"], separator="\t")
    outcome = outcome.with_columns(pl.col("beta", "standard_error") * 100)
    scaled = deem_scale.estimate(**study | {"outcome": outcome}, methods="all")
    for name, each in everything.methods.items():
        for figure in ("estimate", "ci_high"):
            assert scaled.methods[name][figure] == pytest.approx(100 * each[figure], rel=0.01), name


def test_without_a_selection_gwas_the_winners_curse_is_named(imported):
    methods = deem_scale.estimate(**imported | {"selection": None}, methods="ivw,divw,raps").methods
    assert "5e-08 in the exposure GWAS" in methods["ivw"]["instruments"]
    assert "winner's curse" in methods["ivw"]["instruments"]
    for name in ("divw", "raps"):
        assert "without regard to their effects" in methods[name]["instruments"]
        assert methods[name]["ci_low"] < 0.4 < methods[name]["ci_high"]


def compare(problem, executor=None, **options):
    fitted = problem.run(**{"strong_p_threshold": 0.01} | options)
    sets = InstrumentSets(fitted.job.settings, has_ld=True)
    return fitted, Comparer(problem.ld, fitted, sets, executor or Executor(1)).run()


def test_wlr_and_the_plug_in_match_dense_algebra():
    problem = toy(0)
    fitted, found = compare(problem, methods="wlr,plug-in")
    R, x, y = block_diag(*problem.matrices), problem.exposure, problem.outcome
    rows = found.instruments["correlated"]
    weighted = np.linalg.solve((R * np.outer(y.se, y.se))[np.ix_(rows, rows)], x.beta[rows])
    wanted = weighted @ y.beta[rows] / (weighted @ x.beta[rows])
    assert found.methods["wlr"]["estimate"] == pytest.approx(wanted)
    rows = fitted.selected_rows
    g, G = (each.beta[rows] / np.hypot(y.se, y.beta / (2e4 - 2) ** 0.5)[rows] for each in (x, y))
    h = np.linalg.solve(R[np.ix_(rows, rows)] + np.eye(len(rows)), g)
    assert found.methods["plug-in"]["estimate"] == pytest.approx(h @ G / (h @ g))


def test_the_plug_in_se_matches_its_spread():
    fits = [
        compare(toy(seed, signal=3), methods="plug-in")[1].methods["plug-in"] for seed in range(80)
    ]
    z = [(each["estimate"] - 0.4) / each["se"] for each in fits]
    assert 0.75 < np.std(z) < 1.3


def test_zero_effects_are_counted_and_missing_sizes_give_a_reason():
    problem = toy(1, sizes=[10] * 30)
    rows = compare(problem, methods="ivw")[1].instruments["strong"]
    problem.exposure.beta[rows[0]] = 0
    problem.outcome.n[rows[1]] = np.nan
    methods = compare(problem, methods="ivw,egger,cml")[1].methods
    assert methods["ivw"]["n_snps"] == len(rows) == methods["egger"]["n_snps"] + 1
    assert methods["egger"]["details"]["left_out"] == {"zero-exposure-effect": 1}
    assert methods["cml"]["details"]["left_out"] == {"no-sample-size": 1}
    problem = replace(problem, outcome=replace(problem.outcome, n=problem.outcome.n * np.nan))
    methods = compare(problem, methods="ivw,cml,mrmix")[1].methods
    assert methods["ivw"]["error"] is None
    assert all("--outcome-n" in methods[name]["error"] for name in ("cml", "mrmix"))


def test_a_set_without_snps_stops_only_its_own_methods():
    _, found = compare(toy(2), methods="ivw,wlr,divw", strong_p_threshold=1e-200)
    for each in (found.methods["ivw"], found.methods["wlr"], *found.statistics.values()):
        assert "Raise --strong-p-threshold" in each["error"]
    assert found.methods["divw"]["error"] is None


def test_too_little_memory_is_a_reason():
    _, found = compare(toy(2), Executor(1, "50MB"), methods="ivw,plug-in")
    assert "--memory-limit" in found.methods["ivw"]["error"]
    assert found.methods["plug-in"]["error"] is None


def test_the_seed_and_the_design_reach_the_methods():
    runs = [
        compare(toy(3), methods="weighted-median", design="one-sample", seed=seed)[1].methods
        for seed in (1, 1, 2)
    ]
    assert runs[0] == runs[1] != runs[2]
    assert "ignores the overlap" in runs[0]["weighted-median"]["instruments"]
