"""One block's sums for the robust equation, in both directions. They need no LD matrix.

z is the z-score of the trait that instruments, y the other's, and t the ratio of their SEs over
its typical value. So z·t and y are the two effects on one scale, which has no units.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats
from deem_scale.estimator.snps import MEDIAN_CHI_SQUARE, Snps

GATE, GATE_WIDTH = 3.0, 5.0  # half open at this |z|, and opening over this much of z²
LARGEST_FULL_T = 2.0  # a SNP whose t is larger is mostly noise, and gets less weight
# The products that `Sums` holds, in its order, by their rows in `_sums`.
_LEFT, _RIGHT = np.array(
    [(0, 3), (0, 4), *product(range(1, 9), range(3)), *product(range(9, 13), (5, 4, 6, 7))]
).T


class Gate(NamedTuple):
    """What all blocks must know of the whole genome."""

    unit: float  # the typical Sx / Sy
    exposure_slope: float  # how the bulk's z² grows with reach
    outcome_slope: float

    @classmethod
    def of(cls, snps: Snps, reach: Floats) -> "Gate":
        """From a sample. `reach` is the LD score times the exposure's relative sample size."""
        unit = float(np.median(snps.t))

        def slope(z: Floats, reach: Floats) -> float:
            return float(max(np.median(z * z) / MEDIAN_CHI_SQUARE - 1, 0) / reach.mean())

        outcome_reach = reach * np.minimum(snps.t / unit, LARGEST_FULL_T) ** 2
        return cls(unit, slope(snps.g / snps.t, reach), slope(snps.G, outcome_reach))


class Sums(NamedTuple):
    """One direction, with a first axis of blocks. X is (t, 1, reach·t), and e is (y, z·t)."""

    gated: Floats  # Σ w f e
    slopes: Floats  # Σ w f′ X
    products: Floats  # Σ w z e X
    witness: Floats  # the same, with the selection GWAS' z for z
    gram: Floats  # Σ w X Xᵀ
    squares: Floats  # Σ w² ℓ u uᵀ, with u = (f, z X)

    @classmethod
    def of(cls, rows: Floats) -> "Sums":
        """From one direction's rows of `block_sums`."""
        parts = np.split(rows, [2, 5, 11, 17, 26], axis=1)
        shapes = (2,), (3,), (2, 3), (2, 3), (3, 3), (4, 4)
        return cls(*(each.reshape(-1, *shape) for each, shape in zip(parts, shapes, strict=True)))


def block_sums(
    snps: Snps, ld_score: Floats, reach: Floats, matched_share: float, gate: Gate
) -> Floats:
    """A row for the exposure's instrument, and one for the outcome's.

    `matched_share` is the share of the block's SNPs that are here, to which its LD scores refer.
    """
    return _rows_and_sums(snps, ld_score, reach, matched_share, gate, 2)[2]


def block_sums_with(
    others: Floats, snps: Snps, ld_score: Floats, reach: Floats, matched_share: float, gate: Gate
) -> tuple[Floats, Floats]:
    """The exposure's row, and its `gated` and `products` side by side for each row of `others`."""
    left, right, sums = _rows_and_sums(snps, ld_score, reach, matched_share, gate, 1)
    left[1:4] = left[6:9] * right[6]
    return sums[0], others @ left[:4].T


def _rows_and_sums(
    snps: Snps, ld_score: Floats, reach: Floats, matched_share: float, gate: Gate, ways: int
) -> tuple[Floats, Floats, Floats]:
    left, right, out = np.empty((13, len(snps))), np.empty((8, len(snps))), np.empty((ways, 13, 8))
    given = snps.g, snps.G, snps.t, snps.z_selection, ld_score, reach, matched_share
    _sums(*given, *gate, left, right, out)
    return left, right, out[:, _LEFT, _RIGHT]


@kernel
def _sums(
    g: Floats,
    G: Floats,
    ratio: Floats,
    witness: Floats,
    ld_score: Floats,
    reach: Floats,
    matched_share: float,
    unit: float,
    exposure_slope: float,
    outcome_slope: float,
    left: Floats,
    right: Floats,
    out: Floats,
) -> None:
    """Every sum is the product of a row of `left` and one of `right`."""
    for way in range(len(out)):
        for j in range(len(g)):
            z, y, t, slope = g[j] / ratio[j], G[j], ratio[j] / unit, exposure_slope
            shared = reach[j] * t
            if way:
                z, y, t, slope = y, z, 1 / t, outcome_slope
            ld = 1 + (ld_score[j] - 1) * matched_share
            w = ((LARGEST_FULL_T / t) ** 2 if t > LARGEST_FULL_T else 1) / (1 + ld)
            square = z * z * t / (t + slope * shared)
            opening = 1 / (1 + math.exp((GATE**2 - square) / GATE_WIDTH))
            f, f_slope = z * opening, opening * (1 + 2 * square * (1 - opening) / GATE_WIDTH)
            right[0, j], right[1, j], right[2, j] = t, 1, shared  # X
            right[3, j], right[4, j], right[5, j], right[6, j] = y, z * t, f, z
            left[0, j], left[1, j] = w * f, w * f_slope
            left[2, j], left[3, j] = w * z * y, w * z * z * t
            left[4, j], left[5, j] = w * witness[j] * y, w * witness[j] * z * t
            left[6, j], left[7, j], left[8, j] = w * t, w, w * shared
            wide = w * w * ld
            left[9, j], left[10, j], left[11, j] = wide * f, wide * z * t, wide * z
            left[12, j], right[7, j] = wide * z * shared, z * shared
        np.dot(left, right.T, out[way])
