"""Pairs of SNPs in near-perfect LD whose z-scores point in opposite directions."""

from typing import NamedTuple

import numpy as np

from deem_scale.accelerate import brief_kernel
from deem_scale.arrays import Floats, Ints

_STRONG_LD = 0.85  # under a low --max-r, rivals may be too loosely linked to judge
_CLEAR_Z = 2.0  # both signs must be clear before they can be said to conflict


class Conflicts(NamedTuple):
    """For each GWAS."""

    tested: Ints
    found: Ints
    worst_z: Floats  # the weaker |z| of the worst pair; 0 if there is none
    worst_pair: Ints  # its rows in the LD


def conflicts(z: Floats, rows: Ints, candidates: Ints, rivals: Ints, r: Floats) -> Conflicts:
    """Over the candidates that have a rival (not -1), with which they have correlation `r`."""
    gwas = len(z)
    counts = Conflicts(
        np.zeros(gwas, int), np.zeros(gwas, int), np.zeros(gwas), np.zeros((gwas, 2), int)
    )
    _count(z, rows, candidates, rivals, r, *counts)
    return counts


@brief_kernel
def _count(
    z: Floats,
    rows: Ints,
    candidates: Ints,
    rivals: Ints,
    r: Floats,
    tested: Ints,
    found: Ints,
    worst_z: Floats,
    worst_pair: Ints,
) -> None:
    for pair in range(len(r)):
        i, j = candidates[pair], rivals[pair]
        for gwas in range(len(z) if j >= 0 and abs(r[pair]) >= _STRONG_LD else 0):
            one, other = abs(z[gwas, i]), abs(z[gwas, j])
            weaker = one if one < other else other
            tested[gwas] += weaker > _CLEAR_Z
            if weaker > _CLEAR_Z and z[gwas, i] * z[gwas, j] * r[pair] < 0:
                found[gwas] += 1
                if weaker > worst_z[gwas]:
                    worst_z[gwas] = weaker
                    worst_pair[gwas, 0], worst_pair[gwas, 1] = rows[i], rows[j]
