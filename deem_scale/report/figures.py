"""Which figures a result or a batch gets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from deem_scale.report import loci_plot, plots
from deem_scale.report.canvas import house_style
from deem_scale.report.forest import forest
from deem_scale.report.plot_data import PlotData
from deem_scale.result import scales, wording
from deem_scale.result.estimates import Estimate, of_methods, of_result, preferred, prefers
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import BatchRow, Result

ROWS_A_PAGE = 50
_SIGNIFICANT = 0.05
_ROBUST_NOTE = "‡ The robust estimate, our extension, which the verdict prefers. Others are DEEM's."


def of_estimate(result: Result) -> dict[str, Figure]:
    data: PlotData | None = result._plot_data
    with house_style():
        drawn = {"forest": _forest(result, list(of_methods(result).values()), "Method")}
        drawn["flow"] = plots.flow(result)
        if data:
            drawn["scatter"] = plots.scatter(result, data)
            drawn["score"] = plots.score(result, data)
            if np.isfinite(data.influence.shifts).all():  # a block alone cannot be left out
                drawn["influence"] = plots.influence(result, data.influence)
            if data.loci:
                drawn["loci"] = loci_plot.loci(result, data.loci)
            if data.thresholds:
                drawn["thresholds"] = _forest(result, _by_threshold(result, data), "Selected at")
    return drawn


def _forest(result: Result, rows: Sequence[Estimate], heading: str) -> Figure:
    return forest(
        rows,
        (heading, "SNPs"),
        [wording.count(row.n_snps) for row in rows],
        decimals=wording.decimals_for(result.se),
        ratio=scales.ratio_name(result),
        notes=_notes([result]) + ["Simulated data."] * wording.is_simulated(result),
    )


def _by_threshold(result: Result, data: PlotData) -> list[Estimate]:
    main = f"p < {wording.threshold(data.settings.p_threshold)} (as run)"
    return [replace(of_result(result), label=main, stressed=True), *data.thresholds]


def of_batch(analyses: Sequence[BatchRow]) -> Iterator[tuple[str, Figure]]:
    """Pages of a forest plot. If there are several, the smallest p-values come first."""
    total = len(analyses)
    if total > ROWS_A_PAGE:
        analyses = sorted(analyses, key=_p_value)
    for page, start in enumerate(range(0, total, ROWS_A_PAGE), 1):
        shown = analyses[start : start + ROWS_A_PAGE]
        results = [each.result for each in shown if each.result]
        notes = [
            f"Blue diamonds: p < {_SIGNIFICANT} after Benjamini–Hochberg adjustment. "
            "Each effect is in the units of its own two GWAS."
        ]
        notes += [_ROBUST_NOTE] * any(prefers(each) == "robust" for each in results)
        notes += ["* Has warnings: see results.tsv."] * any(each.warnings for each in results)
        notes += [f"† {each}" for each in _notes(results)]
        notes += ["Includes simulated data."] * any(map(wording.is_simulated, results))
        if total > ROWS_A_PAGE:
            notes.append(f"Analyses {start + 1:,} to {start + len(shown):,} of {total:,}, by p.")
        rows = [_of_analysis(each) for each in shown]
        adjusted = [wording.p_value(each.preferred_p_adjusted) for each in shown]
        ratios = set(map(scales.ratio_name, results))
        ratio = ratios.pop() if len(ratios) == 1 else None
        with house_style():
            figure = forest(rows, ("Analysis", "Adjusted p"), adjusted, ratio=ratio, notes=notes)
        yield "forest" if page == 1 else f"forest-{page}", figure


def _p_value(row: BatchRow) -> float:
    shown = row.result and preferred(row.result)
    return 2 if not shown or shown.p_value is None else shown.p_value


def _of_analysis(row: BatchRow) -> Estimate:
    if not row.result:
        return Estimate(row.name)
    is_robust = prefers(row.result) == "robust"
    marks = "*" * bool(row.result.warnings) + (
        "‡" if is_robust else "†" * len(_notes([row.result]))
    )
    stressed = row.preferred_p_adjusted is not None and row.preferred_p_adjusted < _SIGNIFICANT
    shown = preferred(row.result) or Estimate("")
    return replace(shown, label=f"{row.name} {marks}", stressed=stressed)


def _notes(results: Sequence[Result]) -> list[str]:
    return sorted({DESCRIPTIONS[each.estimator].note for each in results} - {""})
