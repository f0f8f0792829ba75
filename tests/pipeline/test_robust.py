"""The robust estimate and the verdict, from files to outputs, on simulated studies."""

import json

import polars as pl
import pytest

import deem_scale
from tests.command import flags, json_of, run
from tests.report.reading import Page, table


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    """Exposure and outcome share people, and the true effect is 0.4."""
    folder = tmp_path_factory.mktemp("flawed")
    sizes = {"heritability": 0.1, "direct_heritability": 0.01, "causal_share": 0.02}
    data = deem_scale.simulate(
        folder / "data",
        n_snps=3000,
        copies=30,
        distribution="heavy",
        overlap_exposure_outcome=1,
        **sizes,
    )
    deem_scale.build_ld(data / "panel", blocks=data / "blocks.bed", out=folder / "ld.zarr")
    given = {"ld": folder / "ld.zarr"}
    for role in ("selection", "exposure", "outcome"):
        given[role] = folder / f"{role}.h5"
        deem_scale.import_gwas(data / f"{role}.tsv.gz", ld=given["ld"], out=given[role])
    return given


def test_the_verdict_leads_every_output_and_names_our_extension(flawed, tmp_path):
    printed = run("estimate", *flags(flawed), "--methods", "plug-in", "--out", tmp_path).stdout
    result = deem_scale.Result.load(tmp_path)
    robust, message = result.robust, result.verdict["message"]
    assert (result.verdict["code"], result.verdict["prefer"]) == ("differ", "robust")
    assert robust["ci_low"] < 0.4 < robust["ci_high"]
    assert not result.ci_low < 0.4 < result.ci_high
    assert [each.code for each in result.warnings] == ["sample-overlap"]
    assert result.diagnostics["robust-disagrees"]["explained_by"] == "sample-overlap"
    assert robust["least_confounder_share"] == robust["genetic_correlation"] ** 2
    assert " ".join(printed.split()).startswith(f"VERDICT Simulated data. {message}")
    page, rows = Page(tmp_path).text, table(tmp_path / "mr_results.tsv")
    assert (
        page.index(message)
        < page.index(f"is {robust['estimate']:.4f} units")
        < page.index("Estimates")
    )
    assert (tmp_path / "figures/loci.svg").exists()
    assert rows.filter("preferred")["b"].to_list() == [robust["estimate"]]
    for output in (printed, page, str(rows["method"].to_list()), result._repr_html_()):
        assert "Robust estimate (our extension)" in output
    for output in (printed, page, str(rows["note"].to_list()), result._repr_html_()):
        assert "biased by design" in output
    assert "extension" in robust["note"]


def test_a_batch_gives_each_rows_verdict_and_adjusts_the_preferred_p(flawed, tmp_path):
    (tmp_path / "manifest.csv").write_text("name,region\nwhole,\nregion,1:1-3000000\n")
    done = run("batch", tmp_path / "manifest.csv", *flags(flawed), "--out", tmp_path / "out")
    whole, region = table(tmp_path / "out/results.tsv").to_dicts()
    alone = deem_scale.estimate(**flawed)
    assert (whole["prefer"], whole["robust_estimate"]) == ("robust", alone.robust["estimate"])
    assert whole["estimate"] == alone.estimate
    assert whole["preferred_p_adjusted"] >= alone.robust["p_value"]
    assert (region["prefer"] == "neither") == (region["preferred_p_adjusted"] is None)
    assert region["robust_estimate"] is None
    assert done.stdout.splitlines()[1].split()[:3] == [
        "whole",
        "robust",
        f"{alone.robust['estimate']:.4g}",
    ]


def test_where_there_can_be_none_the_reason_is_given(study):
    def reason(**changes):
        found = deem_scale.estimate(**study | changes)
        assert found.robust is None
        assert json.loads(found.to_json())["verdict"]["prefer"] in ("deem", "neither")
        return found.robust_reason

    frames = {role: pl.read_csv(study[role], separator="\t") for role in study if role != "ld"}
    assert "15 LD blocks" in reason(region="1")
    assert "clumped" in reason(ld=None, independent=True, **{r: f[::30] for r, f in frames.items()})
    assert "exposure's holds only its top hits" in reason(
        exposure=frames["exposure"].filter(pl.col("p_value") < 0.01)
    )
    assert "2,000 SNPs" in reason(outcome=frames["outcome"][::30])


def test_what_needs_no_action_is_one_note_and_no_warning(study):
    z = (pl.col("beta") / pl.col("standard_error")).alias("z")
    frames = {
        role: pl.read_csv(study[role], separator="\t")
        .with_columns(z)
        .drop("beta", "standard_error")
        for role in ("exposure", "outcome")
    }
    found = deem_scale.estimate(**study | frames)
    (note,) = found.notes
    assert (note.code, found.warnings) == ("standardised-scale", [])
    assert "Exposure GWAS" in note.message
    assert "Outcome GWAS" in note.message
    per_allele = deem_scale.estimate(**study).robust
    assert found.robust["strength"] == pytest.approx(per_allele["strength"], rel=0.05)


def test_outcome_ses_that_are_too_large_move_only_the_published_estimate(shared, chr22):
    files = {role: shared / f"cases/weak_dense/{role}.tsv.gz" for role in ("selection", "exposure")}
    outcome = pl.read_csv(shared / "cases/weak_dense/outcome.tsv.gz", separator="\t").drop(
        "p_value"
    )
    wider = outcome.with_columns(pl.col("standard_error") * 2**0.5)
    for published in (False, True):
        one, other = (
            deem_scale.estimate(ld=chr22, **files, outcome=each, as_published=published)
            for each in (outcome, wider)
        )
        assert (abs(one.estimate - other.estimate) < 0.1 * one.se) != published


def test_a_real_files_noise_reads_the_same_beside_any_outcome(shared, chr22):
    folder = shared / "data/gwas_chr22"
    given = {"ld": chr22, "exposure": folder / "ukb_height_chr22.fastGWA.gz"}
    outcomes = "Cardiogram_GWAS_results_chr22.txt.gz", "Head_BMD_y_lab.txt.gz"
    one, other = (
        json_of("estimate", *flags(given), "--outcome", folder / each)["diagnostics"][
            "exposure-inflation"
        ]
        for each in outcomes
    )
    assert one["status"] == other["status"]
    assert one["ratio"] == pytest.approx(other["ratio"], abs=one["se"])


def test_a_lesser_signal_that_is_lost_is_only_a_note(flawed):
    data = flawed["ld"].with_name("data")
    exposure, outcome = (
        pl.read_csv(data / f"{role}.tsv.gz", separator="\t") for role in ("exposure", "outcome")
    )
    weakest = (
        exposure.group_by("chromosome").agg(pl.min("p_value")).sort("p_value")["chromosome"][-1]
    )
    found = deem_scale.estimate(
        **flawed | {"outcome": outcome.filter(pl.col("chromosome") != weakest)}
    )
    assert [each.code for each in found.notes] == ["top-signals-lost"]
    assert [each.code for each in found.warnings] == ["sample-overlap"]


def test_an_outcome_of_zeros_gives_zero_and_every_output(study, tmp_path):
    outcome = pl.read_csv(study["outcome"], separator="\t").drop("p_value").with_columns(beta=0.0)
    found = deem_scale.estimate(**study | {"outcome": outcome}, out=tmp_path)
    assert found.robust["estimate"] == 0
    assert found.robust["reverse"]["estimate"] is None
    assert "VERDICT" in str(deem_scale.Result.load(tmp_path))
