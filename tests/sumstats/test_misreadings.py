"""Files that could end in a plausible wrong number, or be refused for a false reason."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from deem_scale.errors import DeemError
from deem_scale.sumstats.reference import reference_from_gwas
from deem_scale.sumstats.source import Gwas
from tests.sumstats.simulated import (
    codes,
    edited,
    effects,
    other_strand,
    panel_of,
    simulate,
    swapped,
)
from tests.sumstats.test_layouts import written

ROW = pl.int_range(pl.len())


def assert_read(aligned, truth):
    assert_allclose(effects(aligned).beta, truth["beta"], atol=1e-12)
    assert_allclose(effects(aligned).se, truth["se"], rtol=1e-6)


def test_gemmas_missing_calls_are_not_a_sample_size(align, truth):
    layout = "chr=chr rs=. ps=pos n_miss=150 allele1=ea allele0=oa af=eaf beta=beta se=se p_wald=p"
    aligned = align(written(truth, layout))
    assert_read(aligned, truth)
    assert np.isnan(effects(aligned).n).all()


@pytest.mark.parametrize(
    ("study", "n"),
    [
        ("TotalControls=339224.0,StudyType=Continuous", 339224),
        ("TotalControls=2e+05,TotalCases=1e+05,StudyType=CaseControl", 300000),
        ("TotalControls=9000,StudyType=CaseControl", np.nan),
    ],
)
def test_sample_sizes_in_a_vcf_header(align, truth, study, n):
    layout = "#CHROM=chr POS=pos ID=rsid REF=oa ALT=ea QUAL=. FILTER=. INFO=. FORMAT=keys a=values"
    table = written(truth, layout).write_csv(separator="\t")
    assert_array_equal(effects(align(f"##SAMPLE=<ID=a,{study}>\n{table}")).n, n)


@pytest.mark.parametrize(
    "columns",
    [
        "beta=beta ci_lower=low ci_upper=high",
        "beta=beta OR=or ci_lower=low ci_upper=high",
        "beta=beta L95=log_low U95=log_high",
        "OR=or L95=log_low U95=log_high",
        "OR=or ci_lower=high ci_upper=low",
    ],
)
def test_an_interval_is_read_on_the_scale_that_fits_the_effect(align, truth, columns):
    large = truth.with_columns(pl.col("beta") * 50, pl.col("se") * 20)
    beta, margin = pl.col("beta"), 1.959964 * pl.col("se")
    large = large.with_columns(log_low=beta - margin, log_high=beta + margin)
    assert_read(align(written(large, f"SNP=rsid EA=ea OA=oa {columns}")), large)


def test_an_interval_of_something_else_gives_no_se(align, truth):
    with pytest.raises(DeemError, match="400 no-standard-error"):
        align(written(truth, "SNP=rsid EA=ea OA=oa beta=beta L95=30 U95=70"))


def test_logarithms_are_not_taken_for_p_values(align, truth):
    frame = written(truth, "SNP=rsid EA=ea OA=oa beta=beta P=lp")
    with pytest.raises(DeemError, match="neg_log10_p=P"):
        align(frame)
    assert_read(align(frame, columns={"neg_log10_p": "P"}), truth)


def test_a_named_effect_takes_its_own_se(align, truth):
    frame = written(truth, "SNP=rsid EA=ea OA=oa BETA=minus SE=0.5 BETA_women=beta SE_women=se")
    assert_read(align(frame, columns={"beta": "BETA_women"}), truth)
    assert_read(align(frame.drop("BETA", "SE")), truth)
    with pytest.raises(DeemError, match=r"several sets of effects: men, women.*--population men"):
        align(frame.rename({"BETA": "BETA_men", "SE": "SE_men"}))


@pytest.mark.parametrize("given", [{"beta": "beta"}, {"effect_allele": "effect_allele"}])
def test_harmonised_and_original_columns_are_never_paired(align, truth, given):
    layout = "hm_rsid=rsid hm_other_allele=oa hm_effect_allele=ea hm_beta=beta standard_error=se "
    frame = written(truth, layout + "effect_allele=oa other_allele=ea beta=minus")
    with pytest.raises(DeemError, match="harmonised"):
        align(frame, columns=given)
    original = {name: name for name in ("beta", "effect_allele", "other_allele")}
    assert_read(align(frame, columns=original), truth)


@pytest.mark.parametrize(
    "layout",
    [
        "SNP=rsid effect_allele.exposure=ea beta.exposure=beta se.exposure=se id.exposure=trait",
        "id=trait trait=BMI rsid=rsid ea=ea nea=oa beta=beta se=se",
        "SNP=rsid AssessedAllele=ea OtherAllele=oa Zscore=z Gene=trait NrSamples=n",
    ],
)
def test_several_traits_in_one_table_are_not_pooled(align, truth, layout):
    assert align(written(truth.with_columns(trait=pl.lit("a")), layout)).info.n_aligned == 400
    with pytest.raises(DeemError, match=r"several traits.*0, 1"):
        align(written(truth.with_columns(trait=ROW // 399), layout))


def test_empty_rows_at_the_top_do_not_decide_the_columns(align, truth):
    layout = "hm_rsid=rsid hm_other_allele=oa hm_effect_allele=ea hm_beta=NA hm_odds_ratio=or "
    header, rows = written(truth, layout + "standard_error=se").write_csv().split("\n", 1)
    assert_read(align(header + "\n" + "NA,NA,NA,NA,NA,0.1\n" * 30000 + rows), truth)


def test_a_few_snps_are_checked_too(align, truth):
    few = truth.filter((pl.col("eaf") - 0.5).abs() > 0.1)[:6].with_columns(
        pl.col("beta") * 100, p=pl.col("p") / 10**6
    )
    with pytest.raises(DeemError, match="beta=OR"):
        align(few.rename({"beta": "OR"}))
    with pytest.raises(DeemError, match="opposite"):
        align(few.with_columns(eaf=1 - pl.col("eaf")))
    assert codes(align(few)) == ["p-disagrees"]


@pytest.mark.parametrize(
    "names",
    [
        "rsid=NA variant_id=rsid",
        "SNP=variant MarkerName=rsid",
        "rsid=NA SNP=variant",
        "rsid=. ID=locus",
        "=rsid",
        "Unnamed:0=rsid",
    ],
)
def test_ids_and_positions_are_found_by_content(align, truth, names):
    moved = truth.with_columns(pl.col("pos") + 1) if "=rsid" in names else truth
    frame = written(moved, f"{names} EA=ea OA=oa beta=beta se=se")
    assert_read(align(frame), truth)


@pytest.mark.parametrize("name", ["", "ID"])
def test_row_numbers_are_not_ids(align, truth, name):
    def numbered(gwas):
        return gwas.drop("rsid").select(ROW.alias(name), pl.all())

    reference = reference_from_gwas(Gwas(numbered(truth)))
    assert_read(align(numbered(truth.reverse()), reference), truth)


@pytest.mark.parametrize("absent", ["p", "rsid", "chr pos", "oa"])
def test_a_snp_listed_twice_in_the_exposure_counts_once(truth, absent):
    again = [swapped(truth), other_strand(truth)]
    if "pos" not in absent:
        again.append(truth.with_columns(pl.col("rsid") + "0000"))
    exposure = pl.concat([truth, *again]).drop(absent.split())
    assert reference_from_gwas(Gwas(exposure)).n_variants == 400


@pytest.mark.parametrize(
    ("term", "found"), [("AGE", []), ("DOMDEV", ["joint-model"]), ("ADDxSEX", ["joint-model"])]
)
def test_plink_models(align, truth, term, found):
    layout = "#CHROM=chr POS=pos ID=rsid REF=oa ALT=ea A1=ea BETA=beta SE=se Z_STAT=z TEST="
    aligned = align(pl.concat(written(truth, layout + each) for each in ("ADD", term)))
    assert (aligned.info.scale, codes(aligned)) == ("log odds ratio", found)


@pytest.mark.parametrize("option", [{"columns": "beta=B"}, {"population": 1}])
def test_options_of_the_wrong_type(option):
    with pytest.raises(DeemError, match=f"gwas.txt: give {next(iter(option))} as"):
        Gwas("gwas.txt", **option)


def test_a_last_column_without_a_name_is_not_taken_for_row_names(align, truth):
    for first in ("rsid", "chr", "pos"):
        table = truth[:1].select(first, pl.exclude(first), extra=7).write_csv(separator="\t")
        with pytest.raises(DeemError, match="as many fields"):
            align(table.replace("\textra", ""))


@pytest.mark.parametrize("rows", [1, 400])
@pytest.mark.parametrize("quote", ["always", "never"])
@pytest.mark.parametrize("names", [ROW + 1, pl.col("rsid")])
def test_row_names_as_r_writes_them(align, truth, rows, quote, names):
    table = truth[:rows].select(names.alias("x"), pl.all())
    text = table.write_csv(separator=" ", quote_style=quote).partition(" ")[2]
    assert_array_equal(effects(align(text)).beta[:rows], truth["beta"][:rows])


def test_pandas_types_and_indexes(align, truth):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(edited(truth, 3, n=None).to_dict(as_series=False))
    for source in (
        frame.convert_dtypes(),
        frame.astype({"ea": "category", "chr": "category", "pos": float}).drop(columns="rsid"),
        frame.drop(columns="rsid").set_index(["chr", "pos"]),
        frame.drop(columns=["chr", "pos"]).set_index("rsid").rename_axis(None),
        frame.drop(columns="rsid").to_csv(),
    ):
        aligned = align(source)
        assert_read(aligned, truth)
        assert np.nansum(effects(aligned).n) == 399 * 50000


def test_another_build_is_found_when_ids_are_positions(align, truth):
    def placed(gwas):
        return gwas.with_columns(rsid=pl.format("{}:{}", "chr", "pos"))

    moved = truth.with_columns(pl.col("pos") + 7 * (ROW > 2))
    with pytest.raises(DeemError, match="genome builds seem to differ"):
        align(placed(moved), panel_of(placed(truth)))


def test_another_build_is_found_in_a_dense_file(align):
    """A tenth of the positions coincide, and over half of those have the panel's alleles."""
    gwas = simulate(2000)
    moved = gwas.drop("rsid", "eaf").with_columns(
        pl.col("pos") + (ROW % 10 > 0),
        oa=pl.when(ROW % 50 < 20).then(pl.lit("T")).otherwise("oa"),
    )
    with pytest.raises(DeemError, match="genome builds seem to differ"):
        align(moved, panel_of(gwas))


def test_naming_one_of_ref_and_alt_finds_the_other(align, truth):
    frame = written(swapped(truth), "SNP=rsid ref_allele=oa alt_allele=ea beta=beta se=se")
    aligned = align(frame, columns={"effect_allele": "alt_allele"})
    assert aligned.info.columns["other_allele"] == "ref_allele"
    neale = written(truth, "variant=variant ytx=9 beta=beta se=se")
    assert_read(align(neale, columns={"effect_allele": "variant"}), truth)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1\trs1\t0\t100\tA\tG\n1\trs2\t0\t200\tC\tT\n", "no header"),
        (b"\x6c\x1b\x01\xff\xfe\x00", "genotypes.*deem ld build"),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
            "1\t5\trs1\tA\tG\t.\t.\t.\tGT:DS\t0/1:1\t0/0:0\n",
            "genotypes.*deem ld build",
        ),
    ],
)
def test_a_panel_is_not_a_gwas(align, content, cause):
    with pytest.raises(DeemError, match=cause):
        align(content)
