import math
from dataclasses import replace

import polars as pl
import pytest

import deem_scale
from deem_scale.report import snp_tables, tables
from deem_scale.report.methods_text import methods_text
from deem_scale.result import wording
from deem_scale.textio.escaping import for_table
from tests.report.reading import Page, clumped, collisions, svg_text, table

INF = math.inf
SCRIPT, MATHS, FORMULA, FOREIGN = "<script>alert(1)</script>", "$x_1$ $\\bad{$", "=1+1", "身長 рост"
LONG = "Body mass index " + "W" * 400 + " end"


@pytest.fixture(scope="module")
def result():
    found = deem_scale.estimate(**clumped(30))
    return replace(found, estimate=0.4, se=0.1, p_value=0.03, exposure="BMI", outcome="CAD")


def with_set(result, *pieces):
    return replace(result, confidence_set=list(pieces), ci_low=pieces[0][0], ci_high=pieces[-1][1])


@pytest.mark.parametrize("exposure, outcome", [(SCRIPT, MATHS), (FORMULA, FOREIGN)])
def test_names_stay_text(exposure, outcome, tmp_path):
    given = clumped(30, ids=[exposure, outcome, "@lost"])
    given["outcome"] = (
        given["outcome"]
        .filter(pl.col("rsid") != "@lost")
        .with_columns(beta=pl.col("beta") + 0.2 * (pl.col("rsid") == exposure))
    )
    deem_scale.estimate(**given, exposure_name=exposure, outcome_name=outcome, out=tmp_path)
    page = Page(tmp_path)
    assert "script" not in page.tags
    assert f"effect of {exposure} on {outcome} is" in page.text
    drawn = [text for image in page.images for text in svg_text(image)]
    assert {f"Effect on {exposure}", f"Effect on {outcome}", f"Largest: {exposure}"} <= set(drawn)
    cell = f"'{exposure}" if exposure == FORMULA else exposure
    instruments = table(tmp_path / "instruments/deem.tsv.gz")
    assert {cell, outcome} <= set(instruments["SNP"])
    for rows in (instruments, table(tmp_path / "mr_results.tsv")):
        assert rows.select("exposure", "outcome").unique().rows() == [(cell, outcome)]
    assert table(tmp_path / "left_out.tsv.gz")["SNP"].to_list() == ["'@lost"]


def test_long_and_unprintable_names_fit(tmp_path):
    names = {"exposure_name": LONG, "outcome_name": "a\tb\nc\x00\udcff\u202e" + "身" * 90}
    result = deem_scale.estimate(**clumped(150), **names, out=tmp_path)
    page = Page(tmp_path)
    assert LONG in page.text
    drawn = [text for image in page.images for text in svg_text(image)]
    assert any(text.startswith("Effect on Body") and text.endswith(" end") for text in drawn)
    assert table(tmp_path / "mr_results.tsv")["outcome"][0].startswith("a b c\ufffd")
    assert not collisions(deem_scale.figures(result)["scatter"])


def test_both_table_writers_guard_text_alike():
    texts = ["=1+1", "+x", "-", "-rs1", "@a", " =A1", "a\tb\r\nc", "rs1", "a=b", "$1"]
    guarded = ["'=1+1", "'+x", "-", "'-rs1", "'@a", "'=A1", "a b c", "rs1", "a=b", "$1"]
    assert list(map(for_table, texts)) == guarded
    assert pl.DataFrame({"id": texts}).select(snp_tables._text("id"))["id"].to_list() == guarded


@pytest.mark.parametrize(
    "pieces, phrases",
    [
        ([(0.2, 0.6)], ["BMI on CAD is 0.40 units", "interval 0.20 to 0.60; p = 0.030"]),
        ([(-INF, INF)], ["interval is unbounded", "means little"]),
        ([(0.1, INF)], ["0.10 to ∞", "means little"]),
        ([(-INF, -2), (0.1, INF)], ["set −∞ to −2.00 or 0.10 to ∞", "2 separate pieces"]),
        ([(1, 2)], ["rejects the estimate"]),
    ],
)
def test_the_answer_says_what_the_interval_is(result, pieces, phrases):
    said = " ".join(wording.answer(with_set(result, *pieces))).replace("\u00a0", " ")
    assert all(phrase in said for phrase in phrases)
    assert "simulated" not in said


