"""Turns the saved records into Markdown tables, and holds them against the pass marks."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from bench.flaws.studies import MARKED, METHODS, Record
from bench.flaws.worlds import HARDER, SCENARIOS
from bench.verification.marks import Row, Summary, Table, print_tables

_SPARSE = "sparse-confounder"


def _of(records: list[Record], **wanted: object) -> Summary:
    return Summary([each for each in records if all(each.get(k) == v for k, v in wanted.items())])


def robust(records: list[Record], *, is_main: bool = True) -> Iterator[Table]:
    """The second world has few genomes, so its marks allow for two Monte Carlo errors."""
    rows: list[Row] = []
    for name in SCENARIOS + HARDER:
        found = _of(records, scenario=name)
        se, margin = found.values("se"), 2 * math.sqrt(0.95 * 0.05 / len(found.records))
        most_bias = 0.3 if is_main else 0.3 + 2 / math.sqrt(len(se))
        met: bool | None = (
            abs(found.bias) <= most_bias and abs(found.coverage - 0.95) <= 0.02 + margin
        )
        if name in HARDER:
            met = found.coverage >= 0.92 - margin * (not is_main)
        reverse = Summary([each["reverse"] for each in found.records])
        scored = np.mean([each["interval"] == "score" for each in found.records])
        # Without a bounded interval, the estimate and its SE have no mean.
        figures = (
            [f"{found.bias:+.2f}", f"{se.mean():.4f}", f"{found.se_ratio:.2f}"]
            if scored < 0.9
            else ["–"] * 3
        )
        shares = found.coverage, scored, found.values("two_groups").mean(), reverse.coverage
        cells = [name, *figures, f"{shares[0]:.1%}", *(f"{each:.0%}" for each in shares[1:])]
        rows.append(
            (
                cells,
                None
                if name == _SPARSE
                else met and (name != "clean" or not is_main or se.mean() <= 0.012),
            )
        )
    header = ["bias / SE", "mean SE", "SE / spread", "coverage", "score test", "two groups"]
    yield (
        f"The robust estimate, {len(found.records)} genomes",
        ["scenario", *header, "reverse covers"],
        rows,
    )


def verdicts(records: list[Record]) -> Iterator[Table]:
    rows: list[Row] = []
    for design in dict.fromkeys(each["design"] for each in records if "design" in each):
        for name in SCENARIOS:
            if not (runs := _of(records, scenario=name, design=design).records):
                continue
            misses = np.mean([each["prefer"] != "neither" and not each["covers"] for each in runs])
            warned = np.mean([bool(each["warnings"]) for each in runs])
            met = None
            if len(runs) >= 30 and name in MARKED:
                met = misses <= 0.15 and (name != "clean" or warned <= 0.1)
            elif len(runs) >= 30 and name == _SPARSE:
                met = np.mean([each["covers"] or bool(each["warnings"]) for each in runs]) >= 0.8
            prefers = Counter(each["prefer"] for each in runs)
            codes = Counter(code for each in runs for code in each["warnings"])
            cells = [
                design,
                name,
                len(runs),
                " / ".join(str(prefers[k]) for k in ("deem", "robust", "neither")),
            ]
            said = ", ".join(f"`{code}` {count}" for code, count in codes.most_common())
            rows.append(([*cells, round(misses * len(runs)), said or "none"], met))
    yield (
        "The verdict",
        ["design", "scenario", "runs", "DEEM / robust / neither", "misses", "warnings"],
        rows,
    )


def whole(records: list[Record]) -> Iterator[Table]:
    yield from verdicts(records)
    names, rows = ("deem", "robust", *METHODS), list[Row]()
    for scenario in SCENARIOS:
        cells = [scenario]
        for name in names:
            found = _of(records, scenario=scenario, method=name)
            covered = f"{int(found.values('covers').sum())}/{len(found.records)}"
            bias, se = 1000 * found.errors.mean(), 1000 * found.values("se").mean()
            seconds = found.values("seconds").mean()
            cells.append(f"{bias:+.0f} ({se:.0f}), {covered}, {seconds:.1f} s")
        rows.append((cells, None))
    yield "Bias (SE) in thousandths, intervals that cover, and time", ["scenario", *names], rows


_TABLES = {"robust": robust, "robust-mosaic": partial(robust, is_main=False), "whole": whole}


def report(work: Path, seeds: Mapping[str, int]) -> bool:
    """Print the tables. True if every study is complete and meets its marks."""
    passed = True
    for study, wanted in seeds.items():
        files = sorted(work.glob(f"{study}.*.json"))
        print(f"\n## {study}: {len(files)} of {wanted} seeds")
        records = [each for file in files for each in json.loads(file.read_text())]
        tables = _TABLES.get(study, verdicts)(records) if len(files) > 1 else ()
        passed &= print_tables(tables) and len(files) >= wanted
    return passed
