"""Keeps several traits from being read as one, whatever their column is called.

There are three signs: a heading that says so, a column that changes whenever a SNP comes again
with another effect, and a column that changes in runs too long for an annotation.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.sumstats.index import locus_of
from deem_scale.sumstats.layouts import plain_name
from deem_scale.sumstats.reader import Batch
from deem_scale.sumstats.tables.base import FILE
from deem_scale.sumstats.traits import GENE, NEARBY, TraitColumns, first_values
from deem_scale.textio.chromosomes import X, chromosome_name

_WATCHED_SNPS = 2**16
_FEWEST_REPEATS = 3
_REPEATED_SHARE = 0.02  # ordinary files repeat a few SNPs, as typed and as imputed
_MOST_RUNS = 50_000
_SHORTEST_RUN = 10  # rows, on average
# A gene is the nearest for far less than 3 Mb. Windows around genes have gaps, and span 1 Mb.
_ADJOINING_SPAN, _SEPARATE_SPAN, _GAP = 3_000_000, 900_000, 250_000
_ANNOTATION_NAME = re.compile(
    r"locus|block|band|chunk|filter|conseq|note|build|strand|imput|signif|direction|lead|sentinel"
    r"|^(genomic|ld|chr|risk|qc|variant|snp|gene)?(region|status)(id|name)?$"
)
_ANNOTATION_VALUE = re.compile(
    r"(?i)t(rue)?|f(alse)?|y(es)?|no?|pass|fail|(un|geno)?typed|imputed|sn[pv]|indel|cis|trans"
    r"|known|novel|common|rare"
)


@dataclass
class _Run:
    value: str
    rows: int
    low: int  # loci, or 0 if none is known
    high: int


class Guard:
    """`refusal` makes the error, from a column and some of its values."""

    def __init__(
        self,
        columns: TraitColumns,
        n_variants: int,
        refusal: Callable[[str, Iterable[str]], DeemError],
    ) -> None:
        self._columns, self._refusal = columns, refusal
        self._values = {name: dict[str, None]() for name in columns.names}
        self._step = -(-n_variants // _WATCHED_SNPS)
        slots = n_variants // self._step + 1 if columns.others else 0
        self._effect = np.full(slots, np.nan, np.float32)
        self._first = np.zeros((len(columns.others), slots), np.uint32)
        self._repeats, self._changes = 0, np.zeros(len(columns.others), int)
        self._runs = {name: list[_Run]() for name in columns.others if self._may_run(name)}

    def _may_run(self, name: str) -> bool:
        plain = plain_name(name)
        is_annotation = NEARBY.search(plain) or _ANNOTATION_NAME.search(plain)
        return not (is_annotation or name == FILE or name in self._columns.numeric)

    def add(self, batch: Batch, row: Ints, reference_locus: Ints, where: Bools) -> None:
        """Of the rows `where`. `row` is the reference's, or -1."""
        if not self._values:
            return
        labels, row, beta = batch.traits.filter(where), row[where], batch.beta[where]
        for name, values in self._values.items():
            if len(values) < 2:
                values |= dict.fromkeys(first_values(labels[name]))
            if len(values) > 1 and name in self._columns.sure:
                raise self._refusal(name, values)
        if self._columns.others:
            watched = np.flatnonzero((row >= 0) & (row % self._step == 0))
            self._add_repeats(labels[watched], row[watched] // self._step, np.abs(beta[watched]))
            if self._repeats >= max(200, 0.3 * np.isfinite(self._effect).sum()):
                self._refuse_repeats()
        if not self._runs:
            return
        locus = locus_of(batch.chromosome, batch.position)[where]
        locus = np.where((locus == 0) & (row >= 0), reference_locus[row], locus)
        autosomal = locus >> 32 < X  # X is often analysed apart, under labels of its own
        for name in list(self._runs):
            self._add_runs(labels[name].filter(autosomal), locus[autosomal])

    def finish(self) -> None:
        self._refuse_repeats()
        for name, runs in self._runs.items():
            if _are_traits(runs, is_gene=bool(GENE.search(plain_name(name)))):
                raise self._refusal(name, (run.value for run in runs))

    def _add_repeats(self, labels: pl.DataFrame, slot: Ints, size: Floats) -> None:
        codes = np.array(
            [labels[name].hash().to_numpy() for name in self._columns.others], np.uint32
        )
        new = np.flatnonzero(np.isnan(self._effect[slot]))[
            ::-1
        ]  # so that the first is written last
        self._effect[slot[new]], self._first[:, slot[new]] = size[new], codes[:, new]
        again = ~np.isclose(size, self._effect[slot], rtol=1e-3)
        self._repeats += int(again.sum())
        self._changes += (codes[:, again] != self._first[:, slot[again]]).sum(axis=1)

    def _refuse_repeats(self) -> None:
        if self._repeats < _FEWEST_REPEATS:
            return
        many = self._repeats >= _REPEATED_SHARE * np.isfinite(self._effect).sum()
        for name, changes in zip(self._columns.others, self._changes, strict=True):
            if changes >= 0.9 * self._repeats and (many or self._columns.is_likely(name)):
                raise self._refusal(name, self._values[name])

    def _add_runs(self, column: pl.Series, locus: Ints) -> None:
        runs, found = self._runs[column.name], column.rle().struct.unnest()
        if len(runs) + found.height > min(_MOST_RUNS, len(runs) + 50 + len(column) / _SHORTEST_RUN):
            del self._runs[column.name]
        elif found.height:
            starts = (found["len"].cum_sum() - found["len"]).to_numpy().astype(int)
            highs = np.maximum.reduceat(locus, starts)
            lows = np.minimum(highs, np.minimum.reduceat(np.where(locus, locus, 2**62), starts))
            values = cells.text(found["value"]).fill_null("")
            for run in map(_Run, values, found["len"], lows.tolist(), highs.tolist()):
                if runs and runs[-1].value == run.value:
                    last = runs.pop()
                    low = min(last.low or run.low, run.low or last.low)
                    run = _Run(run.value, last.rows + run.rows, low, max(last.high, run.high))
                runs.append(run)


def _are_traits(runs: list[_Run], *, is_gene: bool) -> bool:
    rows, runs = sum(run.rows for run in runs), [run for run in runs if run.value]
    values = {run.value for run in runs}
    if len(values) < 2 or len(runs) > 1.2 * len(values) or rows < _SHORTEST_RUN * len(runs):
        return False
    if sum(run.rows for run in runs) < 0.95 * rows or all(map(_ANNOTATION_VALUE.fullmatch, values)):
        return False
    if not (placed := [run for run in runs if run.high]):
        return not is_gene
    if np.mean([_names_its_chromosome(run) for run in placed]) > 0.9:
        return False
    adjoining = sum(0 <= after.low - run.high <= _GAP for run, after in pairwise(placed))
    least = _ADJOINING_SPAN if adjoining > (len(placed) - 1) / 2 else _SEPARATE_SPAN
    return bool(np.median([run.high - run.low for run in placed]) >= least)


def _names_its_chromosome(run: _Run) -> bool:
    """As chr1.txt and 1p36 do, and an intron such as chr1:200:900 does not."""
    pattern = rf"(?i)(^|chr[a-z]*[_ .]?|nc_|(?<![a-z])c)0*{chromosome_name(run.low >> 32)}(?!\d)"
    ends = [int(each) for each in re.findall(r"\d{5,10}", run.value)]
    is_shorter = len(ends) == 2 and 2 * abs(ends[1] - ends[0]) < run.high - run.low
    return bool(re.search(pattern, run.value)) and not is_shorter