def test_the_table_shows_a_gap_that_the_limits_hide(result):
    gapped = with_set(result, (-INF, -2), (0.1, INF))
    (row,) = tables.mr_rows(gapped)
    assert (row["lo_ci"], row["up_ci"]) == (-INF, INF)
    assert "−∞ to −2 or 0.1 to ∞" in row["note"]


def test_data_are_called_simulated_by_their_mark_and_not_by_their_name(study, imported, tmp_path):
    def says_so(**given):
        return wording.answer(deem_scale.estimate(**given))[0].startswith("In simulated")

    tables = {role: pl.read_csv(study[role], separator="\t") for role in ("exposure", "outcome")}
    renamed, unmarked = {}, {}
    (tmp_path / "simulated").mkdir()
    for role, rows in tables.items():
        rows.write_csv(renamed.setdefault(role, tmp_path / f"{role}.csv"))
        file = unmarked.setdefault(role, tmp_path / f"simulated/simulated_{role}.csv")
        rows.drop("deem_simulated").write_csv(file)
    assert says_so(**imported)
    assert says_so(ld=study["ld"], **renamed)
    assert not says_so(ld=study["ld"], **unmarked)


@pytest.mark.parametrize(("selection", "dropped"), [(True, "weaker"), (False, "later")])
def test_the_methods_paragraph_says_which_of_two_snps_is_dropped(imported, selection, dropped):
    found = deem_scale.estimate(**imported | ({} if selection else {"selection": None}))
    assert f"dropping the {dropped}" in methods_text(found)[0][0]


@pytest.mark.parametrize(
    ("exposure", "outcome", "expected"),
    [
        ("unit", "sd", "0.40 standard deviations per unit of the exposure ("),
        ("sd", "log-odds", "That is an odds ratio of 1.49 (95% confidence interval 0 to ∞)."),
        ("unit", "log-hazard", "That is a hazard ratio of 1.49 ("),
        ("unit", "risk-difference", "0.40 in risk, as a risk difference, per unit"),
        ("log-odds", "unit", "For each doubling of the odds of BMI, it is 0.28 units ("),
        ("log-odds", "log-odds", "doubling of the odds of BMI, it is an odds ratio of 1.32 ("),
        ("log-hazard", "log-hazard", "doubling of the hazard of BMI, it is a hazard ratio of 1.32"),
        ("risk-difference", "unit", "units per change in the exposure's risk from 0 to 1 ("),
    ],
)
def test_the_answer_fits_each_pair_of_scales(result, exposure, outcome, expected):
    scaled = with_set(replace(result, exposure_scale=exposure, outcome_scale=outcome), (-INF, 900))
    said = " ".join(wording.answer(scaled))
    assert expected in said
    assert ("odds ratio" in said) == (outcome == "log-odds")
    assert ("doubling" in said) == exposure.startswith("log")


@pytest.mark.parametrize(("p", "is_weak"), [(0.2, False), (0.012, True), (0.0005, False)])
def test_a_reverse_effect_that_the_verdict_passes_over_is_called_weak(imported, p, is_weak):
    found = deem_scale.estimate(**imported)
    reverse = found.robust["reverse"] | {"testable": True, "p_value": p}
    said = wording.beyond_the_estimate(replace(found, robust=found.robust | {"reverse": reverse}))
    assert ("weak evidence" in said[0]) == is_weak


@pytest.mark.parametrize(
    "p, text", [(0.5, "0.50"), (0.0031, "0.0031"), (2.04e-8, "2.0 × 10⁻⁸"), (0, "< 1 × 10⁻³⁰⁰")]
)
def test_p_values(p, text):
    assert wording.p_value(p).replace("\u00a0", " ") == text
