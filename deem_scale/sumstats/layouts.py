"""What columns are called, in general and in each producer's files. Data only.

Names are compared in the form that `plain_name` gives, and the first one present is taken.
"""

import re
from dataclasses import dataclass, field


def plain_name(name: str) -> str:
    name = name.replace("¦Â", "β").replace("Î²", "β")  # from GBK and UTF-8, read as Western
    return re.sub(r"[\W_]", "", name.casefold())


def _names(**roles: str) -> dict[str, tuple[str, ...]]:
    return {role: tuple(names.split()) for role, names in roles.items()}


# Beyond the public roles: `locus` is chr:pos text, `keep` and `flag` mark rows that the source
# trusts or not, `ref` and `alt` are alleles that do not say whose the effect is, and `alleles`
# holds both in one cell.
GENERAL = _names(
    id="rsid rsids snp snpid rs rsnumber rsnum dbsnp dbsnprsid markername markerid marker id "
    "variantid variant snpname name predictor",
    chromosome="chromosome chr chrom chrname chromosomename hg19chrc hg19chr hg18chr snpchr "
    "chrhg18build36 chrb37 chrb38 chrid",
    position="basepairlocation bp pos position bphg19 posb37 poshg19 positionhg19 posb38 poshg38 "
    "bphg38 snppos basepair bppos physpos chrposition positionb37 positiongrch37 poshg18 "
    "positionhg18 build36bp positionhg18build36 physicalposition genomicposition beg",
    locus="chrpos snphg19 cptid chrbp chrposid chrposb36 uniqueid markername variantid variant",
    effect_allele="effectallele ea effallele effectallelea1 alleleeffect testedallele testallele "
    "codedallele codedtargetallele assessedallele incallele countedallele alleleassessed "
    "effectal",
    other_allele="otherallele nea oa noneffectallele noneffallele otherallelea2 noncodedallele "
    "nontestedallele decallele baselineallele",
    ref="ref refallele referenceallele",
    alt="alt altallele alternateallele alternativeallele alt1",
    alleles="alleles refalt",
    beta="beta b β effect effectsize logor logodds lnor logoddsratio effecta1 betaa1 gwasbeta "
    "gwasbetaa1 stdbeta es estimate effectweight loghr lnhr loghazard loghazardratio est slope "
    "effsize coef coefficient",
    odds_ratio="oddsratio or plinkor",
    hazard_ratio="hazardratio hr expcoef",
    se="standarderror se stderr sebeta betase logorse selogor logoddsse stderrlogor sedgc se2gc "
    "segc gwasbetase stderror slopese estse effectse seeffect seloghr loghrse secoef "
    "standarderrorofbeta",
    ci_low="cilower l95 or95l orlower lower95 cilow lowerci lci l95ci gwasbeta95l beta95l "
    "lcieffect hrlower",
    ci_high="ciupper u95 or95u orupper upper95 cihigh upperci uci u95ci gwasbeta95u beta95u "
    "ucieffect hrupper",
    interval="ci 95ci ci95 confidenceinterval",
    z="z zscore zstat gczscore zvalue tstatistic zestimate",
    p="pvalue p pval pdgc p2gc pgc gcpvalue gwasp pwald plinkp lrpval frequentistaddpvalue "
    "pvalnominal pvalestimate",
    neg_log10_p="neglog10pvalue neglog10p neglog10pval mlogp mlog10p log10p lp minuslog10pval "
    "pvalueneglog10 pvallog10 log10pval log10pvalue",
    frequency="effectallelefrequency eaf effectallelefreq freqeffectallele effectaf eafhrc "
    "eafhapmapceu codedallelefrequency freqtestedallele freqtestedalleleinhrs eafukb "
    "freq frq af frequency allelefrequency effectallelefrequencyfromsource allaf",
    n="n samplesize ntotal totaln totalsamplesize nsamples nanalyzed nanalysed obsct nmiss "
    "nrsamples ncompletesamples numsamples ninformative nobs ns metapn neff",
    cases="ncases ncase ncas nca casesn numcases cases nevents nevent",
    controls="ncontrols ncontrol ncon nco nctrl controlsn numcontrols controls ncensored ncensor",
    test="test",
    units="units unit",
    keep="mrkeep",
)
EFFECTS = ("beta", "odds_ratio", "hazard_ratio", "z")

