"""The output folder of an analysis of several exposures."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from deem_scale.arrays import Ints
from deem_scale.comparison.registry import DEEM_PAPER, MULTIVARIABLE
from deem_scale.diagnostics.multivariable_verdict import joined, rounded_down
from deem_scale.engine.snp_table import SnpTable
from deem_scale.report import canvas, folder, page, snp_tables, strobe
from deem_scale.report.forest import forest
from deem_scale.report.methods_text import PALINDROMES
from deem_scale.report.tables import mr_row, write_table
from deem_scale.result import multivariable_text as text
from deem_scale.result import scales, wording
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.result.record import RESULT_FILE
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.store import AlignedGwas


def write_outputs(
    out: Path,
    result: MultivariableResult,
    reference: Reference,
    files: Mapping[str, AlignedGwas],
    instruments: SnpTable | None,
    fate: Ints,
) -> None:
    out.mkdir(parents=True, exist_ok=True)
    (out / RESULT_FILE).write_text(result.to_json())
    rows, ratio = text.rows_of(result), scales.WORDS[result.outcome_scale].ratio
    table = []
    for row in rows:
        shown = replace(
            row.figures, instrument_set="strong" * (row.method in (*MULTIVARIABLE, "divw")) or None
        )
        table.append(mr_row(row.exposure, result.outcome, shown, ratio) | {"effect": row.effect})
    write_table(out / folder.TABLE_FILE, table)
    if instruments is not None:
        (out / folder.INSTRUMENTS_FOLDER).mkdir()
        pieces = snp_tables.wide_instruments(reference, instruments)
        snp_tables.write_pieces(out / folder.INSTRUMENTS_FOLDER / "strong.tsv.gz", pieces)
    snp_tables.write_pieces(out / folder.LEFT_OUT_FILE, snp_tables.left_out(reference, files, fate))
    paragraphs, references = methods_text(result)
    page.render(
        out / folder.REPORT_FILE,
        "multivariable.html.jinja",
        canvas.save([("forest", forest_of(result))], out / folder.FIGURES_FOLDER),
        result=result,
        rows=rows,
        ratio=ratio,
        labels=text.LABELS,
        names=joined([each["name"] for each in result.exposures]),
        scale=text.scale_sentence(result),
        strobe=strobe.of_several(result, text.scale_sentence(result)),
        instruments=text.instrument_sentences(result),
        paragraphs=paragraphs,
        references=references,
    )


def forest_of(result: MultivariableResult) -> Figure:
    rows = [
        replace(row.figures, label=f"{row.exposure}, {row.effect}")
        for row in text.rows_of(result)
        if row.method == result.estimator and row.effect != "indirect"
    ]
    strengths = [
        f"{rounded_down(value):.1f}"
        for each in result.exposures
        for value in (each["conditional_strength"], each["total"]["strength"])
    ]
    notes = [f"{text.LABELS[result.estimator]}."] + ["Simulated data."] * wording.is_simulated(
        result
    )
    ratio = scales.WORDS[result.outcome_scale].ratio
    with canvas.house_style():
        return forest(rows, ("Effect", "Strength"), strengths, ratio=ratio, notes=notes)


def methods_text(result: MultivariableResult) -> tuple[list[str], list[str]]:
    """The paragraphs, and the references that their numbers point to."""
    numbers: dict[str, int] = {}

    def cited(reference: str) -> str:
        return f"[{numbers.setdefault(reference, len(numbers) + 1)}]"

    names = [each["name"] for each in result.exposures]
    said = [
        f"We estimated the direct effects of {joined(names)} on {result.outcome} by multivariable "
        f"Mendelian randomization, in deem-scale {result.versions['deem-scale']}.",
        *["The data were simulated."] * wording.is_simulated(result),
        *scales.conversions(result),
        f"After alleles were aligned, {result.n_matched:,} SNPs were usable in every GWAS; "
        f"{PALINDROMES[result.options['palindromic']]}.",
    ]
    if result.estimator == "robust":
        said.append(
            "We used deem-scale's robust estimate, its own extension of the debiased estimating "
            f"equation method (DEEM) {cited(DEEM_PAPER)}. It has one equation for each exposure, "
            "which contrasts that exposure's large loci against the signal that all SNPs share, "
            "and so allows for sample overlap and stratification. Linkage disequilibrium (LD) came "
            f"from a panel of {result.inputs['ld']['panel_size']:,} people, and standard errors "
            "from the variation among LD blocks."
        )
    else:
        citation = cited(MULTIVARIABLE["srivw"][1])
        said.append(
            "We used the multivariable debiased inverse-variance weighted estimator "
            f"{citation} on {result.n_snps:,} independent SNPs."
        )
    if weak := [each["name"] for each in result.exposures if each["interval"] == "score"]:
        said.append(
            f"Given the other exposures, the instruments were weak for {joined(weak)}, so those "
            "95% confidence sets came from inverting a score test."
        )
    said.append(
        "Total effects came from each exposure alone on the same SNPs, and indirect effects were "
        "total less direct effects, with standard errors that allow for their dependence."
    )
    others = [
        f"{text.LABELS[name]} {cited(MULTIVARIABLE[name][1])}"
        for name, fit in result.methods.items()
        if not fit["error"]
    ]
    if result.deem:
        others.insert(0, f"multivariable DEEM, deem-scale's extension of {cited(DEEM_PAPER)}")
    comparison = [f"For comparison we ran {joined(others)}."] * bool(others)
    comparison += text.instrument_sentences(result)
    return [" ".join(said), *[" ".join(comparison)] * bool(comparison)], list(numbers)
