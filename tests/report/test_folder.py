import math
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale import DeemError, Gwas, Result
from tests.report.reading import Page, clumped, table

FIGURES = {"forest", "flow", "scatter", "score", "influence", "loci", "thresholds"}


@pytest.fixture(scope="module")
def gappy(study, tmp_path_factory):
    """The study with SNPs missing, unknown, repeated, unusable and given for the other allele."""
    folder = tmp_path_factory.mktemp("gappy")
    given = dict(study)
    for step, role in ((17, "selection"), (19, "exposure"), (23, "outcome")):
        frame = table(study[role]).filter(pl.int_range(pl.len()) % step > 0)
        turned = frame[:500].with_columns(
            beta=-pl.col("beta"),
            effect_allele="other_allele",
            other_allele="effect_allele",
            effect_allele_frequency=1 - pl.col("effect_allele_frequency"),
        )
        unknown = frame[:3].with_columns(rsid=pl.col("rsid") + "x", base_pair_location=1)
        empty = frame[500:505].with_columns(beta=None)
        given[role] = folder / f"{role}.tsv"
        parts = [turned, empty, frame[505:], unknown, frame[600:602]]
        pl.concat(parts, how="vertical_relaxed").write_csv(given[role], separator="\t")
    return given


@pytest.fixture(scope="module")
def written(gappy, tmp_path_factory):
    out = tmp_path_factory.mktemp("written") / "out"
    return deem_scale.estimate(**gappy, out=out, methods="ivw,egger,plug-in"), out


def assert_accounts_for_every_snp(result, out):
    rows = table(out / "left_out.tsv.gz")
    expected = {("reference", step["step"]): step["left_out"] for step in result.snp_flow}
    for role, gwas in result.inputs.items():
        expected |= {(role, reason): n for reason, n in gwas.get("left_out", {}).items()}
    assert Counter(rows.select("source", "reason").iter_rows()) == +Counter(expected)
    unused = rows.filter(source="reference")["SNP"].to_list()
    used = table(out / "instruments/deem.tsv.gz")["SNP"].to_list()
    assert len(used) == result.n_snps
    assert len({*unused, *used}) == len(unused) + len(used) == result.snp_flow[0]["kept"]


def test_the_folder_holds_the_result_and_every_figure(written):
    result, out = written
    assert Result.load(out) == result
    assert {each.name for each in (out / "figures").iterdir()} == {
        f"{name}.{kind}" for name in FIGURES for kind in ("png", "svg")
    }
    assert [each.name for each in out.parent.iterdir()] == ["out"]


def test_the_page_stands_alone(written):
    result, out = written
    page = Page(out)
    assert len(page.images) == len(FIGURES)
    assert all(link.startswith("data:") for link in page.links)
    assert "script" not in page.tags
    assert (out / "report.html").stat().st_size < 3e6
    for text in (result.command, *(each.message for each in result.warnings), "2408.05386"):
        assert text in page.text


def test_every_snp_left_out_is_listed(written):
    assert sum(written[0].inputs["outcome"]["left_out"].values()) == 10
    assert_accounts_for_every_snp(*written)


def test_every_snp_is_listed_with_a_region_and_no_selection(gappy, tmp_path):
    result = deem_scale.estimate(**gappy | {"selection": None}, region="2", out=tmp_path)
    assert_accounts_for_every_snp(result, tmp_path)
    assert "our extension, not the paper's estimator" in Page(tmp_path).text
    assert "split" in table(tmp_path / "mr_results.tsv")["method"][0]


def test_snps_with_outlying_errors_are_listed(tmp_path):
    given = clumped(400)
    huge = pl.when(pl.col("rsid") == "rs7").then(5.0).otherwise(0.01)
    given["outcome"] = given["outcome"].with_columns(standard_error=huge)
    result = deem_scale.estimate(**given, as_published=True, p_threshold=1, out=tmp_path)
    assert table(tmp_path / "left_out.tsv.gz")["SNP", "reason"].rows() == [("rs7", "outlying-se")]
    assert_accounts_for_every_snp(result, tmp_path)