# What R and pandas call a first column of row names, which may or may not be ids.
UNNAMED = ("", "index", "unnamed0", "x", "v1", "rownames")

# Pairs of allele columns that are known only by number or role: (effect, other).
PAIRS = (("a1", "a2"), ("a1", "a0"), ("allele1", "allele0"), ("referenceallele", "otherallele"))
# The same, where producers differ too much for the order to be more than a first guess.
DOUBTFUL_PAIRS = (("allele1", "allele2"), ("alleleb", "allelea"))

# Frequency columns that name their allele, by that allele's column.
_FIRST = (
    "af1 a1freq freqa1 freq1 a1af a1frq frqa1 eafa1 afallele1 freqallele1 freq1hapmap "
    "freqallele1hapmapceu freqhapmapceu freqa11000geur freqa11000geas freqa1espeur fcon"
)
_SECOND = "af2 a2freq freqa2 freq2 a2af frqa2 afallele2 freqallele2"
FREQUENCY_OF = _names(
    a1=_FIRST,
    allele1=_FIRST,
    a2=_SECOND,
    allele2=_SECOND,
    alt="afalt altaf altfreq altfreqs pooledaltaf aaf altallelefrequency altallelefreq",
    referenceallele="referenceallelefreq refallelefrequency",
)


@dataclass(frozen=True)
class Layout:
    """A file is of this layout if it has all of `signs`. `roles` replace GENERAL's entries.

    A file with any of `unless` is not. With `group`, a pattern that finds a file's populations or
    traits, `{}` stands for the chosen.
    """

    name: str
    signs: str
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    group: str | None = None
    unless: str = ""


_SAIGE = _names(
    effect_allele="allele2",
    other_allele="allele1",
    case_frequency="afcase afcases afcasevec",
    cases="ncase ncases ncasevec",
    controls="nctrl ncontrols nctrlvec",
)
_ALT = _names(effect_allele="alt", other_allele="ref")
_METAL = _names(effect_allele="allele1", other_allele="allele2")
_LAST_OF_ID = _names(alleles="variantid variant")
_NEALE = _ALT | _names(flag="lowconfidencevariant") | _LAST_OF_ID

