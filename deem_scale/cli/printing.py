"""What the commands print. With --json, text goes to standard error."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import click

from deem_scale import BatchRow, Demo, GwasInfo, LdInfo, MultivariableResult, Result
from deem_scale.result import summary
from deem_scale.result.estimates import preferred, prefers
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import plain
from deem_scale.result.summary import gwas_lines, table, warning_lines
from deem_scale.runtime.progress import is_quiet
from deem_scale.runtime.resources import format_size
from deem_scale.sumstats.format import NOTES
from deem_scale.textio.escaping import for_terminal

_BATCH_KEY = "The figures are of the estimate to report. The robust one is our extension of DEEM."


def result(found: Result | MultivariableResult, as_json: bool, out: str | None) -> None:
    lines = [str(found), ""]
    for role in (each for each in found.inputs if each != "ld"):
        lines += gwas_lines(role.capitalize(), found.inputs[role])
    lines += ["", *summary.flow_lines(found)]
    lines += [f"\nReport and tables: {out}"] if out else []
    if is_quiet():
        from deem_scale.result.multivariable_text import main_lines  # which loads numpy

        answer = summary.estimate_lines(found) if isinstance(found, Result) else main_lines(found)
        lines = answer * (not as_json) + warning_lines(found.warnings)
    _emit(lines, found.to_dict(), as_json)


def demo(done: Demo) -> None:
    _emit(["This demo ran, on simulated data:", *(f"  {each}" for each in done.commands), ""])
    result(done.result, False, str(done.folder / "results"))
    estimate = f"{done.result.estimate:.3f} (SE {done.result.se:.3f})"
    _emit([f"\nTrue effect {done.true_effect:g}; DEEM's estimate {estimate}."])


def ld_info(info: LdInfo, as_json: bool, *last: str) -> None:
    rows = [
        ["LD store", f"{info.location} ({format_size(info.size_bytes)})"],
        ["People", f"{info.panel_size:,}"],
        ["SNPs", f"{info.n_variants:,}, of which {info.n_monomorphic:,} do not vary"],
        ["Left out", summary.counted(info.left_out)],
        ["Blocks", f"{info.n_blocks:,}, the largest with {info.largest_block:,} SNPs"],
        ["Chromosomes", ", ".join(map(str, info.chromosomes))],
        ["Genome build", info.genome_build or "not stated"],
        ["Holds", info.form],
        ["Format", f"version {info.format_version}, fingerprint {info.fingerprint}"],
    ]
    _emit([*table(rows), *warning_lines(info.cautions), *last], plain(info), as_json)


def gwas_info(info: GwasInfo, as_json: bool) -> None:
    lines = gwas_lines("GWAS", plain(info)) * (not is_quiet())
    lines += warning_lines(each for each in info.cautions if each.code not in NOTES)
    notes = [each for each in info.cautions if each.code in NOTES and not is_quiet()]
    _emit([*lines, *summary.note_lines(notes)], plain(info), as_json)


def batch(rows: Sequence[BatchRow], as_json: bool, out: str) -> None:
    lines = [
        [
            "analysis",
            "report",
            *summary.HEADINGS[:-1],
            "adjusted p",
            "DEEM",
            "robust",
            "verdict",
            "warnings",
        ]
    ]
    for row in rows:
        if found := row.result:
            shown = preferred(found)
            cells = summary.cells(shown)[:-1] if shown else ["-"] * 4
            both = (
                f"{found.estimate:.4g}",
                f"{found.robust['estimate']:.4g}" if found.robust else "-",
            )
            codes = ", ".join(each.code for each in found.warnings)
            code = found.verdict["code"] if found.verdict else "-"
            adjusted = summary.p_text(row.preferred_p_adjusted)
            lines.append([row.name, prefers(found), *cells, adjusted, *both, code, codes])
    failures = [f"Failed: {row.name}: {row.error}" for row in rows if row.error]
    notes = {DESCRIPTIONS[row.result.estimator].note for row in rows if row.result}
    analyses = [vars(row) | {"result": row.result and row.result.to_dict()} for row in rows]
    _emit(
        [*table(lines), *sorted(notes - {""}), _BATCH_KEY, f"Results: {out}"],
        {"analyses": analyses},
        as_json,
    )
    for failure in failures:
        click.echo(for_terminal(failure), err=True)


def _emit(lines: Iterable[str], values: Any = None, as_json: bool = False) -> None:
    if text := for_terminal("\n".join(lines)):
        click.echo(text, err=as_json)
    if as_json:
        click.echo(json.dumps(values, indent=2, allow_nan=False))
