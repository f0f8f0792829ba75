import gzip
from functools import partial
from math import log

import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale.errors import DeemError
from deem_scale.ld.store import LdStore
from deem_scale.sumstats.columns import map_columns
from deem_scale.sumstats.reader import GwasReader
from deem_scale.sumstats.source import Gwas
from deem_scale.sumstats.tables.header import find_header
from tests.sumstats.simulated import codes, effects, swapped

# Each layout as column=content. Contents that are not fields of `written` stand for themselves.
PANUKB = "chr=chr pos=pos ref=oa alt=ea beta_meta=0.5 se_meta=1 beta_AFR=0.1 se_AFR=1 "
PANUKB += "beta_EUR=beta se_EUR=se neglog10_pval_EUR=lp low_confidence_EUR=false "
WRITTEN = [
    ("GWAS Catalog", "chromosome=chr base_pair_location=pos effect_allele=ea other_allele=oa "
     "beta=NA odds_ratio=or standard_error=se effect_allele_frequency=eaf p_value=p rsid=rsid"),
    ("GWAS Catalog", "variant_id=rsid base_pair_location=pos other_allele=oa effect_allele=ea "
     "odds_ratio=or ci_lower=low ci_upper=high standard_error=NA p_value=p"),
    ("GWAS Catalog, harmonised", "hm_rsid=rsid hm_chrom=chr hm_pos=pos hm_other_allele=oa "
     "hm_effect_allele=ea hm_beta=beta effect_allele=oa other_allele=ea beta=minus "
     "standard_error=se"),
    ("GWAS-VCF", "#CHROM=chr POS=pos ID=rsid REF=oa ALT=ea QUAL=. FILTER=PASS INFO=. "
     "FORMAT=keys study=values"),
    ("Pan-UKB", PANUKB + "af_EUR=eaf"),
    ("Pan-UKB", PANUKB + "af_cases_EUR=eaf af_controls_EUR=eaf"),
    ("Neale lab", "variant=variant minor_allele=minor minor_AF=maf low_confidence_variant=false "
     "n_complete_samples=n AC=9 ytx=9 beta=beta se=se tstat=z pval=p"),
    ("FinnGen", "#chrom=chr pos=pos ref=oa alt=ea rsids=rsids pval=p beta=beta sebeta=se "
     "af_alt=eaf"),
    ("GIANT", "SNP=rsid A1=ea A2=oa Freq1.Hapmap=eaf b=beta se=se p=p N=n"),
    ("GLGC 2013", "SNP_hg18=chr1:5 SNP_hg19=locus rsid=rsid A1=lower_ea A2=lower_oa beta=beta "
     "se=se N=n P-value=p Freq.A1.1000G.EUR=eaf"),
    ("GLGC 2021", "rsID=rsid CHROM=chr POS_b37=pos REF=oa ALT=ea N=n N_studies=3 "
     "POOLED_ALT_AF=eaf EFFECT_SIZE=beta SE=se pvalue_neg_log10=lp pvalue=p"),
    ("CARDIoGRAMplusC4D", "markername=rsid chr=chr bp_hg19=pos effect_allele=ea "
     "noneffect_allele=oa effect_allele_freq=eaf beta=beta se_dgc=se p_dgc=p n_studies=4"),
    ("CARDIoGRAM", "SNP=rsid reference_allele=ea other_allele=oa ref_allele_frequency=eaf "
     "log_odds=beta log_odds_se=se N_case=20000 N_control=30000"),
    ("PGC daner", "CHR=chr SNP=rsid BP=pos A1=ea A2=oa FRQ_A_20000=eaf FRQ_U_30000=eaf OR=or "
     "SE=se"),
    ("PGC", "CHROM=chr ID=rsid POS=pos A1=ea A2=oa FCAS=eaf FCON=eaf BETA=beta SE=se PVAL=p"),
    ("deCODE", "Chrom=chr Pos=pos Name=variant rsids=NA effectAllele=ea otherAllele=oa Beta=beta "
     "Pval=p SE=se N=n ImpMAF=maf"),
    ("METAL", "MarkerName=locus Allele1=lower_ea Allele2=lower_oa Effect=beta StdErr=se "
     "P-value=p Direction=+?-"),
    ("GWAMA", "rs_number=rsid reference_allele=ea other_allele=oa eaf=eaf beta=beta se=se"),
    ("GWAMA", "rs_number=rsid reference_allele=ea other_allele=oa OR=or OR_se=9 OR_95L=low "
     "OR_95U=high"),
    ("regenie", "CHROM=chr GENPOS=pos ID=. ALLELE0=oa ALLELE1=ea A1FREQ=eaf N=n TEST=ADD "
     "BETA=beta SE=se LOG10P=lp"),
    ("SAIGE", "CHR=chr POS=pos MarkerID=rsid Allele1=oa Allele2=ea AF_Allele2=eaf BETA=beta "
     "SE=se Tstat=7 p.value=p"),
    ("BOLT-LMM", "SNP=. CHR=chr BP=pos GENPOS=0.4 ALLELE1=ea ALLELE0=oa A1FREQ=eaf BETA=beta "
     "SE=se P_BOLT_LMM_INF=p"),
    ("fastGWA", "CHR=chr SNP=rsid POS=pos A1=ea A2=oa N=n AF1=eaf BETA=beta SE=se P=p"),
    ("PLINK 1.9", "CHR=chr SNP=rsid BP=pos A1=ea TEST=ADD NMISS=n BETA=beta STAT=z P=p"),
    ("PLINK 1.9", "CHR=chr SNP=rsid BP=pos A1=ea F_A=eaf F_U=eaf A2=oa P=p OR=or SE=se"),
    ("PLINK 2", "#CHROM=chr POS=pos ID=rsid REF=major ALT=minor A1=ea TEST=ADD OBS_CT=n OR=or "
     "LOG(OR)_SE=se Z_STAT=z P=p"),
    ("GCTA .ma", "SNP=rsid A1=ea A2=oa freq=eaf b=beta se=se p=p N=n"),
    ("Biobank Japan", "SNP=rsid CHR=chr POS=pos REF=oa ALT=ea Frq=eaf Rsq=1 BETA=beta SE=se"),
    ("PLINK 2", "#CHROM=chr POS=pos ID=variant REF=major ALT=minor PROVISIONAL_REF?=N A1=ea "
     "OMITTED=oa A1_FREQ=eaf TEST=ADD OBS_CT=n BETA=beta SE=se T_STAT=z NEG_LOG10_P=lp ERRCODE=."),
    ("regenie", "CHROM=chr GENPOS=pos ID=. ALLELE0=oa ALLELE1=ea BETA=beta SE=se P=p"),
    ("SAIGE", "CHR=chr POS=pos rsid=rsid SNPID=variant Allele1=oa Allele2=ea AC_Allele2=9 "
     "AF_Allele2=eaf N=n BETA=beta SE=se Tstat=7 p.value=p p.value.NA=0.5 AF.Cases=eaf"),
    ("Neale lab", "variant=variant rsid=rsid nCompleteSamples=n AC=9 ytx=9 beta=beta se=se pval=p"),
    ("SNPTEST", "alternate_ids=variant rsid=rsid chromosome=NA position=pos alleleA=oa alleleB=ea "
     "all_total=n all_OR=2 frequentist_add_pvalue=p frequentist_add_beta_1=beta "
     "frequentist_add_se_1=se"),
    ("GEMMA", "chr=chr rs=rsid ps=pos n_miss=0 allele1=ea allele0=oa af=eaf beta=beta se=se"),
    ("OpenGWAS", "id=ieu-a-2 trait=BMI chr=chr position=pos rsid=rsid ea=ea nea=oa eaf=eaf "
     "beta=beta se=se p=p n=n"),
    ("TwoSampleMR", "SNP=rsid effect_allele.exposure=ea other_allele.exposure=oa "
     "beta.exposure=beta se.exposure=se eaf.exposure=eaf mr_keep.exposure=TRUE"),
]  # fmt: skip


