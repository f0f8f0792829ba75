"""A table of many traits, read once. Its rows wait in a scratch file until a trait is asked for."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.arrays import Ints
from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.sumstats.aligner import Aligner, Matches
from deem_scale.sumstats.checks import Survey
from deem_scale.sumstats.index import records_of
from deem_scale.sumstats.layouts import plain_name
from deem_scale.sumstats.pooling import Guard
from deem_scale.sumstats.reader import GwasReader, Rows
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.source import Gwas, option
from deem_scale.sumstats.traits import GENE, NEARBY, SeveralTraitsError
from deem_scale.sumstats.writer import writing

MAX_TRAITS = 100_000
_GUARDED_TRAITS = 5  # enough to see that another column, such as a tissue, tells rows apart too
_ROWS_AT_ONCE = 2**17
_ROW = np.dtype(
    [(name, "<f8") for name in ("beta", "se", "n", "frequency", "case_share")]
    + [("line", "<i8"), ("position", "<i4"), ("row", "<i4"), ("trait", "<i4")]
    + [("chromosome", "i1"), ("reason", "u1"), ("how", "u1")]
)


@dataclass
class Trait:
    name: str  # its value in the table's trait column
    option: str  # what chooses it as `Gwas.trait`
    labels: dict[str, str | None] = field(default_factory=dict)  # None where a column varies
    rows: range = range(0)  # of the reference, from its first match to its last

    @property
    def names(self) -> list[str]:
        return [self.name, *filter(None, self.labels.values())]


class TraitTable:
    def __init__(
        self, gwas: Gwas, role: str, reference: Reference, folder: Path, memory: int
    ) -> None:
        self._reader = reader = GwasReader(gwas, role)
        self._aligner = Aligner(reader, reference, memory - 3 * _ROWS_AT_ONCE * _ROW.itemsize)
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        guess, is_likely = reader.trait_columns.to_scan(reader.chosen)
        is_given = bool((gwas.columns or {}).get("trait"))
        try:
            shown = guess and self._read(guess, reference.n_variants, is_sure=is_given)
            if shown and shown != guess:
                self._read(shown, reference.n_variants, is_sure=True)
            elif not (shown or is_likely):
                raise DeemError(
                    f"{reader.name} has no column known to name each row's trait. If one does, "
                    f"name it with {option('columns', 'trait=NAME')}."
                )
        except BaseException:
            self.close()
            raise
        self._by_option = {it.name: number for number, it in enumerate(self.traits)}
        self._by_option |= {it.option: number for number, it in enumerate(self.traits)}

    def close(self) -> None:
        self._file.close()

    def __contains__(self, option: object) -> bool:
        return option in self._by_option

    def write(self, option: str, path: Path) -> None:
        """The file that importing this trait alone would give, less the list of rows left out."""
        number, aligner = self._by_option[option], self._aligner
        survey = Survey(self._reader.name, aligner.coverage)
        for rows, _, _ in self._rows_of(number):
            survey.add(rows)

        def records() -> Iterator[np.ndarray]:
            return (records_of(*each) for each in self._rows_of(number))

        with writing(path, lists_left_out=False) as writer:
            settled = aligner.settle(records, self.traits[number].rows, survey, writer)
            if not settled.count:
                raise DeemError(
                    f"No SNP of the trait {option} in {self._reader.name} can be aligned: "
                    f"{survey.reasons(survey.left_out)}. A denser panel may hold some."
                )
            aligner.write(settled, survey, writer, option)

    def _read(self, column: str, n_variants: int, *, is_sure: bool) -> str | None:
        """Gives the column that the rows show to be the traits', and stops if that is another."""
        self._begin(column)
        found, aligner, aligned = self._reader.trait_columns, self._aligner, 0
        rest = replace(found, sure=(), others=tuple(it for it in found.others if it != column))
        refusal = partial(self._reader.several_traits, scanned=column)
        guards = [Guard(rest, n_variants, refusal) for _ in range(_GUARDED_TRAITS)]
        whole = Guard(found, n_variants, lambda name, _: SeveralTraitsError("", name))
        shown = column if is_sure else None
        for matches in aligner.matches():
            batch, row, locus = matches.batch, matches.row, aligner.coverage.locus
            shown = shown or _blamed(partial(whole.add, batch, row, locus, batch.usable))
            if shown not in (None, column):
                return shown
            numbers = self._trait_numbers(batch.traits)
            for number, guard in enumerate(guards):
                if (own := batch.usable & (numbers == number)).any():
                    guard.add(batch, row, locus, own)
            self._keep(matches, numbers)
            aligned += len(matches.records)
        if (shown := shown or _blamed(whole.finish)) in (None, column):
            self._flush()
            for guard in guards:
                guard.finish()
            aligner.conclude(aligned, len(self.traits))
        return shown

    def _begin(self, column: str) -> None:
        found, self._column = self._reader.trait_columns, column
        genes = [it for it in found.others if GENE.search(plain_name(it))]
        genes = [it for it in genes if not NEARBY.search(plain_name(it))]
        self._labels = [each for each in (*found.sure, *genes) if each != column]
        self.traits: list[Trait] = []
        self._numbers: dict[str, int] = {}
        self._waiting: list[np.ndarray] = []
        self._pieces: list[tuple[int, Ints, Ints]] = []  # where it begins, traits, and their edges
        self._file.seek(0)

    def _trait_numbers(self, labels: pl.DataFrame) -> Ints:
        """-1 for a row that names no trait."""
        column = labels[self._column]
        distinct = labels[[self._column, *self._labels]].unique(maintain_order=True)
        numbers = {}
        tidy = (cells.text(each) for each in distinct)
        for spelt, name, *values in zip(distinct[self._column], *tidy, strict=True):
            if name not in (None, self._column):  # the heading comes back where files were joined
                numbers[spelt] = number = self._numbers.setdefault(name, len(self.traits))
                self._label(number, name, dict(zip(self._labels, values, strict=True)))
        return column.replace_strict(numbers, default=-1, return_dtype=pl.Int32).to_numpy()

    def _label(self, number: int, name: str, labels: dict[str, str | None]) -> None:
        reader = self._reader
        if number == MAX_TRAITS:
            raise DeemError(f"{reader.name} has more than {MAX_TRAITS:,} traits. Split it.")
        if number == len(self.traits):
            choice = reader.choosing(self._column, name) if reader.chosen else name
            self.traits.append(Trait(name, choice, labels))
        known = self.traits[number].labels
        for column, value in labels.items():
            if value and known[column] and value != known[column]:
                if column in reader.trait_columns.sure:
                    raise reader.several_traits(column, [known[column] or "", value], self._column)
                known[column] = None

    def _keep(self, matches: Matches, numbers: Ints) -> None:
        records = np.empty(len(numbers), _ROW)
        for each in fields(Rows):
            records[each.name] = getattr(matches.batch, each.name)
        records["row"], records["how"], records["trait"] = matches.row, matches.how, numbers
        self._waiting.append(records[numbers >= 0])
        if sum(map(len, self._waiting)) >= _ROWS_AT_ONCE:
            self._flush()

    def _flush(self) -> None:
        records, self._waiting = np.concatenate([np.empty(0, _ROW), *self._waiting]), []
        records = records[np.argsort(records["trait"], kind="stable")]
        traits, starts = np.unique(records["trait"], return_index=True)
        edges = np.append(starts, len(records)).astype(np.int32)
        self._pieces.append((self._file.tell(), traits, edges))
        self._file.write(records.data)
        row = np.ascontiguousarray(records["row"])
        ends = np.maximum.reduceat(row, starts) + 1
        firsts = np.minimum.reduceat(np.where(row < 0, row.max(initial=0), row), starts)
        for number, first, end in zip(traits.tolist(), firsts.tolist(), ends.tolist(), strict=True):
            if end:
                before = self.traits[number].rows or range(first, end)
                self.traits[number].rows = range(min(first, before.start), max(end, before.stop))

    def _rows_of(self, number: int) -> Iterator[tuple[Rows, Ints, Ints]]:
        for offset, traits, edges in self._pieces:
            if (at := traits.searchsorted(number)) < len(traits) and traits[at] == number:
                first, end = edges[at : at + 2].tolist()
                self._file.seek(offset + first * _ROW.itemsize)
                records = np.frombuffer(self._file.read((end - first) * _ROW.itemsize), _ROW)
                rows = Rows(*(records[each.name] for each in fields(Rows)))
                yield rows, records["row"], records["how"]


def _blamed(check: Callable[[], None]) -> str | None:
    try:
        check()
    except SeveralTraitsError as error:
        return error.column
    return None