LAYOUTS = (
    Layout("GWAS-VCF", "chrom pos ref alt es", _ALT | _names(z="ez", n="ss ns", cases="nc")),
    Layout(
        "GWAS Catalog, harmonised",
        "hmeffectallele hmotherallele",
        _names(
            id="hmrsid",
            chromosome="hmchrom",
            position="hmpos",
            locus="hmvariantid",
            effect_allele="hmeffectallele",
            other_allele="hmotherallele",
            beta="hmbeta",
            odds_ratio="hmoddsratio",
            ci_low="hmcilower",
            ci_high="hmciupper",
            z="",
            frequency="hmeffectallelefrequency",
        ),
    ),
    Layout("GWAS Catalog", "basepairlocation effectallele"),
    Layout(
        "Pan-UKB",
        "chr pos ref alt",
        _ALT
        | _names(
            beta="beta{}",
            se="se{}",
            neg_log10_p="neglog10pval{}",
            frequency="af{} afcontrols{}",
            case_frequency="afcases{}",
            flag="lowconfidence{}",
        ),
        group=r"beta_(AFR|AMR|CSA|EAS|EUR|MID|meta|meta_hq)",
    ),
    Layout("BIG40", "a1 a2 pvallog10", _names(effect_allele="a2", other_allele="a1")),
    Layout("GTEx", "variantid tssdistance slope", _LAST_OF_ID | _names(trait="geneid")),
    Layout("Open Targets", "studyid variantid beta", _LAST_OF_ID),
    Layout("eQTL Catalogue", "moleculartraitid ref alt", _ALT | _names(twice_n="an")),
    Layout("regenie", "ref alt effect lcieffect", _ALT | _names(trait="trait")),
    Layout("RAREMETALWORKER", "ref alt alteffsize", _ALT | _names(beta="alteffsize")),
    Layout("GenomicSEM", "a1 a2 lhs rhs est"),
    Layout("GCTA COJO", "snp refa b se", _names(effect_allele="refa")),
    Layout("OpenGWAS", "id trait rsid ea nea", _names(id="rsid", trait="id")),
    Layout("Neale lab", "variant minorallele lowconfidencevariant", _NEALE),
    Layout("Neale lab", "variant ytx", _NEALE),
    Layout(
        "FinnGen",
        "chrom ref alt sebeta",
        _ALT | _names(frequency="maf", case_frequency="afaltcases mafcases"),
    ),
    Layout("SAIGE", "allele1 allele2 afallele2", _SAIGE),
    Layout("SAIGE", "allele1 allele2 acallele2", _SAIGE),
    Layout("SAIGE", "allele1 allele2 tstat", _SAIGE),
    Layout("regenie", "genpos allele0 allele1 log10p", _names(position="bp pos genpos")),
    Layout("BOLT-LMM", "bp genpos allele1 allele0", _names(p="pboltlmminf plinreg p pval")),
    Layout("regenie", "chrom genpos allele0 allele1", _names(position="pos genpos")),
    Layout("GEMMA", "rs ps allele1 allele0", _names(position="ps", n="nobs n")),
    Layout(
        "SNPTEST",
        "allelea alleleb frequentistaddbeta1",
        _names(
            effect_allele="alleleb",
            other_allele="allelea",
            beta="frequentistaddbeta1",
            se="frequentistaddse1",
            n="alltotal",
        ),
    ),
    Layout("METAL", "all allele1 allele2 effect stderr", _METAL | _names(id="markername all")),
    Layout("METAL", "allele1 allele2 zscore weight", _METAL | _names(n="n weight")),
    Layout("METAL", "allele1 allele2 gczscore weight", _METAL | _names(n="n weight")),
    Layout("METAL", "allele1 allele2 effect stderr", _METAL),
    Layout("METAL", "allele1 allele2 direction", _METAL),
    Layout("GIANT", "markername allele1 allele2 b se", _METAL),
    Layout("GIANT", "snp a1 a2 freq1hapmap"),
    Layout("GWAMA", "rsnumber referenceallele otherallele"),
    Layout("PLINK 2", "id ref alt a1", _names(other_allele="omitted ax a2", z="zstat tstat")),
    Layout("PLINK 1.9", "snp a1 test nmiss", _names(z="stat")),
    Layout("PLINK 1.9", "snp a1 fa fu", _names(frequency="fu")),
    Layout("PLINK meta-analysis", "snp a1 n pr q i", _names(n="")),  # its N counts studies
    Layout("fastGWA", "snp a1 a2 af1"),
    Layout("PGC daner", "snp a1 a2 frqa frqu", _names(frequency="frqu")),
    Layout("PGC", "id a1 a2 fcas fcon"),
    Layout("PGC", "snpid a1 a2 or ngt"),
    Layout("GLGC 2021", "ref alt pooledaltaf effectsize", _ALT | _names(se="se effectsizesd")),
    Layout("GLGC 2021", "ref alt metaleffect", _ALT | _names(beta="metaleffect", se="metalstderr")),
    Layout("GLGC 2013", "snphg19 rsid a1 a2"),
    Layout("CARDIoGRAMplusC4D", "effectallele sedgc"),
    Layout("CARDIoGRAM", "referenceallele otherallele logodds"),
    Layout("Biobank Japan", "snp ref alt frq rsq", _ALT),
    Layout("deCODE", "name rsids effectallele impmaf", _names(locus="name")),
    Layout("eQTLGen", "assessedallele zscore nrsamples", _names(trait="gene")),
    Layout("GCTA .ma", "snp a1 a2 freq b se"),
    Layout("LDSC", "snp a1 a2 z n", unless="chr bp beta or"),
)
FALLBACK = Layout("general", "")

KNOWN_NAMES = frozenset(
    name
    for names in (
        *GENERAL.values(),
        *PAIRS,
        *DOUBTFUL_PAIRS,
        *(each.signs.split() for each in LAYOUTS),
    )
    for name in names
)
