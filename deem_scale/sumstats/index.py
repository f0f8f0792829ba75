"""Finds, for each row of a GWAS, the reference SNP that it describes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Ints
from deem_scale.ld.format import CHUNK_ROWS
from deem_scale.sumstats import cells
from deem_scale.sumstats.cells import DELETION, INSERTION, LAST_BASE, NO_ALLELE
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.reader import Batch, Rows
from deem_scale.sumstats.reference import Reference

BYTES_PER_VARIANT = 50  # at the peak, while the index is sorted
MAX_CANDIDATES = 16  # an id or position that more reference SNPs share identifies none

# Bits of `how` a row matched. The higher the rank, `how // RANK`, the weaker the match.
SWAPPED, PALINDROME, MOVED, FLIPPED, BY_POSITION = 1, 2, 4, 8, 16
RANK = MOVED
_NO_FIT = 255

MATCH = np.dtype(
    [
        ("line", "<i8"),
        ("beta", "<f8"),  # for the reference's allele1, as is frequency
        ("se", "<f8"),
        ("n", "<f8"),
        ("frequency", "<f4"),
        ("row", "<i4"),
        ("how", "u1"),
    ],
    align=True,
)


@dataclass
class Evidence:
    """Counts that tell whether the file and the reference are of one genome build."""

    same_place: int = 0  # matches by id where both sides have a position
    moved: int = 0
    confirmed: int = 0  # of `same_place`, those whose id is more than the position written out
    by_position: int = 0
    other_alleles_at_position: int = 0
    on_other_strand: int = 0  # of rows that lack the other allele, and so stay unmatched

    @property
    def builds_differ(self) -> bool:
        return self.moved > max(2, 0.2 * (self.moved + self.same_place))


def locus_of(chromosome: Ints, position: Ints) -> Ints:
    """One number for both; 0 where the position is unknown."""
    return np.where(position > 0, (chromosome.astype(np.int64) << 32) | position, 0)


def records_of(rows: Rows, row: Ints, how: Ints) -> np.ndarray:
    """MATCH records, from what `Index.match` found."""
    at = np.flatnonzero(row >= 0)
    swapped = (how[at] & SWAPPED) > 0
    records = np.zeros(len(at), MATCH)
    records["line"], records["row"], records["how"] = rows.line[at], row[at], how[at]
    records["beta"] = np.where(swapped, -rows.beta[at], rows.beta[at])
    records["frequency"] = np.where(swapped, 1 - rows.frequency[at], rows.frequency[at])
    records["se"], records["n"] = rows.se[at], rows.n[at]
    return records


class _Lookup:
    """`keys` are increasing, or else hashes."""

    def __init__(self, keys: Ints, *, are_hashes: bool) -> None:
        self._keys, self._order = keys, None
        if are_hashes:
            self._order = _order_of_hashes(keys)
            self._keys = keys[self._order]
            if (self._keys[1:] < self._keys[:-1]).any():  # a few differ only in their last bits
                finer = np.argsort(self._keys, kind="stable")
                self._keys, self._order = self._keys[finer], self._order[finer]
        elif (keys[1:] < keys[:-1]).any():
            self._order = np.argsort(keys).astype(np.int32)
            self._keys = keys[self._order]

    def find(self, keys: Ints, asking: Bools) -> tuple[Ints, Ints]:
        """Every pair of an index into `keys` and a reference row with that key."""
        asked = np.flatnonzero(asking)
        if keys.dtype == np.uint64:  # searching in order spares the cache
            asked = asked[_order_of_hashes(keys[asked])]
        first = np.searchsorted(self._keys, keys[asked])
        found, places = [], []
        for offset in range(MAX_CANDIDATES + 1):
            place = first + offset
            equal = (place < len(self._keys)) & (self._keys.take(place, mode="clip") == keys[asked])
            asked, first = asked[equal], first[equal]
            found.append(asked)
            places.append(place[equal])
            if not len(asked):
                break
        at, place = np.concatenate(found), np.concatenate(places)
        if len(asked):
            few = ~np.isin(at, asked)
            at, place = at[few], place[few]
        if len(found) == 2 and not len(found[1]):  # back in the file's order, again for the cache
            by_row = np.full(len(keys), -1)
            by_row[at] = place
            place = by_row[at := np.flatnonzero(by_row >= 0)]
        return at, place if self._order is None else self._order[place]


def _order_of_hashes(hashes: Ints) -> Ints:
    """By all but their last bits, which make room for the index: sorting beats argsort."""
    low = np.uint64((1 << len(hashes).bit_length()) - 1)
    packed = hashes & ~low
    packed |= np.arange(len(hashes), dtype=np.uint32)
    packed.sort()
    packed &= low
    return packed.astype(np.int32)


class Index:
    def __init__(self, reference: Reference) -> None:
        size = reference.n_variants
        keys, self.locus = np.empty(size, np.uint64), np.empty(size, np.int64)
        self._allele1, self._allele2 = np.empty(size, np.uint32), np.empty(size, np.uint32)
        self._longer = np.empty(size, np.int8)  # the sign of allele1's length less allele2's
        self.frequency, rsids = np.empty(size, np.float32), 0
        for start in range(0, size, CHUNK_ROWS):
            frame = reference.variants(start, min(start + CHUNK_ROWS, size))
            rows = slice(start, start + frame.height)
            keys[rows] = cells.ids(frame["id"]).hash().to_numpy()
            rsids += cells.hold_rsids(frame["id"].head(100))
            self.locus[rows] = locus_of(
                frame["chromosome"].to_numpy(), frame["position"].to_numpy()
            )
            pair = cells.alleles(frame["allele1"], frame["allele2"])
            self._allele1[rows], self._allele2[rows] = map(cells.allele_codes, pair)
            self._longer[rows] = _longer(*pair)
            self.frequency[rows] = frame["frequency"].to_numpy()
        self._by_id, self.has_rsids = _Lookup(keys, are_hashes=True), rsids > 0
        self._by_locus = _Lookup(self.locus, are_hashes=False)
        self.evidence = Evidence()

    def match(self, batch: Batch) -> tuple[Ints, Ints]:
        """Each row's reference row, and how it matched. Those with -1 have `batch.reason` set."""
        locus = locus_of(batch.chromosome, batch.position)
        effect, other = map(cells.allele_codes, (batch.effect_allele, batch.other_allele))
        row = np.full(len(locus), -1, np.int32)
        how = np.full(len(locus), _NO_FIT, np.uint8)
        failure = np.full(len(locus), Reason.NOT_IN_REFERENCE, np.uint8)
        usable = batch.reason == Reason.KEPT.value
        for lookup, keys, known in (
            (self._by_id, batch.id.hash().to_numpy(), batch.id.is_not_null().to_numpy()),
            (self._by_locus, locus, locus > 0),
        ):
            if not (asking := usable & known & (how == _NO_FIT)).any():
                continue
            at, rows = lookup.find(keys, asking)
            failure[at] = np.maximum(failure[at], Reason.ALLELES_DIFFER.value)
            fit = self._fit(effect[at], other[at], rows)
            if lookup is self._by_id:
                placed = (locus[at] > 0) & (self.locus[rows] > 0)
                moved = placed & (locus[at] != self.locus[rows])
                self.evidence.moved += int(moved.sum())
                stayed = placed & ~moved
                positional = _are_positions(batch.id)[at]
                self.evidence.same_place += int(stayed.sum())
                self.evidence.confirmed += int((stayed & ~positional).sum())
                self.evidence.by_position += int((stayed & positional & (fit != _NO_FIT)).sum())
                fit[moved] |= MOVED
            else:
                fitting = len(np.unique(at[fit != _NO_FIT]))
                self.evidence.by_position += fitting
                self.evidence.other_alleles_at_position += len(np.unique(at)) - fitting
                doubtful = self._doubtful_indels(batch, at, rows, fit)
                failure[at[doubtful]] = Reason.AMBIGUOUS_INDEL
                fit[doubtful] = _NO_FIT
                fit |= BY_POSITION
            at, rows, fit, tied = _best(at, rows, fit, len(locus))
            row[at], how[at] = rows, fit
            failure[tied] = Reason.AMBIGUOUS_MATCH
        matched = how != _NO_FIT
        batch.reason[usable & ~matched] = failure[usable & ~matched]
        return row, how

    def _fit(self, effect: Ints, other: Ints, rows: Ints) -> Ints:
        """`how` for each candidate, from the alleles alone."""
        first, second = self._allele1[rows], self._allele2[rows]
        coded = np.flatnonzero((effect == INSERTION) | (effect == DELETION))
        coded = coded[self._longer[rows[coded]] != 0]
        first[coded] = np.where(self._longer[rows[coded]] > 0, INSERTION, DELETION)
        second[coded] = INSERTION + DELETION - first[coded]
        one_known = (other == NO_ALLELE) | (second == NO_ALLELE)

        def orient(effect: Ints, other: Ints) -> tuple[Bools, Bools]:
            same = (effect == first) & ((other == second) | one_known)
            crossed = (effect == second) | (second == NO_ALLELE)
            swapped = crossed & ((other == first) | ((other == NO_ALLELE) & (effect == second)))
            return same, swapped

        same, swapped = orient(effect, other)
        if (same | swapped).all():
            is_palindrome = _is_palindrome(first, second) | _is_palindrome(effect, other)
            return swapped * np.uint8(SWAPPED) | is_palindrome * np.uint8(PALINDROME)
        other_same, other_swapped = orient(_complement(effect), _complement(other))
        flipped = (other_same | other_swapped) & ~(same | swapped)
        flipped &= (effect <= LAST_BASE) & (other <= LAST_BASE)
        # With one allele, the other strand cannot be told from a third allele.
        self.evidence.on_other_strand += int((flipped & one_known).sum())
        flipped &= ~one_known
        how = (swapped | (flipped & other_swapped)).astype(np.uint8) * np.uint8(SWAPPED)
        how[flipped] |= FLIPPED
        how[_is_palindrome(first, second) | _is_palindrome(effect, other)] |= PALINDROME
        how[~(same | swapped | flipped)] = _NO_FIT
        return how

    def _doubtful_indels(self, batch: Batch, at: Ints, rows: Ints, fit: Ints) -> Bools:
        """T/TG at a position may be an insertion or a deletion, so frequencies must agree."""
        frequency = np.where(fit & SWAPPED, 1 - batch.frequency[at], batch.frequency[at])
        agree = np.abs(frequency - self.frequency[rows]) < 0.2
        return (self._longer[rows] != 0) & (fit != _NO_FIT) & ~agree


