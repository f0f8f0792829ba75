"""Correlations of genotypes, by counting bits.

Every sum over people is an exact integer, so r has the same bits however the work is divided.

A genotype is y = (copies of allele 1) − 1, with y = 0 and m = 1 where it is missing. If μ is the
mean of y over the calls, the mean-imputed sum of products of SNPs i and j over n people is

    yᵢ·yⱼ + μᵢ mᵢ·yⱼ + μⱼ yᵢ·mⱼ + μᵢ μⱼ (mᵢ·mⱼ − n).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.ld.format import R_SCALE

_NONZERO, _NEGATIVE, _MISSING = range(3)
_EVEN_BITS = 0x5555555555555555
_TILE_BYTES = 2**20  # of the columns that are worked on together: they should stay in cache


@dataclass(frozen=True)
class Calls:
    """Some SNPs' genotypes as three bit planes each, shaped (SNPs, 3, words), and their moments."""

    planes: Ints
    n_people: int
    n_missing: Ints
    mean: Floats
    scale: Floats  # 1 / sqrt(sum of squares about the mean), or 0 if the SNP does not vary

    @classmethod
    def from_packed(cls, packed: Ints, n_people: int) -> "Calls":
        """From rows in PLINK 1's two-bit code, padded with heterozygotes to 64 people."""
        words = packed.view("<i8")
        planes = np.empty((len(words), 3, words.shape[1] // 2), np.int64)
        counts = np.zeros((3, len(words)), np.int64)
        _split_planes(words, planes, counts)
        total = counts[_NONZERO] - 2 * counts[_NEGATIVE]
        called = np.maximum(n_people - counts[_MISSING], 1)
        squares = (counts[_NONZERO] * called - total**2) / called
        scale = np.divide(1, np.sqrt(squares), out=np.zeros(len(words)), where=squares > 0)
        return cls(planes, n_people, counts[_MISSING], total / called, scale)

    @property
    def frequency(self) -> Floats:
        """Of allele 1, but exactly 0 or 1 if the SNP does not vary."""
        return np.where(self.scale > 0, (self.mean + 1) / 2, self.mean == 1)

    @property
    def content(self) -> Ints:
        return self.planes

    def __getitem__(self, at: Ints | slice) -> "Calls":
        moments = self.n_missing[at], self.mean[at], self.scale[at]
        return Calls(self.planes[at], self.n_people, *moments)

    def correlate(self, columns: "Calls", ahead: int, out: Ints, starts: Ints) -> None:
        """Set out[starts[i] + j] to the stored r of SNP i and column j, for all j < ahead + i."""
        width = int(np.clip(_TILE_BYTES // (16 * self.planes.shape[2]), 32, 224)) // 32 * 32
        _correlate(
            (self.planes, self.n_missing, self.mean, self.scale * R_SCALE),
            (columns.planes, columns.n_missing, columns.mean, columns.scale),
            self.n_people,
            ahead,
            width,
            out,
            starts,
        )


@intrinsic
def _count_bits(context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@kernel
def _split_planes(words: Ints, planes: Ints, counts: Ints) -> None:
    for snp in range(len(words)):
        for word in range(planes.shape[2]):
            # Two words are interleaved, which reorders people alike in every SNP.
            a, b = words[snp, 2 * word], words[snp, 2 * word + 1]
            low = (a & _EVEN_BITS) | ((b & _EVEN_BITS) << 1)
            high = ((a >> 1) & _EVEN_BITS) | (b & ~_EVEN_BITS)
            planes[snp, _NONZERO, word] = ~(low ^ high)
            planes[snp, _NEGATIVE, word] = low & high
            planes[snp, _MISSING, word] = low & ~high
            for plane in range(3):
                counts[plane, snp] += _count_bits(planes[snp, plane, word])  # type: ignore[call-arg]


@kernel
def _products(
    nonzero: Ints, negative: Ints, their_nonzero: Ints, their_negative: Ints, count: int, out: Ints
) -> None:
    """Dot products of one vector of −1, 0 and 1 with `count` others, shaped (words, vectors)."""
    for j in range(count):
        out[j] = 0
    for word in range(len(nonzero)):
        mask, sign = nonzero[word], negative[word]
        if mask:
            for j in range(count):
                both = mask & their_nonzero[word, j]
                unlike = both & (sign ^ their_negative[word, j])
                out[j] += _count_bits(both) - 2 * _count_bits(unlike)  # type: ignore[call-arg]


@kernel
def _correlate(
    rows: Any, columns: Any, n_people: int, ahead: int, width: int, out: Ints, starts: Ints
) -> None:
    planes, n_missing, mean, scale = rows
    their_planes, their_n_missing, their_mean, their_scale = columns
    n_words = planes.shape[2]
    tile = np.zeros((4, n_words, width), np.int64)  # the fourth plane stays zero
    nonzero, negative, missing, zeros = tile[_NONZERO], tile[_NEGATIVE], tile[_MISSING], tile[3]
    positive = np.zeros(n_words, np.int64)
    sums = np.zeros((4, width), np.int64)
    yy, my, ym, mm = sums[0], sums[1], sums[2], sums[3]
    for left in range(0, len(their_planes), width):
        filled = min(width, len(their_planes) - left)
        has_gaps = False
        for j in range(filled):
            has_gaps |= their_n_missing[left + j] > 0
            for plane in range(3):
                for word in range(n_words):
                    tile[plane, word, j] = their_planes[left + j, plane, word]
        means, scales = their_mean[left:], their_scale[left:]
        for i in range(max(0, left - ahead + 1), len(planes)):
            count = min(filled, ahead + i - left)
            padded = min(width, (count + 31) // 32 * 32)  # whole vector instructions
            own, mu, unit = planes[i], mean[i], scale[i]
            target = out[starts[i] + left :]
            _products(own[_NONZERO], own[_NEGATIVE], nonzero, negative, padded, yy)
            if has_gaps or n_missing[i]:
                _products(own[_MISSING], positive, nonzero, negative, padded, my)
                _products(own[_NONZERO], own[_NEGATIVE], missing, zeros, padded, ym)
                _products(own[_MISSING], positive, missing, zeros, padded, mm)
                for j in range(count):
                    total = yy[j] + mu * my[j] + means[j] * ym[j]
                    total += mu * means[j] * (mm[j] - n_people)
                    target[j] = np.rint(total * unit * scales[j])
            else:
                for j in range(count):
                    target[j] = np.rint((yy[j] - mu * means[j] * n_people) * unit * scales[j])
