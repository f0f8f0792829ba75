"""A result in a few lines, for a terminal or a notebook."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from deem_scale.errors import Caution
from deem_scale.result import wording
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import Result
from deem_scale.textio.escaping import for_terminal, printable

HEADINGS = ["estimate", "SE", "95% interval", "p", "SNPs"]


def as_text(found: Result) -> str:
    lines = estimate_lines(found)
    if found.methods:
        rows = [[name, *method_cells(values)] for name, values in found.methods.items()]
        lines += ["", *table([["method", *HEADINGS], *rows])]
        for how, names in wording.by_instruments(found).items():
            lines += _wrapped(f"{', '.join(names)}: {how}")
    skipped = [code for code, check in found.diagnostics.items() if check["status"] == "not-run"]
    passed = [code for code, check in found.diagnostics.items() if check["status"] == "passed"]
    lines += ["", *_wrapped(f"Checks passed: {', '.join(passed) or 'none'}.")]
    lines += _wrapped(f"Checks not run: {', '.join(skipped)}.") if skipped else []
    return for_terminal("\n".join(lines + warning_lines(found.warnings)))


def as_html(found: Result) -> str:
    def marked(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for text in texts)

    methods = {DESCRIPTIONS[found.estimator].title: vars(found), **found.methods}
    rows = [marked("td", [name, *method_cells(values)]) for name, values in methods.items()]
    body = "</tr><tr>".join([marked("th", ["method", *HEADINGS]), *rows])
    warnings = marked("p", (f"Warning ({each.code}). {each.message}" for each in found.warnings))
    return f"{marked('p', wording.answer(found))}<table><tr>{body}</tr></table>{warnings}"


def gwas_lines(title: str, info: Mapping[str, Any]) -> list[str]:
    return [
        f"{title}: {info['name']}",
        f"  layout {info['layout']}; effect allele from column {info['columns']['effect_allele']}; "
        f"effects are {info['scale']}",
        f"  {info['n_rows']:,} rows, {info['n_aligned']:,} aligned; "
        f"left out: {counted(info['left_out'])}",
    ]


def flow_lines(found: Result) -> list[str]:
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
    interval = " or ".join(_interval(*piece) for piece in found.confidence_set)
    first = "none" if found.beta1 is None else f"{found.beta1:.4g} (SE {_number(found.se1)})"
    interval += " (score test)" * (found.interval == "score")
    jackknife = found.diagnostics["se-mismatch"].get("jackknife_se")
    return [
        f"Effect of {found.exposure} on {found.outcome}",
        f"  {DESCRIPTIONS[found.estimator].title}, {found.options['design']} design",
        f"  estimate {found.estimate:.4g}  SE {found.se:.4g}  95% interval {interval}  "
        f"p {p_text(found.p_value)}",
        f"  β1 {first}  β2 {found.beta2:.4g} (SE {found.se2:.4g})  τ {found.tau:.3g}  "
        f"ρ {found.rho:.3g}  jackknife SE {_number(jackknife)}",
        f"  {found.n_snps:,} of {found.n_matched:,} matched SNPs, in {found.n_blocks:,} blocks",
    ]


def method_cells(values: Mapping[str, Any]) -> list[str]:
    if values.get("error"):
        return [f"not run: {values['error']}"]
    return [
        _number(values["estimate"]),
        _number(values["se"]),
        _interval(values["ci_low"], values["ci_high"]),
        p_text(values["p_value"]),
        f"{values['n_snps']:,}",
    ]


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [line for each in warnings for line in _wrapped(f"WARNING [{each.code}] {each.message}")]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        text, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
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
