"""A block's LD as its factor: with X the standardised genotypes, R = XXᵀ.

Each r is worked out when it is asked for, and rounded as a store of correlations would have it.
"""

from typing import Any

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.ld.correlation import Calls
from deem_scale.ld.dosages import Dosages
from deem_scale.ld.format import R_SCALE, Form
from deem_scale.ld.genotypes import packed

Genotypes = Any  # `Calls` or `Dosages`; those that are correlated must be of one kind
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def genotypes_of(rows: Ints, form: Form) -> Genotypes:
    """From one row of `form.row_bytes` for each SNP."""
    if form.genotype_bits == 8:
        return Dosages.from_codes(rows)
    return Calls.from_packed(rows, form.n_people)


def bytes_per_snp(form: Form) -> int:
    """The most that reading a SNP into `Genotypes` allocates."""
    return form.row_bytes * (5 if form.genotype_bits == 8 else 3) + 100


class FactorLd:
    """Calling it with increasing row and column numbers gives float32 r."""

    def __init__(self, values: Ints, form: Form) -> None:
        self.genotypes = genotypes_of(values.reshape(-1, form.row_bytes), form)
        self.size = len(self.genotypes.scale)

    def __call__(self, rows: Ints, columns: Ints) -> Floats:
        stored, starts = np.empty((len(rows), len(columns)), np.int16), np.arange(len(rows))
        own, is_square = self.genotypes[rows], rows is columns
        others = own if is_square else self.genotypes[columns]
        own.correlate(
            others, 0 if is_square else len(columns), stored.ravel(), starts * len(columns)
        )
        return _as_r(stored, rows, columns, is_square, R_SCALE)


@kernel
def _as_r(stored: Ints, rows: Ints, columns: Ints, is_square: bool, unit: int) -> Floats:
    """A square has only its lower triangle so far."""
    out, scale, at = np.empty(stored.shape, np.float32), np.float32(1 / unit), 0
    for top in range(0, len(rows) if is_square else 0, 32):  # in strips, which stay in cache
        for b in range(top, len(rows)):
            for a in range(top, min(top + 32, b)):
                stored[np.uintp(a), np.uintp(b)] = stored[np.uintp(b), np.uintp(a)]
    for a in range(len(rows)):
        for b in range(len(columns)):
            out[a, b] = stored[a, b] * scale
        while at < len(columns) and columns[at] < rows[a]:
            at += 1
        if at < len(columns) and columns[at] == rows[a]:
            out[a, at] = 1
    return out


def shuffled(rows: Ints, form: Form) -> Ints:
    """With the people in the order of a hash of their genotypes here.

    That order is the same in every build, yet unlike a seeded shuffle it cannot be undone.
    """
    order = np.argsort(_hashes(rows, form.n_people, form.genotype_bits), kind="stable")
    if form.genotype_bits == 8:
        return rows.take(order, axis=1)
    packed.copy_people(rows, order, out := packed.empty_rows(len(rows), form.n_people))
    return out


@kernel
def _hashes(rows: Ints, n_people: int, bits: int) -> Ints:
    each_byte = 8 // bits
    hashes = np.zeros((each_byte, rows.shape[1]), np.uint64)
    for snp in range(len(rows)):
        for place in range(each_byte):
            shift, mask = np.uint64(place * bits), np.uint64((1 << bits) - 1)
            for byte in range(rows.shape[1]):
                mixed = (hashes[place, byte] + (rows[snp, byte] >> shift & mask)) * _MIXER
                hashes[place, byte] = mixed ^ mixed >> np.uint64(29)
    by_person = np.empty(n_people, np.uint64)
    for person in range(n_people):
        by_person[person] = hashes[person % each_byte, person // each_byte]
    return by_person
