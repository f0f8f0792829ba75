"""Correlations of imputed dosages, which are held in 8 bits.

Sums of products are whole numbers, taken over few enough people at a time to be exact in single
precision. So r has the same bits however the work is divided, as it has for calls.
"""

from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.ld.format import R_SCALE

ONE_COPY, MISSING = 127, 255  # so two copies are 254
_EXACT_PEOPLE = 2**24 // ONE_COPY**2
_SNPS_AT_ONCE = 512


def coded(copies: Floats) -> Ints:
    """Anything outside 0 to 2 is missing."""
    known = (copies >= 0) & (copies <= 2)
    steps = np.rint(np.where(known, copies, 0) * np.float32(ONE_COPY))
    return np.where(known, steps, MISSING).astype(np.uint8)


@dataclass(frozen=True)
class Dosages:
    """Less one copy, with each missing one replaced by its SNP's mean."""

    content: Ints
    n_missing: Ints
    total: Floats
    scale: Floats  # 1 / sqrt(sum of squares about the mean), or 0 if the SNP does not vary

    @classmethod
    def from_codes(cls, codes: Ints) -> "Dosages":
        values, missing = (codes - np.uint8(ONE_COPY)).view(np.int8), codes == MISSING
        n_missing, n_people = np.count_nonzero(missing, axis=1), codes.shape[1]
        if n_missing.any():
            values[missing] = 0
            mean = np.rint(values.sum(axis=1) / np.maximum(n_people - n_missing, 1))
            np.copyto(values, mean.astype(np.int8)[:, None], where=missing)
        total = values.sum(axis=1).astype(float)
        squares = np.einsum("ij,ij->i", values, values, dtype=np.int64) - total**2 / n_people
        varies = values.min(axis=1) < values.max(axis=1)
        scale = np.divide(1, np.sqrt(np.abs(squares)), out=np.zeros(len(codes)), where=varies)
        return cls(values, n_missing, total, scale)

    @property
    def frequency(self) -> Floats:
        """Of allele 1, but exactly 0 or 1 if the SNP does not vary."""
        share = (self.total / (ONE_COPY * self.content.shape[1]) + 1) / 2
        return np.where(self.scale > 0, share, share > 0.5)

    def __getitem__(self, at: Ints | slice) -> "Dosages":
        return Dosages(*(each[at] for each in vars(self).values()))

    def correlate(self, columns: "Dosages", ahead: int, out: Ints, starts: Ints) -> None:
        """As `Calls.correlate`."""
        for top in range(0, len(self.total), _SNPS_AT_ONCE):
            rows = self[top : top + _SNPS_AT_ONCE]
            end = min(len(columns.total), ahead + top + len(rows.total) - 1)
            stored = np.empty((len(rows.total), max(end, 0)), np.int16)
            for left in range(0, end, _SNPS_AT_ONCE):
                part = slice(left, min(end, left + _SNPS_AT_ONCE))
                stored[:, part] = rows._stored(columns[part])
            for i, row in enumerate(stored, top):
                count = max(min(end, ahead + i), 0)
                out[starts[i] : starts[i] + count] = row[:count]

    def _stored(self, columns: "Dosages") -> Floats:
        n_people = self.content.shape[1]
        sums = np.outer(self.total, columns.total) / -n_people
        products = 0.0
        for first in range(0, n_people, _EXACT_PEOPLE):
            left, right = (
                each.content[:, first : first + _EXACT_PEOPLE].astype(np.float32)
                for each in (self, columns)
            )
            products += (left @ right.T).astype(float)
        sums += products
        sums *= R_SCALE * self.scale[:, None]
        sums *= columns.scale
        return np.rint(sums, out=sums)
