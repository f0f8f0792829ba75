"""The SNPs on their way into a store, with a count of those left out.

Only numbers are held in memory. Ids and alleles wait on disk, in the batches they came in.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.ld.format import Blocks
from deem_scale.ld.sources import MAX_POSITION
from deem_scale.runtime.execution import Executor
from deem_scale.textio import chromosomes
from deem_scale.textio.streams import read_chunks

OTHER_CHROMOSOME = "other-chromosome"
NO_POSITION = "no-position"
MULTI_ALLELIC = "multi-allelic"
NOT_EXTRACTED = "not-extracted"
OUTSIDE_BLOCKS = "outside-blocks"
TOO_MANY_MISSING = "too-many-missing"
RARE = "below-min-maf"

LABELS = ("id", "allele1", "allele2")
_WORKING_BYTES = 32  # for each SNP while it is sorted, filtered and written


def read_ids(path: Path) -> pl.Series:
    """The sorted SNP ids in a list. Like PLINK, take every word for one."""
    chunks = pl.Series([chunk.decode() for chunk in read_chunks(path)], dtype=pl.String)
    words = chunks.str.extract_all(r"""[^\s,"']+""").explode().drop_nulls()
    return words.str.strip_chars(";").sort().rechunk()


def _is_listed(ids: pl.Series, wanted: pl.Series) -> pl.Series:
    """By bisection: `is_in` would hash the whole list again for each batch."""
    if wanted.is_empty():
        return ids.is_null()
    return wanted.gather(wanted.search_sorted(ids).clip(0, len(wanted) - 1)) == ids


@dataclass(frozen=True)
class Labels:
    """Finds ids and alleles by source row. Batch b starts at source row `starts`[b]."""

    folder: Path
    starts: tuple[int, ...]

    def path(self, batch: int) -> Path:
        return self.folder / f"labels-{batch}.arrow"

    def take(self, rows: Ints) -> pl.DataFrame:
        order = np.argsort(rows, kind="stable")
        parts = np.split(rows[order], np.searchsorted(rows[order], self.starts[1:]))
        frames = []
        for batch, part in enumerate(parts):
            if len(part):
                frame = pl.read_ipc(self.path(batch).read_bytes())
                frames.append(frame[np.searchsorted(frame["row"].to_numpy(), part)].select(LABELS))
        return pl.concat(frames)[np.argsort(order)]