def written(gwas, layout):
    beta, se, ea, oa, eaf = map(pl.col, ("beta", "se", "ea", "oa", "eaf"))
    odd = pl.int_range(pl.len()) % 2 == 1
    gwas = gwas.with_columns(
        beta.exp().alias("or"),
        low=(beta - 1.959964 * se).exp(),
        high=(beta + 1.959964 * se).exp(),
        minus=-beta,
        z=beta / se,
        lp=-pl.col("p").log10(),
        maf=pl.min_horizontal(eaf, 1 - eaf),
        minor=pl.when(eaf < 0.5).then(ea).otherwise(oa),
        major=pl.when(eaf < 0.5).then(oa).otherwise(ea),
        lower_ea=ea.str.to_lowercase(),
        lower_oa=oa.str.to_lowercase(),
        locus=pl.format("chr{}:{}", "chr", "pos"),
        variant=pl.format("{}:{}:{}:{}", "chr", "pos", oa, ea),
        rsids=pl.format("{},rs999999999", "rsid"),
        keys=pl.when(odd).then(pl.lit("ES:SE:AF")).otherwise(pl.lit("SE:ES")),
        values=pl.when(odd)
        .then(pl.format("{}:{}:{}", beta, se, eaf))
        .otherwise(pl.format("{}:{}", se, beta)),
    )
    pairs = (each.split("=") for each in layout.split())
    return gwas.select(
        (pl.col(content) if content in gwas.columns else pl.lit(content)).alias(name)
        for name, content in pairs
    )


