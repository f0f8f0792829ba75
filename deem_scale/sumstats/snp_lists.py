"""Finds in the reference the SNPs that a user lists, by id or by CHR:POSITION."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Ints
from deem_scale.errors import DeemError
from deem_scale.ld.format import CHUNK_ROWS
from deem_scale.sumstats import cells
from deem_scale.sumstats.index import locus_of
from deem_scale.sumstats.layouts import GENERAL, plain_name
from deem_scale.sumstats.reference import Reference
from deem_scale.textio.fields import is_blank, is_comment, separator_of, split
from deem_scale.textio.patterns import exists
from deem_scale.textio.streams import read_lines

MAX_LISTED = 50_000_000
_AN_ID = re.compile(rf"{cells.LOCUS}|^rs\d+$")
_SAMPLE, _AT_ONCE = 100, 2**16


def find_listed(flag: str, items: Sequence[str], reference: Reference) -> tuple[Bools, int, int]:
    """Which rows are listed, the number of SNPs listed, and how many of those are absent."""
    texts = chain.from_iterable(_texts(flag, each, len(items) > 1) for each in items)
    keys: list[Ints] = [np.empty(0, np.uint64)]
    loci: list[Ints] = [np.empty(0, np.int64)]
    while some := list(islice(texts, _AT_ONCE)):
        ids = cells.ids(pl.Series(some, dtype=pl.String)).drop_nulls()
        chromosome, position = cells.loci(ids)
        keys.append(ids.hash().to_numpy())
        loci.append(locus_of(chromosome, np.where(position < 2**31, position, 0).astype(np.int64)))
        if len(keys) * _AT_ONCE > MAX_LISTED:
            raise DeemError(f"{flag} lists more than {MAX_LISTED:,} SNPs. Keep those of the panel.")
    key, first = np.unique(np.concatenate(keys), return_index=True)
    found, by_id = _among(reference, key, _id_keys)
    # An id that the reference has names that very variant, and not others at its position.
    locus = np.concatenate(loci)[first][~by_id]
    placed, by_place = _among(reference, sites := np.unique(locus[locus > 0]), _locus_keys)
    return found | placed, len(key), int(np.count_nonzero(~np.isin(locus, sites[by_place])))


def _id_keys(snps: pl.DataFrame) -> Ints:
    return cells.ids(snps["id"]).hash().to_numpy()


def _locus_keys(snps: pl.DataFrame) -> Ints:
    return locus_of(snps["chromosome"].to_numpy(), snps["position"].to_numpy())


def _among(
    reference: Reference, keys: Ints, keys_of: Callable[[pl.DataFrame], Ints]
) -> tuple[Bools, Bools]:
    """Which of the reference's rows have one of the sorted `keys`, and which keys were met."""
    found, met = np.zeros(reference.n_variants, bool), np.zeros(len(keys), bool)
    for start in range(0, reference.n_variants if len(keys) else 0, CHUNK_ROWS):
        own = keys_of(reference.variants(start, start + CHUNK_ROWS))
        at = keys.searchsorted(own).clip(max=len(keys) - 1)
        found[start : start + len(own)] = same = keys[at] == own
        met[at[same]] = True
    return found, met


def _texts(flag: str, item: str, is_one_of_several: bool) -> Iterator[str]:
    if exists(item):
        return _in_file(Path(item))
    ids = re.split(r"[,\s]+", item.strip())
    if all(map(_AN_ID.search, ids)) or (is_one_of_several and not re.search(r"[/\\]|\.\w+$", item)):
        return iter(ids)
    raise DeemError(f"The list {item} does not exist. Pass {flag} a file of ids, or ids.")


def _in_file(path: Path) -> Iterator[str]:
    """A table gives its column of ids. In any other file each word counts, as in PLINK."""
    lines = (each for each in read_lines(path) if not (is_blank(each) or each.startswith("##")))
    rows = ([it.strip().strip("\"'") for it in split(line, separator_of(line))] for line in lines)
    sample = list(islice(rows, _SAMPLE))
    if not sample:
        raise DeemError(f"{path} lists no SNP. Put one id on each line.")
    column, has_header = _id_column(sample)
    if column is None or all(_AN_ID.search(cell) for row in sample for cell in row if cell):
        return chain.from_iterable(chain(sample, rows))
    body = chain(sample[has_header:], rows)
    return (row[column] for row in body if len(row) >= -column and not is_comment(row[0]))


def _id_column(sample: list[list[str]]) -> tuple[int | None, bool]:
    """Counted from the end, as R writes no heading above row names."""
    rows = [row for row in sample if not is_comment(row[0])] or sample
    width, names = len(rows[-1]), [plain_name(cell) for cell in sample[0]]
    named = [at - len(names) for name in GENERAL["id"] for at, it in enumerate(names) if it == name]
    has_header = bool(named) or names[-1] in ("x", "v1", "0")
    for pattern in (r"^rs\d", _AN_ID.pattern):
        for at in (*named, *range(-width, 0)):
            if (
                sum(bool(re.search(pattern, it[at])) for it in rows if len(it) >= -at)
                > len(rows) / 3
            ):
                return at, has_header
    if has_header or width == 1:
        return (named or [-1])[0], has_header
    is_bim = width == 6 and rows[-1][3].isdecimal()
    return -5 if is_bim else None, False
