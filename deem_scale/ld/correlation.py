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

from deem_scale.accelerate import inlined, kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.ld.format import R_SCALE

_NONZERO, _NEGATIVE, _MISSING, _ZEROS = range(4)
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
            *(self.planes, self.n_missing, self.mean, self.scale * R_SCALE),
            *(columns.planes, columns.n_missing, columns.mean, columns.scale),
            *(self.n_people, ahead),
            np.zeros((4, self.planes.shape[2], width), np.int64),
            np.empty((4, width), np.int64),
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


@inlined
def _products(
    planes: Ints, i: int, own: int, tile: Ints, their: int, count: int, sums: Ints, k: int
) -> None:
    """Into sums[k], the dot products of SNP i with the tile's first `count` SNPs.

    `own` and `their` say whether the genotypes are meant (_NONZERO) or where they are _MISSING.
    """
    signs = _NEGATIVE if their == _NONZERO else _ZEROS
    for j in range(count):
        sums[k, j] = 0
    for word in range(planes.shape[2]):
        mask, sign = planes[i, own, word], planes[i, _NEGATIVE, word] * (own == _NONZERO)
        for j in range(count if mask else 0):
            both = mask & tile[their, word, j]
            unlike = both & (sign ^ tile[signs, word, j])
            sums[k, j] += _count_bits(both) - 2 * _count_bits(unlike)  # type: ignore[call-arg]


@kernel
def _correlate(
    planes: Ints,
    n_missing: Ints,
    mean: Floats,
    scale: Floats,
    their_planes: Ints,
    their_n_missing: Ints,
    their_mean: Floats,
    their_scale: Floats,
    n_people: int,
    ahead: int,
    tile: Ints,
    sums: Ints,
    out: Ints,
    starts: Ints,
) -> None:
    """The tile holds some columns' planes, shaped (planes, words, SNPs)."""
    width = tile.shape[2]
    for left in range(0, len(their_planes), width):
        filled = width if left + width < len(their_planes) else len(their_planes) - left
        has_gaps = False
        for j in range(filled):
            has_gaps |= their_n_missing[left + j] > 0
            for plane in range(3):
                for word in range(planes.shape[2]):
                    tile[plane, word, j] = their_planes[left + j, plane, word]
        for i in range(left - ahead + 1 if left >= ahead else 0, len(planes)):
            count = filled if filled < ahead + i - left else ahead + i - left
            mu, unit, is_whole = mean[i], scale[i], not (has_gaps or n_missing[i] > 0)
            for k in range(1 if is_whole else 4):  # y·y, m·y, y·m and m·m
                padded = (count + 31) // 32 * 32  # whole vector instructions
                _products(planes, i, k % 2 * _MISSING, tile, k // 2 * _MISSING, padded, sums, k)
            at, first = np.uintp(starts[i] + left), np.uintp(left)
            for column in range(np.uintp(count)):
                theirs = their_mean[first + column]
                if is_whole:
                    total = sums[0, column] - mu * theirs * n_people
                else:
                    total = sums[0, column] + mu * sums[1, column] + theirs * sums[2, column]
                    total += mu * theirs * (sums[3, column] - n_people)
                out[at + column] = np.rint(total * unit * their_scale[first + column])
