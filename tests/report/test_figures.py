import math
from dataclasses import replace

import matplotlib
import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale import BatchRow, Result
from deem_scale.report import canvas, figures
from deem_scale.report.forest import forest
from deem_scale.result.estimates import Estimate
from tests.report.reading import clumped, collisions, svg_text


@pytest.fixture(scope="module")
def result(imported):
    return deem_scale.estimate(**imported)


def test_a_fresh_result_has_all_figures_and_a_loaded_one_some(result, tmp_path):
    drawn = deem_scale.figures(result)
    assert list(drawn) == ["forest", "flow", "scatter", "score", "influence", "loci"]
    assert not [each for figure in drawn.values() for each in collisions(figure)]
    (tmp_path / "result.json").write_text(result.to_json())
    assert list(deem_scale.figures(Result.load(tmp_path))) == ["forest", "flow"]


@pytest.mark.parametrize("n_snps, strength", [(1, 8), (10, 8), (10, 0.1), (500, 3)])
def test_few_and_weak_snps_are_drawn_cleanly(n_snps, strength):
    found = deem_scale.estimate(**clumped(n_snps, strength=strength), p_threshold=1)
    assert not [
        each for figure in deem_scale.figures(found).values() for each in collisions(figure)
    ]


@pytest.mark.parametrize("factor", [1e-7, 1e6])
def test_any_units_are_drawn_cleanly(factor):
    given = clumped(200)
    given["outcome"] = given["outcome"].with_columns(pl.col("beta", "standard_error") * factor)
    drawn = deem_scale.figures(deem_scale.estimate(**given))
    assert not [each for figure in drawn.values() for each in collisions(figure)]


def test_the_score_crosses_zero_at_beta1(result):
    grid, score = deem_scale.figures(result)["score"].axes[0].lines[0].get_data()
    assert np.interp(0, -score, grid) == pytest.approx(result.beta1, abs=0.01 * result.se)


def test_group_means_recover_the_slope_of_weak_instruments():
    found = deem_scale.estimate(**clumped(20_000, strength=1, effect=0.5))
    x, y = deem_scale.figures(found)["scatter"].axes[1].lines[0].get_data()
    assert x.min() > 0
    assert y[:4] / x[:4] == pytest.approx(0.5, abs=0.15)


def test_the_users_settings_neither_change_nor_matter(result, tmp_path):
    def drawn(name):
        chosen = [("forest", deem_scale.figures(result)["forest"])]
        return canvas.save(chosen, tmp_path / name)["forest"].read_bytes()

    usual = drawn("usual")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict.copy(matplotlib.rcParams)
        assert drawn("other") == usual
        assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize("ratio", [None, "odds ratio"])
def test_a_wild_or_unbounded_row_does_not_squash_the_forest(ratio):
    rows = [Estimate(f"m{n}", 0.3, [(0.2, 0.4)], 0.05) for n in range(8)]
    rows += [
        Estimate("wild", 900.0, [(-5e3, 7e3)], 3e3),
        Estimate("gap", 0.5, [(-math.inf, -0.1), (0.1, math.inf)], 1.0),
        Estimate("failed", error="too few SNPs"),
    ]
    with canvas.house_style():
        figure = forest(rows, ("Method", "SNPs"), ["10,000,000"] * len(rows), ratio=ratio)
    low, high = figure.axes[0].get_xlim()
    assert -1 < low < 0 < 0.4 < high < 1
    assert not collisions(figure)


def test_a_long_batch_is_paged_by_p(result):
    analyses = [
        BatchRow(
            f"outcome {n} " + "long " * n, "", "", replace(result, p_value=1 / n), None, 0, 1 / n
        )
        for n in range(1, 61)
    ]
    pages = dict(figures.of_batch([BatchRow("failed", "", "", None), *analyses]))
    assert list(pages) == ["forest", "forest-2"]
    texts = [[text.get_text() for text in page.texts] for page in pages.values()]
    assert texts[0][3].startswith("outcome 60") and texts[0][5] == "0.017"
    assert "failed" in texts[1]
    assert not collisions(pages["forest"])


def test_a_batch_writes_its_forest(imported, tmp_path):
    names = ["$x_1$", "<b>=1+1"]
    manifest = pl.DataFrame({"name": names, "outcome": [str(imported["outcome"]), "absent.tsv"]})
    deem_scale.batch(manifest, **imported, out=tmp_path)
    drawn = svg_text((tmp_path / "figures/forest.svg").read_bytes())
    assert {*names, "Adjusted p", "no estimate"} <= {text.rstrip(" *") for text in drawn}
    assert (tmp_path / "figures/forest.png").is_file()
