"""Several sets of effects, columns that disagree, and the scale of a binary trait."""

import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale.errors import DeemError
from tests.sumstats.advice import follow
from tests.sumstats.simulated import codes, effects
from tests.sumstats.test_layouts import written

BETA, SE, EAF = map(pl.col, ("beta", "se", "eaf"))
SITE = "SNP=rsid EA=ea OA=oa EAF=eaf "


def assert_right(aligned, truth, *cautions):
    np.testing.assert_allclose(effects(aligned).beta, truth["beta"], atol=1e-12)
    assert codes(aligned) == list(cautions)


@pytest.mark.parametrize(
    "columns",
    [
        "Z=minus N=n mtag_beta=beta mtag_se=se",
        "A_beta=minus A_se=se B_beta=0.1 B_se=se meta_beta=beta meta_se=se",
        "BETA=minus SE=se BETA_MA=beta SE_MA=se",
        "BETA=beta SE=se BETA_stage2=minus SE_stage2=se",
        "Beta_Marginal=beta SE_Marginal=se Beta_int=minus SE_int=se",
    ],
)
def test_the_result_is_taken_and_said_to_be(align, truth, columns):
    assert_right(align(written(truth, SITE + columns)), truth, "several-effects")


@pytest.mark.parametrize(
    "others", ["BETA_c=minus SE_c=se", "all_OR=2 all_OR_lower=1 all_OR_upper=4"]
)
def test_secondary_results_do_not_displace_the_main_one(align, truth, others):
    aligned = align(written(truth, f"{SITE}BETA=beta SE=se {others}"))
    np.testing.assert_array_equal(effects(aligned).beta, truth["beta"])


@pytest.mark.parametrize(
    "columns",
    [
        "beta_men=beta se_men=se beta_women=minus se_women=se",
        "beta_age=0.1 se_age=1 beta_SNP_addA1=beta se_SNP_addA1=se",
    ],
)
def test_among_equals_the_user_chooses(align, truth, columns):
    assert_right(follow(align, written(truth, SITE + columns), "several sets"), truth)


@pytest.mark.parametrize("columns", ["BETA=common OR=or P=p", "BETA=minus Z=z SE=se"])
def test_effects_that_disagree_stop_the_run(align, truth, columns):
    frame = written(truth.with_columns(common=BETA / np.log(10)), SITE + columns)
    aligned = follow(align, frame, "disagree")
    np.testing.assert_allclose(effects(aligned).beta, truth["beta"], atol=1e-12)


def test_columns_that_agree_but_for_rounding_pass(align, truth):
    gwas = truth.with_columns(ratio=BETA.exp().round(2), t=(BETA / SE).round(1))
    assert_right(align(written(gwas, SITE + "BETA=beta OR=ratio SE=se Z=t P=p")), truth)


@pytest.mark.parametrize("check", ["P=p", "Z=z", "L95=low U95=high"])
def test_an_se_that_disagrees_is_reported_with_a_way_out(align, truth, check):
    frame = written(truth.with_columns(wide=1.5 * SE), f"{SITE}BETA=beta SE=wide {check}")
    assert codes(align(frame)) == ["p-disagrees"]
    np.testing.assert_allclose(effects(align(frame, columns={"se": ""})).se, truth["se"], rtol=1e-5)


def binary(truth, variance, n=100_000):
    """With SEs as a model of that implied variance gives them."""
    se = (variance / (2 * EAF * (1 - EAF) * n)).sqrt()
    return truth.with_columns(beta=BETA / SE * se, se=se, n=n)


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5])
def test_a_linear_model_is_converted_and_a_logistic_one_is_not(align, truth, share):
    counts, risk = (
        {"cases": 100_000 * share, "controls": 100_000 * (1 - share)},
        share * (1 - share),
    )
    logistic = binary(truth, 1 / risk)
    for gwas, converted in ((logistic, None), (binary(truth, risk), share)):
        aligned = align(gwas, **counts)
        assert_right(aligned, logistic, *["linear-model"] * bool(converted))
        assert aligned.info.scale == "log odds ratio"
        assert aligned.info.converted_case_share == pytest.approx(converted)


@pytest.mark.parametrize(
    ("variance", "columns", "options", "scale", "cautions"),
    [
        (0.09, "N=n", {}, "beta", []),
        (0.09, "Total_Cases=10000 N_unaffected=90000", {}, "log odds ratio", ["linear-model"]),
        (11.0, "N=n units=logOR", {}, "log odds ratio", []),
        (0.09, "N=n Cases=0", {}, "beta", []),
        (0.09, "Cases=10000 Controls=90000", {}, "log odds ratio", ["linear-model"]),
        (0.09, "Cases=10000 Controls=90000", {"scale": "risk-difference"}, "risk difference", []),
        (0.09, "N=n expected_case_minor_AC=9", {}, "risk difference", ["linear-model"]),
        (1.0, "Cases=10000 Controls=90000", {}, "beta", ["scale-unclear"]),
        (1.0, "Cases=10000 Controls=90000", {"scale": "log-odds"}, "log odds ratio", []),
        (11.0, "N=n N_events=10000", {}, "log hazard ratio", []),
        (1.0, "N=n", {"scale": "sd"}, "standard deviation", []),
    ],
)
def test_each_scale_is_labelled(align, truth, variance, columns, options, scale, cautions):
    aligned = align(written(binary(truth, variance), f"{SITE}BETA=beta SE=se {columns}"), **options)
    assert (aligned.info.scale, codes(aligned)) == (scale, cautions)


@pytest.mark.parametrize(
    "effect", ["HR=or", "hazard_ratio=or", "logHR=beta", "coef=beta exp(coef)=or"]
)
def test_hazard_ratios_are_called_so(align, truth, effect):
    aligned = align(written(truth, f"{SITE}{effect} SE=se"))
    assert_right(aligned, truth)
    assert aligned.info.scale == "log hazard ratio"


def test_three_studies_side_by_side_and_our_own_harmonised_table(study, tmp_path):
    expected = deem_scale.estimate(**study)
    names = {"standard_error": "se", "effect_allele_frequency": "eaf", "n": "samplesize"}
    kept = ["effect_allele", "other_allele", "beta", *names.values()]
    table = None
    for role in ("selection", "exposure", "outcome"):
        own = pl.read_csv(study[role], separator="\t").rename(names)
        own = own.select(pl.col("rsid").alias("SNP"), pl.col(kept).name.suffix(f".{role}"))
        table = own if table is None else table.join(own, on="SNP", how="full", coalesce=True)
    table.write_csv(wide := tmp_path / "wide.csv")
    found = deem_scale.estimate(ld=study["ld"], selection=wide, exposure=wide, outcome=wide)
    assert (found.estimate, found.exposure, found.outcome) == (
        expected.estimate,
        "exposure",
        "outcome",
    )
    with pytest.raises(DeemError, match="same data"):
        deem_scale.estimate(**study | {"outcome": study["exposure"]})

    deem_scale.estimate(**study, out=tmp_path / "out")
    pairs = tmp_path / "out/instruments/deem.tsv.gz"
    again = deem_scale.estimate(ld=study["ld"], selection=pairs, exposure=pairs, outcome=pairs)
    assert again.n_matched == expected.n_snps