def _best(at: Ints, rows: Ints, fit: Ints, size: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Each source row's one best candidate, and the source rows with several equally good."""
    if (at[1:] > at[:-1]).all():  # no row has two candidates
        fits = fit != _NO_FIT
        return at[fits], rows[fits], fit[fits], at[:0]
    rank = fit // RANK
    best = np.full(size, _NO_FIT, np.uint8)
    np.minimum.at(best, at, rank)
    leading = (rank == best[at]) & (fit != _NO_FIT)
    rivals = np.bincount(at[leading], minlength=size)
    alone = leading & (rivals[at] == 1)
    return at[alone], rows[alone], fit[alone], np.flatnonzero(rivals > 1)


def _are_positions(ids: pl.Series) -> Bools:
    if ids.str.starts_with("rs").all():
        return np.zeros(len(ids), bool)
    return ids.str.contains(cells.LOCUS).fill_null(False).to_numpy()


def _longer(first: pl.Series, second: pl.Series) -> Ints:
    lengths = [each.str.len_bytes().cast(pl.Int32).to_numpy() for each in (first, second)]
    return np.sign(lengths[0] - lengths[1]) * (lengths[1] > 0)


def _complement(codes: Ints) -> Ints:
    return np.where((codes > NO_ALLELE) & (codes <= LAST_BASE), 5 - codes, codes)


def _is_palindrome(first: Ints, second: Ints) -> Bools:
    return (first <= LAST_BASE) & (second <= LAST_BASE) & (first + second == 5)