def options_for(name):
    return {"population": "EUR"} if name == "Pan-UKB" else {}


@pytest.mark.parametrize(("name", "layout"), WRITTEN)
def test_each_layout_gives_the_same_effects(align, truth, name, layout):
    recoded = swapped(truth, pl.int_range(pl.len()) % 3 == 0)
    aligned = align(written(recoded, layout), **options_for(name))
    assert (aligned.info.layout, codes(aligned)) == (name, [])
    np.testing.assert_allclose(effects(aligned, "infer").beta, truth["beta"], atol=1e-12)
    np.testing.assert_allclose(effects(aligned).se, truth["se"], rtol=1e-6)


def test_weak_dense_is_the_same_in_each_layout(align, shared, chr22):
    """Only N can then move the estimate, so it is computed with and without."""
    case, panel = shared / "cases/weak_dense", LdStore(chr22)
    files = {role: case / f"{role}.tsv.gz" for role in ("selection", "exposure", "outcome")}
    names = ["chr", "pos", "ea", "oa", "beta", "se", "eaf", "p", "rsid", "n"]
    tables = {
        role: pl.read_csv(gzip.decompress(path.read_bytes()), separator="\t", new_columns=names)
        for role, path in files.items()
    }
    expected = effects(align(files["exposure"], panel), size=15938)
    assert np.isfinite(expected.beta).all()
    one_of_each = {}
    for name, layout in WRITTEN:
        aligned = align(written(tables["exposure"], layout), panel, **options_for(name))
        found = effects(aligned, size=15938)
        np.testing.assert_allclose(found.beta, expected.beta, atol=1e-12, err_msg=name)
        np.testing.assert_allclose(found.se, expected.se, rtol=1e-6, err_msg=name)
        one_of_each[str(np.unique(found.n))] = name, layout
    assert list(one_of_each) == ["[nan]", "[50000.]"]
    estimate = partial(deem_scale.estimate, ld=chr22, palindromic="keep", workers=1)
    original = estimate(**files)
    for name, layout in one_of_each.values():
        rewritten = {
            role: Gwas(written(table, layout), **options_for(name))
            for role, table in tables.items()
        }
        assert abs(estimate(**rewritten).estimate - original.estimate) < 0.02 * original.se, name


def from_z(z, n):
    return z / (n + z * z) ** 0.5, 1 / (n + z * z) ** 0.5, n


# The first row: position, effect allele, other allele, beta, SE and N.
FIRST_ROWS = {
    "bolt_lmm_example.stats": (2748, "T", "A", 0.485396, 0.386711, np.nan),
    "bolt_lmm_polyfun.txt": (20000475, "G", "C", 0.00147184, 0.00196966, np.nan),
    "dgi_numeric_alleles.txt": (169093837, "C", "T", 0.08276, 0.07699, 1467),
    "fastgwa_ukb_height.fastGWA": (16871137, "A", "G", -0.0027253, 0.00337976, 450331),
    "finngen_R9_AB1_ACTINOMYCOSIS.tsv": (13668, "A", "G", -0.379548, 1.78372, np.nan),
    "giant_yengo2022_height.txt": (16886873, "A", "G", 0.00115499, 0.00306, 411076),
    "gwascatalog_hm_GCST006090.h.tsv": (49413, "A", "G", -0.06619, 0.04952, np.nan),
    "gwascatalog_pre_ssf.tsv": (100000012, "G", "T", -0.0355, 0.019, np.nan),
    "gwascatalog_ssf_GCST90293086.h.tsv": (1026830, "G", "A", 0.0337379, 0.00989031, 16378),
    "gwasvcf_ieu-a-2.vcf": (721290, "C", "G", -0.0067, 0.0145, 109823),
    "gwasvcf_ieu-b-38.vcf": (752566, "A", "G", 0.0687, 0.0447, 639410),
    "ldsc_munged.sumstats": (0, "A", "G", *from_z(0.70376361, 6702)),
    "metal_samplesize.tbl": (0, "T", "C", *from_z(1.121, 6806)),
    "metal_stderr.tbl": (0, "T", "C", 0.0121, 0.0147, np.nan),
    "panukb_quantitative.tsv": (11063, "G", "T", -0.9329, 0.7421, np.nan),
    "pgc_daner.txt": (48622864, "A", "G", log(0.9548), 0.5702, 5621 + 13589),
    "pgc_scz2_2014.txt": (85674576, "A", "C", log(0.98768), 0.0112, np.nan),
    "plink1.assoc.logistic.tsv": (78730865, "T", "", log(1.03), 0.05891, 4558),
    "plink2.glm.linear": (51, "D", "d", 0.0014312, 0.0430817, 452),
    "prscs_beta_se.txt": (0, "T", "C", -0.0114, 0.00811735, np.nan),
    "regenie_firth.regenie": (1, "1", "2", 0.0775674, 0.230001, 494),
    "regenie_quant.regenie": (51, "d", "D", 0.0173087, 0.0424908, 452),
    "saige_new.txt": (3, "C", "A", -1.09725823826328, 4.21352328232383, 1000),
    "ssgac_chic_2014.txt": (141663261, "T", "C", -0.0157, 0.0141, np.nan),
    "ssgac_okbay_2016.txt": (100821548, "A", "C", 0.027, 0.003, np.nan),
}


