"""Several exposures' estimates as rows of one form, and in a few lines for a terminal."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from deem_scale.comparison.registry import MULTIVARIABLE
from deem_scale.diagnostics.multivariable_verdict import rounded_down
from deem_scale.result import scales, summary, wording
from deem_scale.result.estimates import Estimate
from deem_scale.result.estimators import ROBUST_LABEL
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.textio.escaping import for_terminal

LABELS = {
    "robust": ROBUST_LABEL,
    "divw": "Multivariable debiased IVW",
    "deem": "Multivariable DEEM (our extension)",
} | {name: label for name, (label, _) in MULTIVARIABLE.items()}


class Row(NamedTuple):
    exposure: str
    effect: str  # "direct", "total" or "indirect"
    method: str
    figures: Estimate


def rows_of(found: MultivariableResult) -> list[Row]:
    """The main method's rows come first."""
    main, rows = found.estimator, []

    def add(name: str, effect: str, method: str, it: Mapping[str, Any], snps: int) -> None:
        is_preferred = effect == "direct" and method == found.verdict["prefer"]
        figures = it["estimate"], it["confidence_set"], it["se"], it["p_value"], snps
        shown = Estimate(LABELS[method], *figures, stressed=is_preferred)
        rows.append(Row(name, effect, method, shown))

    for each in found.exposures:
        for effect in ("direct", "total", "indirect"):
            add(each["name"], effect, main, each.get(effect, each), found.n_snps)
    for method, fit in {"deem": found.deem, **found.methods}.items():
        for each in fit["exposures"] if fit else ():
            add(each["name"], "direct", method, each, fit["n_snps"] if fit else 0)
    return rows


def as_frame(found: MultivariableResult) -> Any:
    import polars as pl

    numbers = dict.fromkeys(("estimate", "se", "ci_low", "ci_high", "p_value"), float)
    return pl.DataFrame(
        [
            (*names, it.value, it.se, *it.ends, it.p_value, it.n_snps, it.stressed)
            for *names, it in rows_of(found)
        ],
        {
            "exposure": str,
            "effect": str,
            "method": str,
            **numbers,
            "n_snps": int,
            "preferred": bool,
        },
        orient="row",
    )


def scale_sentence(found: MultivariableResult) -> str:
    outcome = scales.WORDS[found.outcome_scale]
    pers: dict[str, list[str]] = {}
    for each in found.exposures:
        pers.setdefault(scales.WORDS[each["scale"]].per, []).append(each["name"])
    per = (f"{k} ({', '.join(names)})" if len(pers) > 1 else k for k, names in pers.items())
    amount = f"log {outcome.ratio}s" if outcome.ratio else f"in {outcome.amount} of the outcome"
    amount = "risk differences" if found.outcome_scale == "risk-difference" else amount
    return " ".join(
        [f"Effects are {amount} per {', or per '.join(per)}.", *scales.conversions(found)]
    )


def main_lines(found: MultivariableResult) -> list[str]:
    simulated = "Simulated data. " * wording.is_simulated(found)
    lines = [*summary.wrapped(f"VERDICT {simulated}{found.verdict['message']}"), ""]
    lines.append(f"Effects on {found.outcome}: {LABELS[found.estimator]}, {found.n_snps:,} SNPs")
    lines += summary.wrapped(scale_sentence(found), "  ")
    ratio = scales.WORDS[found.outcome_scale].ratio
    table = [["exposure", "effect", *summary.HEADINGS[:-1], "strength", *filter(None, [ratio])]]
    rows = iter(rows_of(found))
    for each in found.exposures:
        for strength in (each["conditional_strength"], each["total"]["strength"], None):
            row = next(rows)
            name = row.exposure if row.effect == "direct" else ""
            shown = "" if strength is None else f"{rounded_down(strength):.1f}"
            as_ratio = [f"{wording.as_ratio(row.figures.value or 0):.3g}"] * bool(ratio)
            table.append([name, row.effect, *summary.cells(row.figures)[:-1], shown, *as_ratio])
    return lines + [f"  {line}" for line in summary.table(table)]


def as_text(found: MultivariableResult) -> str:
    lines = [*main_lines(found), *summary.wrapped(found.robust_reason or "")]
    others = [
        [row.method, row.exposure, *summary.cells(row.figures)]
        for row in rows_of(found)
        if row.method != found.estimator
    ]
    others += [[k, f"not run: {it['error']}"] for k, it in found.methods.items() if it["error"]]
    if others:
        lines += ["", *summary.table([["method", "exposure", *summary.HEADINGS], *others])]
    for text in (found.deem and found.deem["note"], *instrument_sentences(found)):
        lines += summary.wrapped(text or "")
    lines += ["", *summary.warning_lines(found.warnings), *summary.note_lines(found.notes)]
    return for_terminal("\n".join(lines).rstrip())


def instrument_sentences(found: MultivariableResult) -> list[str]:
    if not (found.instruments and found.statistics):
        return []
    f, q = found.statistics["conditional_f"], found.statistics["heterogeneity"]
    listed = ", ".join(f"{value:.1f} for {name}" for name, value in f.items())
    return [
        found.instruments["description"],
        f"Their conditional F is {listed}. Q is {q['q']:.1f} on {q['df']:,} degrees of freedom "
        f"(p {summary.p_text(q['p_value'])}).",
    ]
