"""A result in a few lines, for a terminal or a notebook."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from deem_scale.comparison.registry import METHODS
from deem_scale.errors import Caution
from deem_scale.result import scales, wording
from deem_scale.result.estimates import (
    Estimate,
    of_methods,
    of_result,
    of_robust,
    preferred,
    prefers,
)
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import Record, Result
from deem_scale.textio.escaping import for_terminal, printable

HEADINGS = ["estimate", "SE", "95% interval", "p", "SNPs"]


def as_line(found: Result) -> str:
    said = "no estimate to report"
    if shown := preferred(found):
        said = f"{prefers(found)} {shown.value:.4g}, 95% interval {_interval(*shown.ends)}"
    codes = [each.code for each in found.warnings]
    return f"<Result of {found.exposure!r} on {found.outcome!r}: {said}, warnings {codes}>"


def as_text(found: Result) -> str:
    lines = estimate_lines(found)
    lines += [line for each in wording.beyond_the_estimate(found) for line in wrapped(each, "  ")]
    if found.methods:
        rows = [
            [_name(name), *cells(each)]
            for name, each in of_methods(found).items()
            if name in found.methods
        ]
        lines += ["", *table([["method", *HEADINGS], *rows])]
        for how, names in wording.by_instruments(found).items():
            lines += wrapped(f"{', '.join(names)}: {how}")
    lines += ["", *_check_lines(found), *warning_lines(found.warnings)]
    lines += note_lines(found.notes)
    return for_terminal("\n".join(lines))


def as_html(found: Result) -> str:
    def marked(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for text in texts)

    rows = [marked("td", [each.title, *cells(each)]) for each in of_methods(found).values()]
    body = "</tr><tr>".join([marked("th", ["method", *HEADINGS]), *rows])
    opening = [f"Effect of {found.exposure} on {found.outcome}", *_verdict(found)]
    warnings = marked("p", (f"Warning ({each.code}). {each.message}" for each in found.warnings))
    return f"{marked('p', opening)}<table><tr>{body}</tr></table>{warnings}"


def _verdict(found: Result) -> list[str]:
    simulated = "Simulated data. " * wording.is_simulated(found)
    return [simulated + found.verdict["message"]] if found.verdict else []


def _name(method: str) -> str:
    return f"{method} ({caveat})" if (caveat := METHODS[method].caveat) else method


def _check_lines(found: Result) -> list[str]:
    from deem_scale.diagnostics.registry import CHECKS

    lines, has_selection = [], "selection" in found.inputs
    applying = {
        c: it for c, it in found.diagnostics.items() if has_selection or "selection" not in c
    }
    applying = {c: it for c, it in applying.items() if "one-sample design" not in it["message"]}
    for status, opening in (("passed", "The checks found no sign of"), ("not-run", "Not checked")):
        codes = [code for code, check in applying.items() if check["status"] == status]
        problems = "; ".join(CHECKS[code].problem for code in codes if code in CHECKS)
        lines += wrapped(f"{opening}: {problems}.") if problems else []
    return lines


def gwas_lines(title: str, info: Mapping[str, Any]) -> list[str]:
    chosen = ", ".join(filter(None, map(info.get, ("population", "trait"))))
    return [
        f"{title}: {info['name']}{f' ({chosen})' if chosen else ''}",
        f"  layout {info['layout']}; effect allele from column {info['columns']['effect_allele']}; "
        f"effects are {info['scale']}",
        f"  {info['n_rows']:,} rows, {info['n_aligned']:,} aligned; "
        f"left out: {counted(info['left_out'])}",
    ]


def flow_lines(found: Record) -> list[str]:
    first, *steps = found.snp_flow
    start = "in the LD store" if "ld" in found.inputs else "in the exposure GWAS"
    rows = [["SNPs", "left out", "kept"], [start, "", f"{first['kept']:,}"]]
    rows += [
        [step["step"].replace("-", " "), f"{step['left_out']:,}", f"{step['kept']:,}"]
        for step in steps
        if step["left_out"]
    ]
    return table(rows)


def estimate_lines(found: Result) -> list[str]:
    first = "none" if found.beta1 is None else f"{found.beta1:.4g} (SE {_number(found.se1)})"
    blocks = f"{found.n_blocks:,} block{'s' * (found.n_blocks != 1)}"
    jackknife = found.diagnostics["se-mismatch"].get("jackknife_se")
    lines = [
        *(line for each in _verdict(found) for line in [*wrapped(f"VERDICT {each}"), ""]),
        f"Effect of {found.exposure} on {found.outcome}",
        *wrapped(_scale_text(found), "  "),
        f"  {DESCRIPTIONS[found.estimator].title}, {found.options['design']} design",
        _figures(of_result(found), found.interval),
        f"    β1 {first}  β2 {found.beta2:.4g} (SE {found.se2:.4g})  τ {found.tau:.3g}  "
        f"ρ {found.rho:.3g}  jackknife SE {_number(jackknife)}",
        f"    {found.n_snps:,} of {found.n_matched:,} matched SNPs, in {blocks}",
    ]
    if found.robust and (robust := of_robust(found)):
        strength, loci = found.robust["strength"], found.robust["effective_loci"]
        lines += [f"  {robust.label}", _figures(robust, found.robust["interval"])]
        lines.append(f"    strength {strength:.1f}  effective number of loci {loci:.0f}")
    return lines + wrapped(found.robust_reason or "", "  ")


def _scale_text(found: Result) -> str:
    exposure, outcome = scales.of_exposure(found), scales.of_outcome(found)
    if exposure is outcome is scales.WORDS["unit"]:
        return ""
    said = wording.in_other_terms(found) if preferred(found) else scales.conversions(found)
    return " ".join([scales.sentence(found), *said])


def _figures(shown: Estimate, kind: str) -> str:
    interval = " or ".join(_interval(*piece) for piece in shown.pieces)
    return (
        f"    estimate {shown.value:.4g}  SE {shown.se:.4g}  95% interval {interval}"
        f"{' (score test)' * (kind == 'score')}  p {p_text(shown.p_value)}"
    )


def cells(shown: Estimate) -> list[str]:
    """Under HEADINGS."""
    if shown.error:
        return [f"not run: {shown.error}"]
    figures = _number(shown.value), _number(shown.se), _interval(*shown.ends)
    return [*figures, p_text(shown.p_value), f"{shown.n_snps:,}"]


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [line for each in warnings for line in wrapped(f"WARNING [{each.code}] {each.message}")]


def note_lines(notes: Iterable[Caution]) -> list[str]:
    return [line for each in notes for line in wrapped(f"Note: {each.message}")]


def wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        100,
        initial_indent=indent,
        subsequent_indent="  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """A row's last cell may run on past its column."""
    widths = [
        max((len(row[i]) for row in rows if i < len(row) - 1), default=0)
        for i in range(len(rows[0]))
    ]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count) or "none"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"


def _interval(low: float | None, high: float | None) -> str:
    return f"{-math.inf if low is None else low:.4g} to {math.inf if high is None else high:.4g}"


def p_text(value: float | None) -> str:
    return "-" if value is None else "<1e-300" if value < 1e-300 else f"{value:.2g}"
