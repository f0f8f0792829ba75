"""Panels and matrices as other programs leave them."""

import numpy as np
import polars as pl
import pytest

import deem_scale
from tests.ld.panels import simulate


def test_a_bim_may_have_comments_and_further_columns(bed, tmp_path):
    usual, bim = deem_scale.build_ld(bed, out=tmp_path / "a"), bed.with_suffix(".bim")
    bim.write_text("# made by hand\n" + bim.read_text().replace("\n", "\t0.98\n"))
    assert deem_scale.build_ld(bed, out=tmp_path / "b").fingerprint == usual.fingerprint


def test_a_pvar_may_have_a_comment_above_its_header(tmp_path):
    from deem_scale.ld.genotypes.variant_files import read_variants

    (pvar := tmp_path / "p.pvar").write_text(
        "# text\n##a=b\n#CHROM\tPOS\tID\tREF\tALT\n1\t5\tx\tA\tG\n"
    )
    assert pl.concat(read_variants(pvar)).rows() == [("1", "5", "x", "G", "A")]


@pytest.mark.parametrize(
    ("by_minor", "with_frequency", "log", "codes"),
    [
        (False, False, "", []),
        (False, True, "", []),
        (True, True, "", ["ld-signs-doubtful"]),
        (True, False, "", ["ld-signs-unchecked"]),
        (True, False, "PLINK v1.90\n  --keep-allele-order\n", []),
    ],
)
def test_a_matrix_signed_by_the_minor_allele_draws_a_caution(
    tmp_path, by_minor, with_frequency, log, codes
):
    panel, rng = simulate(40, 400), np.random.default_rng(0)
    common = np.repeat(rng.binomial(2, 0.2, (10, 400)), 4, axis=0)
    minor = np.where(rng.random(common.shape) < 0.03, 0, common)
    copies = np.where(rng.random((40, 1)) < 0.4, 2 - minor, minor)
    np.corrcoef(minor if by_minor else copies).astype("<f4").tofile(tmp_path / "m.ld.bin")
    (tmp_path / "m.log").write_text(log)
    table = pl.DataFrame(
        {"chr": 1, "pos": panel.position, "id": list(panel.ids), "a1": "A", "a2": "G"}
    )
    table = table.with_columns(frq=copies.mean(axis=1) / 2) if with_frequency else table
    table.write_csv(tmp_path / "snps.csv")
    info = deem_scale.import_ld(
        tmp_path / "m.ld.bin", snps=tmp_path / "snps.csv", panel_size=400, out=tmp_path / "ld"
    )
    assert [each.code for each in info.cautions] == codes
    assert all("--keep-allele-order" in each.message for each in info.cautions)


def test_a_vcf_record_without_genotypes_is_left_out_and_counted(tmp_path):
    calls = np.array(["0/0", "0/1", "1/1"])[simulate(20, 30).copies]
    rows = [
        ["1", str(n + 1), f"rs{n}", "G", "A", ".", ".", ".", "GT", *it]
        for n, it in enumerate(calls)
    ]
    rows[7][8:] = ["GQ", *["30"] * 30]
    header = ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"] + [
        f"p{n}" for n in range(30)
    ]
    lines = ["##fileformat=VCFv4.2", *map("\t".join, [header, *rows])]
    (tmp_path / "p.vcf").write_text("\n".join(lines) + "\n")
    info = deem_scale.build_ld(tmp_path / "p.vcf", out=tmp_path / "ld")
    assert (info.n_variants, info.left_out) == (19, {"no-genotypes": 1})