class Catalogue:
    """`add` batches, then `sort`. From then on the arrays are in the store's order."""

    chromosome: Ints
    position: Ints
    source_row: Ints  # counts every SNP that was added, left out or not
    frequency: Floats

    def __init__(self, scratch: Path, executor: Executor, unchecked: int = 0) -> None:
        """Memory for up to `unchecked` SNPs is not asked for, so that a later step can refuse."""
        self._unchecked = unchecked
        self.labels = Labels(scratch, ())
        self.left_out: Counter[str] = Counter()
        self.n_read = 0
        self.extents: dict[tuple[Path, int], tuple[int, int]] = {}  # by file and chromosome
        self._n_held = 0
        self._executor = executor
        self._columns: dict[str, list[np.ndarray]] = {
            name: [] for name in ("chromosome", "position", "row", "frequency")
        }

    def __len__(self) -> int:
        return len(self.position)

    def add(self, batch: pl.DataFrame, path: Path, wanted: pl.Series | None = None) -> None:
        """Columns: chromosome, position, the `LABELS` and, if it is known, frequency."""
        frame = self._typed(batch, path)
        if wanted is not None:
            frame = frame.filter(_is_listed(frame["id"], wanted))
            self.left_out[NOT_EXTRACTED] += len(batch) - len(frame)
        reasons = {
            OTHER_CHROMOSOME: pl.col("chromosome") == 0,
            NO_POSITION: pl.col("position") <= 0,
            MULTI_ALLELIC: pl.any_horizontal(pl.col(LABELS[1:]).str.contains(",", literal=True)),
        }
        for reason, applies in reasons.items():
            before, frame = len(frame), frame.filter(~applies)
            self.left_out[reason] += before - len(frame)
        with self.labels.path(len(self.labels.starts)).open("wb") as file:
            file.write(frame.select("row", *LABELS).write_ipc(None).getbuffer())
        self.labels = Labels(self.labels.folder, (*self.labels.starts, self.n_read))
        self.n_read += len(batch)
        for name, parts in self._columns.items():
            parts.append(frame[name].to_numpy().copy())
        ends = frame.group_by("chromosome").agg(low=pl.min("position"), high=pl.max("position"))
        for code, low, high in ends.iter_rows():
            lowest, highest = self.extents.get((path, code), (low, high))
            self.extents[path, code] = min(low, lowest), max(high, highest)
        self._n_held += len(frame)
        what = f"A list of {self._n_held:,} SNPs or more"
        if self._n_held > self._unchecked:
            self._executor.require(_WORKING_BYTES * self._n_held, what, ", or use fewer SNPs")

    def sort(self, source: object) -> None:
        if not self._n_held:
            raise self.nothing_left(source)
        self.chromosome, self.position, self.source_row, self.frequency = (
            np.concatenate(self._columns.pop(name)) for name in list(self._columns)
        )
        same = self.chromosome[1:] == self.chromosome[:-1]
        if (self.chromosome[1:] < self.chromosome[:-1]).any() or (
            same & (self.position[1:] < self.position[:-1])
        ).any():
            self._take(np.lexsort((self.position, self.chromosome)))

    def leave_out(self, which: Bools, reason: str) -> None:
        self.left_out[reason] += int(which.sum())
        if which.any():
            self._take(~which)

    def blocks_from(self, cuts: Ints) -> Blocks:
        """A block starts at row 0 and at each of `cuts`, and spans just its SNPs."""
        edges = np.concatenate([[0], cuts, [len(self)]])
        first, last = edges[:-1], edges[1:] - 1
        return Blocks(self.chromosome[first], self.position[first], self.position[last] + 1, edges)

    def last_positions(self) -> dict[int, int]:
        """By chromosome."""
        return {code: high for (_, code), (_, high) in sorted(self.extents.items(), key=_last)}

    def nothing_left(self, source: object) -> DeemError:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in (+self.left_out).items())
        return DeemError(
            f"No SNP of {source} is left to store ({counts or 'it has none'}). "
            "Check the filters, and that ids, chromosomes and positions agree among the files."
        )

    def _take(self, which: Ints | Bools) -> None:
        for name in ("chromosome", "position", "source_row", "frequency"):
            setattr(self, name, getattr(self, name)[which])

    def _typed(self, batch: pl.DataFrame, path: Path) -> pl.DataFrame:
        position = batch["position"].cast(pl.Float64, strict=False)  # R writes 1e+06
        valid = ((position == position.floor()) & (position.abs() <= MAX_POSITION)).fill_null(False)
        if not valid.all():
            bad = batch.row((~valid).arg_true()[0], named=True)
            raise DeemError(
                f"{path} gives {bad['id']!r} the position {bad['position']!r}, which is not a "
                f"whole number up to {MAX_POSITION:,}. Check the order of its columns."
            )
        return batch.with_columns(
            # Never empty: zarr would leave out a chunk of empty strings.
            pl.col("id").replace("", "."),
            pl.col(LABELS[1:]).str.to_uppercase().replace("", "."),
            chromosome=chromosomes.coded(batch["chromosome"]),
            position=position.cast(pl.Int32),
            frequency=_frequency(batch, path),
            row=pl.int_range(self.n_read, self.n_read + len(batch), dtype=pl.UInt32),
        )


def _frequency(batch: pl.DataFrame, path: Path) -> pl.Series | pl.Expr:
    if "frequency" not in batch.columns:
        return pl.lit(np.nan, pl.Float32)
    text = batch["frequency"].cast(pl.String).str.replace(",", ".")
    values = text.cast(pl.Float32, strict=False).fill_nan(None)
    if len(impossible := values.filter((values < 0) | (values > 1))):
        raise DeemError(f"{path} has the frequency {impossible[0]:g}. Give shares from 0 to 1.")
    return values.fill_null(np.nan)


def _last(extent: tuple[object, tuple[int, int]]) -> int:
    return extent[1][1]
