"""Many analyses that share their reads of LD, with a checkpoint after each."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from deem_scale.comparison.registry import METHODS
from deem_scale.engine.run import MOST_JOBS_AT_ONCE, fit_jobs
from deem_scale.errors import DeemError
from deem_scale.estimator.kernels import load_compiler
from deem_scale.pipeline import checkpoints
from deem_scale.pipeline.inputs import Inputs, Prepared
from deem_scale.pipeline.scan import Scan, share_tables
from deem_scale.pipeline.single import finish
from deem_scale.report.folder import FIGURES_FOLDER
from deem_scale.report.tables import write_table
from deem_scale.request.manifest import Entry
from deem_scale.result.estimates import Estimate, of_result, preferred
from deem_scale.result.record import BatchRow, Result, limits
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.forking import forked
from deem_scale.runtime.publish import holds_only, remove

_Outcome = tuple[int, Result | DeemError]
TABLE_FILE = "results.tsv"
_RESULTS_FOLDER = "analyses"
_MOST_PAGES = 20  # of the forest plot
_NUMBERS = ("estimate", "se", "ci_low", "ci_high", "p_value")
_DETAILS = ("n_matched", "n_snps", "estimator", "interval", "p_adjusted")


def run_batch(
    entries: Sequence[Entry], inputs: Inputs, executor: Executor, folder: Path, scan: Scan | None
) -> list[BatchRow]:
    """Fill `folder`, keeping the checkpoints that an interrupted run left in it."""
    entries = scan.expand(entries, inputs) if scan else entries
    files, outcomes = checkpoints.resume(folder / _RESULTS_FOLDER, entries, inputs.store)
    outcomes |= {n: DeemError(each.error) for n, each in enumerate(entries) if each.error}
    waiting = {n: entry for n, entry in enumerate(entries) if n not in outcomes}
    if not scan:
        share_tables([each.request for each in waiting.values()], inputs)
    outcomes |= dict(_run(waiting, inputs, executor, files))
    rows = _rows(entries, [outcomes[number] for number in range(len(entries))])
    lines = [line for pair in zip(rows, files, strict=True) for line in _lines(*pair)]
    write_table(folder / TABLE_FILE, _with_q_values(lines))
    _draw(rows, folder / FIGURES_FOLDER, 1 if scan else _MOST_PAGES)
    return rows


def _draw(rows: Sequence[BatchRow], folder: Path, pages: int) -> None:
    from deem_scale.report import canvas, figures

    remove(folder)  # an interrupted run may have left some
    canvas.save(islice(figures.of_batch(rows), pages), folder)


def is_batch_folder(path: Path) -> bool:
    results = rf"{_RESULTS_FOLDER}/\d+-\w+\.json"
    figures = rf"{FIGURES_FOLDER}/forest(-\d+)?\.(svg|png)"
    return holds_only(path, TABLE_FILE, f"{TABLE_FILE}|{results}|{figures}")


def _run(
    waiting: dict[int, Entry], inputs: Inputs, executor: Executor, files: list[Path]
) -> Iterator[_Outcome]:
    """In rounds, each of which gives every process as many analyses as share a read of LD."""
    numbers, can_fork = list(waiting), bool(inputs.store and inputs.store.is_local)
    processes = executor.processes(len(numbers)) if can_fork else 1
    rounds = -(-len(numbers) // (processes * MOST_JOBS_AT_ONCE))
    for some in np.array_split(numbers, rounds) if rounds else ():
        group = {number: waiting[number].request for number in some.tolist()}
        inputs.imports.keep_only([gwas for each in group.values() for gwas in each.gwas.values()])
        inputs.import_ahead(group.values())
        ready = []
        for number, request in group.items():
            try:
                ready.append((number, inputs.prepare(request)))
            except DeemError as error:
                yield number, error.unless_outage()
        if (count := min(processes, len(ready))) < 2:
            yield from _analysed(ready, executor, files)
            continue
        load_compiler()
        parts = [
            ready[len(ready) * k // count : len(ready) * (k + 1) // count] for k in range(count)
        ]
        work = partial(_in_a_process, executor.share(count), files)
        for _, outcomes in forked(work, parts, count):
            yield from outcomes


def _in_a_process(
    executor: Executor, files: list[Path], ready: list[tuple[int, Prepared]]
) -> list[_Outcome]:
    return list(_analysed(ready, executor, files))


def _analysed(
    ready: list[tuple[int, Prepared]], executor: Executor, files: list[Path]
) -> Iterator[_Outcome]:
    """Each result is saved at once, by the process that made it."""
    for ld in dict.fromkeys(each.ld for _, each in ready):
        own = [pair for pair in ready if pair[1].ld == ld]
        fits = fit_jobs(ld, [each.job for _, each in own], executor)
        for (number, prepared), fitted in zip(own, fits, strict=True):
            try:
                if isinstance(fitted, DeemError):
                    raise prepared.explain(fitted)
                result = finish(prepared, fitted, executor)[0]
                files[number].write_text(result.to_json())
                yield number, result
            except DeemError as error:
                yield number, error.unless_outage()


def _rows(entries: Sequence[Entry], outcomes: Sequence[Result | DeemError]) -> list[BatchRow]:
    results = [each if isinstance(each, Result) else None for each in outcomes]
    of_deem = _adjusted([of_result(each) if each else None for each in results])
    of_preferred = _adjusted([preferred(each) if each else None for each in results])
    return [
        BatchRow(
            entry.name,
            entry.request.exposure_name,
            entry.request.outcome_name,
            result,
            None if result else str(outcome),
            next(of_deem),
            next(of_preferred),
        )
        for entry, result, outcome in zip(entries, results, outcomes, strict=True)
    ]


def _adjusted(estimates: Sequence[Estimate | None]) -> Iterator[float | None]:
    adjusted = iter(false_discovery_rates([each.p_value or 0 for each in estimates if each]))
    return (next(adjusted) if each else None for each in estimates)


def false_discovery_rates(p_values: Sequence[float]) -> list[float]:
    """Benjamini and Hochberg's adjustment. scipy has it, but takes a second to import."""
    order = np.argsort(p_values)[::-1]
    scaled = np.array(p_values)[order] * len(order) / np.arange(len(order), 0, -1)
    return list(np.minimum.accumulate(scaled)[np.argsort(order)].tolist())


