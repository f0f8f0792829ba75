"""PLINK 1's two-bit code, which is how calls of every format are held in memory."""

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Ints
from deem_scale.ld.dosages import MISSING, ONE_COPY

BED_MAGIC = b"\x6c\x1b\x01"
HETEROZYGOTES = 0xAA
_CODES = np.array([3, 2, 0, 1], np.uint8)  # of 0, 1 and 2 copies of allele 1, and of no call
_DOSAGES = np.array([2 * ONE_COPY, MISSING, ONE_COPY, 0], np.uint8)  # of each code


def row_bytes(n_people: int) -> int:
    return -(-n_people // 4)


def empty_rows(n_snps: int, n_people: int) -> Ints:
    """Padded with heterozygotes, which add nothing to any sum in `correlation`."""
    return np.full((n_snps, 16 * -(-n_people // 64)), HETEROZYGOTES, np.uint8)


def copy_everyone(source: Ints, n_people: int, out: Ints) -> None:
    width, spare = source.shape[1], 0xFF << 2 * (n_people % 4) & 0xFF
    out[:, :width] = source
    if n_people % 4:
        out[:, width - 1] = source[:, -1] & (0xFF ^ spare) | HETEROZYGOTES & spare


def as_dosages(source: Ints, n_people: int) -> Ints:
    codes = source[:, :, None] >> np.array([0, 2, 4, 6], np.uint8) & 3
    return _DOSAGES[codes.reshape(len(source), -1)[:, :n_people]]


@kernel
def copy_people(source: Ints, people: Ints, out: Ints) -> None:
    """Into `empty_rows`."""
    for snp in range(len(source)):
        for place in range(len(people)):
            person = people[place]
            code = source[snp, np.uintp(person >> 2)] >> 2 * (person & 3) & 3
            out[snp, np.uintp(place >> 2)] ^= (code ^ 2) << 2 * (place & 3)


@kernel
def pack(copies: Ints, people: Ints, out: Ints) -> None:
    """Into `empty_rows`. Anything but 0, 1 or 2 copies is a missing call."""
    for snp in range(len(copies)):
        for place, person in enumerate(people):
            value = copies[snp, person]
            code = _CODES[value if 0 <= value <= 2 else 3]
            out[snp, place >> 2] ^= (code ^ 2) << 2 * (place & 3)
