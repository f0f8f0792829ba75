"""Summary statistics in the units that the estimator works in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats, Ints

MEDIAN_CHI_SQUARE = 0.454936

# A block's LD: increasing row numbers and column numbers give that submatrix.
Ld = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class Snps:
    """The SNPs that all the GWAS have. Effects are in units of the outcome's scale Sy."""

    rows: Ints  # where each SNP is in the LD
    s: Floats  # selection effect
    g: Floats  # exposure effect
    G: Floats  # outcome effect
    t: Floats  # Sx / Sy
    sy: Floats
    z_selection: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: slice | Ints) -> "Snps":
        return Snps(*[values[index] for values in self.__dict__.values()])


def noise_scale(beta: Floats, se: Floats, n: Floats) -> Floats:
    """The SD of a marginal effect's noise in a model of all SNPs; the SE where N is unknown."""
    return np.sqrt(se * se + beta * beta / np.where(n > 2, n - 2, np.inf))


def less_chance(r2: Floats, pairs: Ints | int, panel_size: float) -> Floats:
    """A sum of r² over so many pairs of SNPs, without what a finite panel adds by chance."""
    return r2 - (pairs - r2) / max(panel_size - 2, 1)
