"""The allele that effects refer to: known, shown by the data, asked for, or assumed aloud."""

import numpy as np
import polars as pl
import pytest

from deem_scale.errors import DeemError
from tests.sumstats.advice import advised, follow
from tests.sumstats.simulated import codes, effects, panel_of, swapped
from tests.sumstats.test_layouts import written

EAF, ROW = pl.col("eaf"), pl.int_range(pl.len())


def assert_right(aligned, truth, *cautions):
    np.testing.assert_array_equal(effects(aligned).beta, truth["beta"])
    assert codes(aligned) == list(cautions)


def of_alt(truth, minor_tenths=7):
    """With effects of an allele that is the minor one at so many SNPs in ten."""
    return swapped(truth, (EAF < 0.5) != (minor_tenths > ROW // 10 % 10))


@pytest.mark.parametrize(
    "layout",
    [
        "rsid=rsid a1=oa a2=ea beta=beta se=se pval(-log10)=lp",
        "variant_id=variant tss_distance=5 slope=beta slope_se=se",
        "studyId=S variantId=variant beta=beta standardError=se",
        "SNP=rsid Allele1=ea Allele2=oa Freq1=eaf BETA=beta SE=se",
        "SNP=rsid REF=oa ALT=ea AF=eaf BETA=beta SE=se",
        "SNP=rsid ALLELES=first FREQ1=eaf BETA=beta SE=se",
        "SNP=rsid A1=ea A2=oa FRQ=eaf BETA=beta SE=se",
    ],
)
def test_a_known_or_confirmed_allele_needs_no_word(align, truth, layout):
    gwas = of_alt(truth).with_columns(first=pl.format("{},{}", "ea", "oa"))
    assert_right(align(written(gwas, layout)), truth)


@pytest.mark.parametrize("minor_tenths", [7, 10])
def test_frequencies_of_the_other_column_make_us_ask(align, truth, minor_tenths):
    frame = written(of_alt(truth, minor_tenths), "SNP=rsid A1=oa A2=ea FRQ=eaf BETA=beta SE=se")
    assert_right(follow(align, frame, "opposite"), truth)


def test_a_frequency_that_names_the_second_allele_makes_us_ask(align, truth):
    frame = written(truth, "SNP=rsid A1=oa A2=ea A2_FREQ=eaf BETA=beta SE=se")
    with pytest.raises(DeemError, match="effect_allele=NAME"):
        align(frame)
    assert_right(align(frame, columns={"effect_allele": "A2"}), truth)


def test_a_column_of_major_alleles_makes_us_ask(align, truth):
    frame = written(of_alt(truth, 10), "SNP=rsid A1=oa A2=ea BETA=beta SE=se")
    assert_right(follow(align, frame, "major allele at 100%"), truth)


def test_a_column_of_reference_alleles_makes_us_ask(align, truth):
    gwas = of_alt(truth)
    frame = written(gwas, "SNP=rsid A1=oa A2=ea BETA=beta SE=se")
    aligned = follow(align, frame, "reference allele at 100%", reference=panel_of(gwas))
    assert_right(aligned, gwas)


def test_mostly_major_alleles_get_a_warning_whose_advice_works(align, truth):
    frame = written(of_alt(truth), "SNP=rsid A1=oa A2=ea BETA=beta SE=se")
    (caution,) = align(frame).info.cautions
    assert (caution.code, advised(caution.message)) == (
        "effect-allele-doubtful",
        [("--columns", "effect_allele=A2")],
    )


@pytest.mark.parametrize(
    ("alleles", "code"),
    [
        ("SNP=rsid A1=ea A2=oa", "effect-allele-assumed"),
        ("SNP=rsid REF=oa ALT=ea", "effect-allele-assumed"),
        ("SNP=variant", "effect-allele-assumed"),
        ("SNP=rsid Allele1=ea Allele2=oa", "effect-allele-doubtful"),
        ("locus=locus alleles=listed", "effect-allele-doubtful"),
    ],
)
def test_where_nothing_can_tell_the_assumption_is_stated(align, truth, alleles, code):
    gwas = of_alt(truth).with_columns(listed=pl.format("[{}, {}]", "oa", "ea"))
    frame = written(gwas, f"{alleles} BETA=beta SE=se")
    assert_right(aligned := align(frame), truth, code)
    ((_, other),) = advised(aligned.info.cautions[0].message)
    turned = align(frame, columns=dict([other.split("=")]))
    assert_right(turned, truth.with_columns(-pl.col("beta")))


def test_a_named_effect_allele_may_be_the_major_one(align, truth):
    assert_right(align(written(of_alt(truth, 0), "SNP=rsid EA=ea OA=oa BETA=beta SE=se")), truth)


def test_a_column_called_maf_is_not_held_against_the_alleles(align, truth):
    layout = "chrom=chr pos=pos ref=oa alt=ea beta=beta sebeta=se maf=maf"
    assert_right(align(written(of_alt(truth), layout)), truth)


@pytest.mark.parametrize(
    "layout", ["A1=oa A2=ea A1_FREQ=other BETA_A2=beta", "REF=ea ALT=oa beta_ref=beta"]
)
def test_an_effect_whose_heading_names_its_allele_is_of_that_allele(align, truth, layout):
    assert_right(
        align(written(truth.with_columns(other=1 - EAF), f"SNP=rsid {layout} SE=se")), truth
    )


def test_a_third_column_that_picks_an_allele_makes_us_ask(align, truth):
    layout = "SNP=rsid REF=major ALT=minor {} BETA=beta SE=se"
    assert_right(follow(align, written(truth, layout.format("COUNTED=ea")), "COUNTED"), truth)
    ordinary = written(of_alt(truth, 10), layout.format("ancestral=oa"))
    assert_right(align(ordinary), truth, "effect-allele-assumed")