@pytest.mark.parametrize("name", FIRST_ROWS)
def test_real_files(shared, name):
    gwas = Gwas(shared / "formats" / name, population="EUR" if "panukb" in name else None)
    (batch,) = GwasReader(gwas).batches(2**20)
    assert (batch.position[0], batch.effect_allele[0], batch.other_allele[0]) == FIRST_ROWS[name][
        :3
    ]
    np.testing.assert_allclose([batch.beta[0], batch.se[0], batch.n[0]], FIRST_ROWS[name][3:])
    assert np.mean(batch.reason == 0) > 0.7


def test_real_files_that_are_refused(align, shared):
    with pytest.raises(DeemError, match="2 no-effect"):
        align(shared / "formats/plink1_toy.assoc")
    with pytest.raises(DeemError, match=r"meta_hq, meta, AFR.*--population"):
        align(shared / "formats/panukb_quantitative.tsv")


def test_real_headers(shared, tmp_path):
    path, resolved = tmp_path / "header", 0
    for line in (shared / "formats/headers_only_327_real_files.txt").read_bytes().split(b"\n")[:-1]:
        path.write_bytes(line.partition(b"\t")[2] + b"\n")
        try:
            columns = find_header(str(path), {}).columns
            roles = map_columns("file", columns, {}, None).roles
        except DeemError:
            continue
        if "effect_allele" not in roles:
            continue
        resolved += 1
        assert not any(word in roles["effect_allele"].lower() for word in ("2", "non", "other"))
        assert "n" not in roles or "P(R)" not in columns
    assert resolved == 221


def test_options_win(align, truth):
    frame = written(truth, "SNP=rsid A1=oa A2=ea AF1=maf BETA=minus mine=beta SE=se N=n")
    aligned = align(frame, columns={"effect_allele": "a2", "beta": "mine"}, cases=300, controls=700)
    np.testing.assert_array_equal(effects(aligned).beta, truth["beta"])
    assert aligned.info.binary and set(effects(aligned).n) == {1000}
    assert "frequency" not in aligned.info.columns
    assert np.isnan(effects(align(truth, columns={"n": ""})).n).all()


def test_binary_pan_ukb_is_on_the_log_odds_scale(align, truth):
    infos = [align(written(truth, each), population="eur").info for _, each in WRITTEN[4:6]]
    assert [(each.binary, each.scale) for each in infos] == [
        (False, "beta"),
        (True, "log odds ratio"),
    ]


def test_z_needs_n_and_is_standardised(align, truth):
    frame = written(truth, "SNP=rsid A1=ea A2=oa Z=z")
    with pytest.raises(DeemError, match="--n N"):
        align(frame)
    aligned = align(frame, n=10000)
    assert (aligned.info.scale, codes(aligned)[0]) == ("standardised", "standardised-scale")
    np.testing.assert_allclose(effects(aligned).beta, frame["Z"] / 100, rtol=1e-3)


def test_se_from_a_p_value_below_the_smallest_float(align):
    aligned = align("SNP EA OA BETA P\nrs1 A G 0.5 7.311787e-350\n")
    assert effects(aligned).se[0] == pytest.approx(0.5 / 40)
    assert codes(aligned) == ["se-from-p"]


@pytest.mark.parametrize("missing", ["ea", "beta", "rsid pos", "se p"])
def test_a_missing_column_is_named(align, truth, missing):
    with pytest.raises(DeemError, match=r"gwas.txt has no column .*--columns"):
        align(truth.drop(missing.split()))
