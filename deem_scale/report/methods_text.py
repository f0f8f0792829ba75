"""A methods paragraph that says what was done, to adapt for a manuscript."""

from deem_scale.comparison.registry import DEEM_PAPER, METHODS
from deem_scale.result import scales, wording
from deem_scale.result.estimates import of_methods
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import Result

PALINDROMES = {
    "infer": "palindromic SNPs were kept where their strand could be inferred",
    "keep": "palindromic SNPs were kept as labelled",
    "drop": "palindromic SNPs were dropped",
}


def methods_text(result: Result) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that their numbers point to."""
    by_instruments, numbers = wording.by_instruments(result), {DEEM_PAPER: 1}

    def cited(name: str) -> str:
        number = numbers.setdefault(METHODS[name].citation, len(numbers) + 1)
        return f"{of_methods(result)[name].title}\u00a0[{number}]"

    sentences = [*_design(result), *_instruments(result), *_inference(result)]
    others = [f"{', '.join(map(cited, names))}: {snps}" for snps, names in by_instruments.items()]
    comparison = " ".join(["For comparison we ran these methods, on these instruments.", *others])
    return [" ".join(sentences), *_robust(result), *[comparison] * bool(others)], list(numbers)


def _design(result: Result) -> list[str]:
    design = {
        "two-sample": "two-sample Mendelian randomization",
        "one-sample": "summary-data Mendelian randomization that allows for any sample overlap "
        "(the method's one-sample design),",
    }[result.options["design"]]
    said = [
        f"We estimated the causal effect of {result.exposure} on {result.outcome} by {design} with "
        "the debiased estimating equation method (DEEM) [1], in deem-scale "
        f"{result.versions['deem-scale']}."
    ]
    said += ["The data were simulated."] * wording.is_simulated(result)
    said += scales.conversions(result)
    return [*said, DESCRIPTIONS[result.estimator].method.format(**result.options)]


def _instruments(result: Result) -> list[str]:
    options, ld = result.options, result.inputs.get("ld")
    about = DESCRIPTIONS[result.estimator]
    region = f" in region {options['region']}" if options["region"] else ""
    pruning = f", dropping the {about.dropped} of any two with |r| of {options['max_r']:g} or more"
    p = wording.threshold(options["p_threshold"])
    said = [
        f"After alleles were aligned, {result.n_matched:,} SNPs{region} were usable in every GWAS; "
        f"{PALINDROMES[options['palindromic']]}.",
        f"SNPs with p < {p} in {about.selected_in} were selected{pruning if ld else ''}.",
    ]
    removed = [
        f"{step['left_out']:,} {wording.reason(step['step'])}"
        for step in result.snp_flow
        if step["step"] in ("in-excluded-region", "not-extracted", "excluded")
    ]
    if removed:
        regions = ", ".join(options["exclude_region"])
        which = f" The excluded regions were: {regions}." if regions else ""
        said.insert(0, f"Some SNPs were left out beforehand: {', '.join(removed)}.{which}")
    used = f"This gave {result.n_snps:,} instruments{about.counted}"
    if not ld:
        return [*said, f"{used}, which were taken to be independent."]
    return [
        *said,
        f"{used}, in {result.n_blocks:,} blocks of linkage disequilibrium (LD).",
        f"LD came from a reference panel of {ld['panel_size']:,} people. To steady the SNPs' "
        f"weights, {options['ridge']:g} was added to the diagonal of each block's LD matrix.",
    ]


def _inference(result: Result) -> list[str]:
    options = result.options
    said = [
        "Balanced direct effects of SNPs on the outcome were allowed for."
        if options["pleiotropy"]
        else "SNPs were assumed to have no direct effect on the outcome."
    ]
    if options["exposure_inflation"] != 1:
        factor = options["exposure_inflation"]
        said.append(f"The exposure's sampling variances were multiplied by {factor:g}.")
    if result.interval == "score":
        return [*said, "The 95% confidence set and the p-value come from inverting a score test."]
    return [*said, "The 95% confidence interval and the p-value use the normal approximation."]


def _robust(result: Result) -> list[str]:
    if not (result.robust and result.verdict):
        return []
    interval = {
        "wald": "Outlying LD blocks were down-weighted with Tukey's bisquare, and the standard "
        "error came from the variation among blocks.",
        "score": "As the loci were weak, its 95% confidence set came from inverting a score test.",
    }[result.robust["interval"]]
    if result.diagnostics["loci-disagree"]["status"] == "warned":
        interval += " The loci fell into two groups, and were weighted towards the larger."
    choice = {
        "deem": "DEEM's estimate",
        "robust": "the robust estimate",
        "neither": "neither estimate",
    }
    return [
        "We also computed deem-scale's robust estimate, an extension that is not part of that "
        "paper. It uses all matched SNPs, and contrasts loci with large effects on the exposure "
        "against the signal that all SNPs share, which removes bias from sample overlap, "
        f"stratification and polygenic confounding. {interval} From its checks and a comparison of "
        f"the two, the software recommended {choice[result.verdict['prefer']]}."
    ]