def test_instruments_have_the_files_effects_for_the_allele_named(written, gappy):
    instruments = table(written[1] / "instruments/deem.tsv.gz")
    for role in ("selection", "exposure", "outcome"):
        both = instruments.join(table(gappy[role]), left_on="SNP", right_on="rsid")
        sign = np.where(both["effect_allele"] == both["effect_allele.exposure"], 1, -1)
        assert set(sign) == {1, -1}
        np.testing.assert_allclose(both[f"beta.{role}"], sign * both["beta"].to_numpy())
        np.testing.assert_allclose(both[f"se.{role}"], both["standard_error"])
        np.testing.assert_allclose(both[f"pval.{role}"], both["p_value"], rtol=1e-3)


def test_ivw_can_be_repeated_from_its_instruments(written):
    result, out = written
    tidy = table(out / "mr_results.tsv")
    assert (
        " ".join(tidy.columns[:9])
        == "id.exposure id.outcome outcome exposure method nsnp b se pval"
    )
    assert "or" not in tidy.columns
    assert tidy.row(0)[4:9] == ("DEEM", result.n_snps, result.estimate, result.se, result.p_value)
    ivw = tidy.row(by_predicate=pl.col("method") == "Inverse variance weighted", named=True)
    snps = table(out / "instruments" / f"{ivw['instruments']}.tsv.gz")
    x, y, weight = snps["beta.exposure"], snps["beta.outcome"], snps["se.outcome"] ** -2.0
    assert ivw["nsnp"] == len(snps)
    assert ivw["b"] == pytest.approx((weight * x * y).sum() / (weight * x * x).sum())


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reads_the_tables(written):
    result, out = written
    script = (
        "d <- read.delim('instruments/deem.tsv.gz'); r <- read.delim('mr_results.tsv');"
        "cat(sum(d$mr_keep), class(d$palindromic), class(d$beta.outcome), r$nsnp[1])"
    )
    printed = subprocess.check_output(["Rscript", "-e", script], cwd=out, text=True)
    assert printed == f"{result.n_snps} logical numeric {result.n_snps}"


def test_each_threshold_is_the_estimate_that_a_run_with_it_gives(written, gappy):
    first = written[0]._plot_data.thresholds[0]
    alone = deem_scale.estimate(**gappy, p_threshold=float(first.label.removeprefix("p < ")))
    assert (first.value, first.se, first.n_snps) == (alone.estimate, alone.se, alone.n_snps)


def test_a_binary_outcome_gets_odds_ratios(tmp_path):
    given = clumped(40)
    given["outcome"] = Gwas(given["outcome"], cases=5000, controls=45000)
    result = deem_scale.estimate(**given, out=tmp_path)
    row = table(tmp_path / "mr_results.tsv").row(0, named=True)
    expected = [math.exp(each) for each in (result.estimate, result.ci_low, result.ci_high)]
    assert [row["or"], row["or_lci95"], row["or_uci95"]] == pytest.approx(expected)
    assert f"odds ratio of {expected[0]:.3f}" in Page(tmp_path).text
    assert_accounts_for_every_snp(result, tmp_path)


def test_only_our_own_output_is_replaced_and_only_when_asked(written, tmp_path):
    out = shutil.copytree(written[1], tmp_path / "out")
    absent = {"independent": True, "exposure": "absent.tsv", "outcome": "missing.tsv", "out": out}
    with pytest.raises(DeemError, match="add --overwrite"):
        deem_scale.estimate(**absent)
    with pytest.raises(DeemError, match="does not exist"):
        deem_scale.estimate(**absent, overwrite=True)
    assert Result.load(out) == written[0]
    result = deem_scale.estimate(**clumped(20), out=out, overwrite=True)
    assert Result.load(out) == result
    assert [each.name for each in (out / "instruments").iterdir()] == ["deem.tsv.gz"]
    (out / "notes.txt").write_text("mine")
    with pytest.raises(DeemError, match="will not be replaced"):
        deem_scale.estimate(**absent, overwrite=True)
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_an_estimate_without_output_loads_no_library_for_it(imported):
    given = {name: str(path) for name, path in imported.items()}
    script = (
        f"import sys, deem_scale; deem_scale.estimate(**{given});"
        "print({'matplotlib', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_report_explains_itself_and_is_laid_out_for_a_phone(written):
    result, out = written
    text = Page(out).text
    for said in (
        "correlated pleiotropy",
        "A small p for Cochran's Q",
        "STROBE-MR",
        "max-width: 640px",
    ):
        assert said in text
    assert f"exposure {result.inputs['exposure']['median_n']:,}" in text
    assert result.inputs["exposure"]["median_n"] == 50_000