def _with_q_values(lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each method's p-values are adjusted among themselves."""
    by_method: dict[str, list[dict[str, Any]]] = {}
    for line in lines:
        line["q_value"] = None
        if line["p_value"] is not None:
            by_method.setdefault(line["method"], []).append(line)
    for own in by_method.values():
        for line, q in zip(own, false_discovery_rates([it["p_value"] for it in own]), strict=True):
            line["q_value"] = q
    return lines


def _lines(row: BatchRow, file: Path) -> Iterator[dict[str, Any]]:
    """One line for DEEM, and one for each other method."""
    result = row.result
    deem: dict[str, Any] = vars(result) if result else {"error": row.error}
    deem = deem | {"p_adjusted": row.p_adjusted}
    verdict, robust = deem.get("verdict") or {}, deem.get("robust") or {}
    if robust:
        robust = robust | dict(
            zip(("ci_low", "ci_high"), limits(robust["ci_low"], robust["ci_high"]), strict=True)
        )
    beside_deem = {f"robust_{name}": robust.get(name) for name in _NUMBERS}
    shown = (preferred(result) if result else None) or Estimate("")
    figures = shown.value, shown.se, *shown.ends, shown.p_value
    beside_deem |= {f"preferred_{name}": it for name, it in zip(_NUMBERS, figures, strict=True)}
    beside_deem |= {
        "preferred_p_adjusted": row.preferred_p_adjusted,
        "advice": verdict.get("message"),
    }
    for method, values in {"deem": deem, **(result.methods if result else {})}.items():
        caveat = METHODS[method].caveat if method in METHODS else None
        yield {
            "name": row.name,
            "exposure": row.exposure,
            "outcome": row.outcome,
            "prefer": verdict.get("prefer"),
            "verdict": verdict.get("code"),
            "method": method,
            **{name: values.get(name) for name in _NUMBERS + _DETAILS},
            "warnings": ",".join(each.code for each in values.get("warnings", ())) or caveat,
            "error": values.get("error"),
            "file": f"{_RESULTS_FOLDER}/{file.name}" if result else None,
            **(beside_deem if method == "deem" else dict.fromkeys(beside_deem)),
        }
