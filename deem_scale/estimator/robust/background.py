"""What all SNPs share: regressions of products of z-scores on X = (t, 1, reach·t)."""

from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.estimator.robust.sums import Sums

# When both GWAS have one sample size, t varies only through the SNPs' own effects. A regression
# on that variation would take the signal for background, so under about 1% it counts as none.
_SMALLEST_EIGENVALUE = 2e-5  # over the largest
_LEAST_UNEXPLAINED_REACH = 0.02
_CLEAR_HERITABILITY = 2.0  # SEs


class Measured(NamedTuple):
    value: float
    se: float


class SharedNoise(NamedTuple):
    """The covariance of a GWAS' z with the residual y − β·z·t, beyond what the design assumes."""

    intercept: Measured  # at an LD score of 0: errors that the GWAS share
    slope: float  # for each unit of LD score: genes that the traits share


def inverse_gram(sums: Sums) -> Floats:
    gram = sums.gram.sum(axis=0)
    scale = np.outer(*[gram.diagonal() ** -0.5] * 2)
    return np.linalg.pinv(gram * scale, _SMALLEST_EIGENVALUE, hermitian=True) * scale


def _regress(sums: Sums, products: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and each block's influence on them."""
    inverse = inverse_gram(sums)
    coefficients = inverse @ products.sum(axis=0)
    return coefficients, (products - sums.gram @ coefficients) @ inverse


def _has_slope(sums: Sums) -> bool:
    """Whether LD scores vary enough to tell a slope from an intercept."""
    (count, total), (_, square) = sums.gram.sum(axis=0)[1:, 1:]
    return bool(1 - total**2 / (count * square) > _LEAST_UNEXPLAINED_REACH)


def shared_noise(sums: Sums, beta: float, *, of_selection: bool) -> SharedNoise | None:
    """Of the selection GWAS or of the exposure's. `beta` is without units."""
    if not _has_slope(sums):
        return None
    products = sums.witness if of_selection else sums.products
    coefficients, influence = _regress(sums, products[:, 0] - beta * products[:, 1])
    mean = sums.gram[:, 1].sum(axis=0) / sums.gram[:, 1, 1].sum()
    at_zero = mean * [1, 1, 0]
    own_noise = 0 if of_selection else -beta * mean[0]
    intercept = Measured(
        at_zero @ coefficients - own_noise, float(np.linalg.norm(influence @ at_zero))
    )
    return SharedNoise(intercept, float(coefficients[2]))


def genetic_correlation(forward: Sums, reverse: Sums) -> Measured | None:
    """By LD score regression. None unless both traits are clearly heritable."""
    if not _has_slope(forward):
        return None
    fits = [
        _regress(sums, sums.products[:, k])
        for sums, k in ((forward, 0), (forward, 1), (reverse, 1))
    ]
    (xy, xx, yy), (d_xy, d_xx, d_yy) = ([fit[part][..., 2] for fit in fits] for part in (0, 1))
    if min(xx / np.linalg.norm(d_xx), yy / np.linalg.norm(d_yy)) < _CLEAR_HERITABILITY:
        return None
    correlation = xy / np.sqrt(xx * yy)
    influence = d_xy / np.sqrt(xx * yy) - correlation * (d_xx / xx + d_yy / yy) / 2
    return Measured(float(np.clip(correlation, -1, 1)), float(np.linalg.norm(influence)))
