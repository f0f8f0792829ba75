"""Failures that users of other tools reported, from the files to the result.

The reports about reading and aligning one file are in test_alignment and test_layouts.
"""

import shutil

import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale import DeemError
from tests.command import run
from tests.ld.panels import simulate, slow_r, write_bed
from tests.sumstats.simulated import PALINDROMIC, edited, other_strand

ROLES = ("selection", "exposure", "outcome")


@pytest.fixture(scope="module")
def people():
    panel = simulate(200, 400, breaks=range(10, 200, 10))
    panel.copies[1::2] = panel.copies[::2]  # pairs in perfect LD
    return panel


@pytest.fixture(scope="module")
def store(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    deem_scale.build_ld(write_bed(folder / "panel", people), out=folder / "ld", max_block_snps=10)
    return folder / "ld"


@pytest.fixture(scope="module")
def gwas(people):
    """Three studies of allele A whose noise has the panel's LD. The causal effect is 0.4."""
    random = np.random.default_rng(0)
    r = slow_r(people.copies) * np.kron(np.eye(20), np.ones((10, 10)))
    marginal, root = r @ random.normal(0, 3, 200), np.linalg.cholesky(r + 1e-9 * np.eye(200))
    snps = pl.DataFrame({"rsid": people.ids.tolist(), "chr": 1, "pos": people.position})
    return {
        role: snps.with_columns(
            ea=pl.lit("A"),
            oa=pl.lit("G"),
            beta=0.01 * (effect * marginal + root @ random.normal(size=200)),
            se=0.01,
        )
        for role, effect in zip(ROLES, (1, 1, 0.4), strict=True)
    }


def estimate(gwas, **options):
    return deem_scale.estimate(**gwas, workers=1, **options)


def left_out(folder):
    table = pl.read_csv(folder / "left_out.tsv.gz", separator="\t", infer_schema=False)
    return set(table["source", "SNP", "reason"].rows())


def test_snps_absent_from_the_panel_are_told_from_those_pruned_for_ld(gwas, store, tmp_path):
    """TwoSampleMR issue 19."""
    absent = {role: edited(table, 0, rsid="rs9999", pos=50) for role, table in gwas.items()}
    result = estimate(absent, ld=store, out=tmp_path / "out")
    rows = left_out(tmp_path / "out")
    assert {row for row in rows if row[1] == "rs9999"} == {
        (role, "rs9999", "not-in-reference") for role in ROLES
    }
    pruned = [row for row in rows if row[2] == "in-ld-with-stronger"]
    flow = {step["step"]: step["left_out"] for step in result.snp_flow}
    assert flow["in-ld-with-stronger"] == len(pruned) > 0
    assert result.inputs["exposure"]["left_out"] == {"not-in-reference": 1}


def test_the_allele_that_the_ld_counts_does_not_matter(gwas, people, store, tmp_path):
    """ieugwasr issue 32: two sources of LD differed in sign."""
    turned = np.random.default_rng(1).random(200) < 0.5
    r = slow_r(np.where(turned[:, None], 2 - people.copies, people.copies))
    snps = gwas["exposure"].select(
        "chr", "pos", "rsid", a1=np.where(turned, "G", "A"), a2=np.where(turned, "A", "G")
    )
    results = []
    for name, matrix, table in [
        ("turned", r, snps),
        ("plain", slow_r(people.copies), snps.with_columns(a1=pl.lit("A"), a2=pl.lit("G"))),
    ]:
        np.save(tmp_path / "r.npy", matrix)
        table.write_csv(tmp_path / "snps.csv")
        deem_scale.import_ld(
            tmp_path / "r.npy", snps=tmp_path / "snps.csv", panel_size=400, out=tmp_path / name
        )
        results.append(estimate(gwas, ld=tmp_path / name))
    one, other = results
    assert (one.estimate, one.se) == pytest.approx((other.estimate, other.se), rel=1e-6)
    assert one.estimate == pytest.approx(0.4, abs=3 * one.se)


@pytest.mark.parametrize("role", ROLES)
def test_a_snp_that_fails_in_any_one_file_is_left_out_with_its_reason(gwas, role, tmp_path):
    """TwoSampleMR issues 141 and 369, and pull request 592."""
    clumped = {
        name: edited(each[::10], 0, oa="T").with_columns(eaf=0.56) for name, each in gwas.items()
    }
    assert clumped[role].filter(PALINDROMIC).height == 1
    clumped[role] = edited(clumped[role], 1, oa="C")
    assert estimate(clumped, independent=True, palindromic="keep").n_matched == 19
    assert estimate(clumped, independent=True, out=tmp_path / "out").n_matched == 18
    assert {(snp, reason) for _, snp, reason in left_out(tmp_path / "out")} >= {
        ("rs0", "palindromic"),
        ("rs10", "alleles-differ"),
    }


def test_the_effect_allele_is_printed(gwas, store, tmp_path):
    """MungeSumstats issues 152 and 203."""
    other_strand(gwas["outcome"]).rename({"ea": "A1", "oa": "A2"}).write_csv(tmp_path / "gwas.csv")
    done = run("import", tmp_path / "gwas.csv", "--ld", store, "--out", tmp_path / "gwas.h5")
    (line,) = (each for each in done.stdout.lower().splitlines() if "effect allele" in each)
    assert "a1" in line


@pytest.mark.parametrize(
    ("part", "message"),
    [("zarr.json", "ld is not a complete LD store"), ("variants/id/c.0", "id/c.0 is missing")],
)
def test_a_missing_part_of_the_reference_is_named(gwas, store, tmp_path, part, message):
    """PRS-CSx issue 28."""
    (shutil.copytree(store, tmp_path / "ld") / part).unlink()
    with pytest.raises(DeemError, match=message):
        estimate(gwas, ld=tmp_path / "ld")


def test_a_file_is_not_a_reference(gwas, store):
    with pytest.raises(DeemError, match=r"panel\.bed is a file.*deem ld build"):
        estimate(gwas, ld=store.with_name("panel.bed"))


def test_z_scores_that_contradict_the_ld_are_named_with_a_pair(gwas, store):
    """susieR issue 223."""

    def warnings(files):
        return {each.code: each.message for each in estimate(files, ld=store).warnings}

    assert "ld-mismatch" not in warnings(gwas)
    signs = np.random.default_rng(2).choice([-1, 1], 200)
    unlike = gwas | {"exposure": gwas["exposure"].with_columns(pl.col("beta") * signs)}
    message = warnings(unlike)["ld-mismatch"]
    assert "exposure GWAS" in message
    assert " and rs" in message


def test_a_panel_with_fewer_people_than_snps_gives_a_stable_estimate(gwas, people, tmp_path):
    """VIPRS issue 13: the one block's LD is singular."""
    few = write_bed(tmp_path / "few", people.of_people(np.arange(50)))
    assert deem_scale.build_ld(few, out=tmp_path / "ld").largest_block == 200
    result = estimate(gwas, ld=tmp_path / "ld")
    assert "small-panel" in [each.code for each in result.warnings]
    assert result.se < 0.1
    assert result.estimate == pytest.approx(0.4, abs=3 * result.se)


def test_the_snp_at_fault_in_a_panel_is_named(people, tmp_path):
    """VIPRS issue 3."""
    bim = write_bed(tmp_path / "panel", people).with_suffix(".bim")
    bim.write_text(bim.read_text().replace("\t700\t", "\t7.25\t"))
    with pytest.raises(DeemError, match=r"panel\.bim gives 'rs6' the position '7\.25'"):
        deem_scale.build_ld(bim, out=tmp_path / "ld")


@pytest.mark.parametrize("cell", ["#N/A", "#NV", "#¡VALOR!", "#rs1", "#######"])
def test_rows_that_begin_with_a_hash_are_counted(study, tmp_path, cell):
    table = pl.read_csv(study["outcome"], separator="\t").head(1500)
    table = table.select("rsid", "effect_allele", "other_allele", "beta", "standard_error")
    marked = pl.when(pl.int_range(1500) % 15 == 0).then(pl.lit(cell)).otherwise("rsid")
    text = table.with_columns(rsid=marked).write_csv(separator="\t")
    (tmp_path / "y.tsv").write_text(f"{text}# a comment, of 2020\n", "utf-8")
    info = deem_scale.import_gwas(tmp_path / "y.tsv", ld=study["ld"], out=tmp_path / "y.h5")
    assert (info.n_rows, info.n_aligned, sum(info.left_out.values())) == (1500, 1400, 100)
