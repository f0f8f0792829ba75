"""Steps 2 to 5: one block's matrices, their diagonal projections and the sums that are kept."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.accelerate import brief_kernel, kernel, summing_kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.estimator import panel
from deem_scale.estimator.kernels import ridge_inverse
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.snps import Ld, Snps

_LARGEST_FOR_KERNEL = 700  # beyond this LAPACK is faster


class Weights(NamedTuple):
    """What depends on the selected SNPs' LD alone."""

    R: Floats
    W: Floats  # (R + ridge I)⁻¹
    overfit: float  # the panel's correction f; 1 for an infinite panel


class Scales(NamedTuple):
    """What depends on the traits too. With `Weights`, it is all that pass 2 needs."""

    t: Floats
    reach: Floats  # Σp / reach_unit: how direct effects of all the block's SNPs reach the selected
    reach_unit: float  # keeps `reach` within single precision in any units
    spurious: float


class Projected(NamedTuple):
    """For each selected SNP, what the score needs."""

    g: Floats
    G: Floats
    Wg: Floats
    WG: Floats
    w: Floats
    Dx: Floats
    Dy: Floats
    Dp: Floats


@dataclass(frozen=True)
class Matrices:
    """The weights W and the covariances, corrected for use in traces with W."""

    W: Floats
    covariances: Floats  # Σx, Σy and Σp, along the first axis
    overfit: float


def selected_rows(ld: Ld, snps: Snps, kept: Ints, shrinkage: float) -> Floats:
    """R[K, all]."""
    rows = ld(snps.rows[kept], snps.rows)
    if shrinkage < 1:
        rows *= shrinkage
        rows[np.arange(len(kept)), kept] = 1
    return rows


def weights(R: Floats, ridge: float, panel_size: float) -> Weights:
    """By Cholesky. An infinite `panel_size`, here and below, gives the paper's matrices."""
    if len(R) <= _LARGEST_FOR_KERNEL:
        W = ridge_inverse(R, ridge)
    else:
        try:
            root = np.linalg.inv(np.linalg.cholesky(R + ridge * np.eye(len(R)), upper=True))
        except np.linalg.LinAlgError:
            raise not_positive_definite() from None
        W = root @ root.T
    if not math.isfinite(W[0, 0]):  # a failure anywhere reaches the first entry
        raise not_positive_definite()
    return Weights(
        R, W, 1.0 if math.isinf(panel_size) else panel.overfit_factor(R, W, ridge, panel_size)
    )


def scales(rows: Floats, snps: Snps, kept: Ints, panel_size: float) -> Scales:
    """`rows` is R[K, all]."""
    P, reach = np.empty(rows.shape, np.float32), np.empty((len(rows), len(rows)), np.float32)
    unit, precision = _reach(rows, snps.sy, np.empty(len(snps), np.float32), P, reach)
    spurious = panel.spurious_pleiotropy(precision, len(snps), panel_size)
    return Scales(snps.t[kept], reach, unit**-2, spurious)


@kernel
def _reach(
    rows: Floats, sy: Floats, factors: Floats, P: Floats, out: Floats
) -> tuple[float, float]:
    """Gives the unit and the sum of 1 / Sy²."""
    unit, precision = sy[0], 0.0
    for j in range(len(sy)):
        unit = sy[j] if sy[j] < unit else unit
        precision += 1 / (sy[j] * sy[j])
    for j in range(len(sy)):
        factors[j] = unit / sy[j]
    for i in range(len(rows)):
        for j in range(len(sy)):
            P[i, j] = rows[i, j] * factors[j]
    np.dot(P, P.T, out)
    return unit, precision


def not_positive_definite() -> DeemError:
    return DeemError("A block's LD is further from positive definite than --ridge. Raise --ridge.")


def matrices(weighted: Weights, scaled: Scales) -> Matrices:
    R, W, f = weighted
    _covariances(R, f, *scaled, covariances := np.empty((3, *R.shape)))
    return Matrices(W, covariances, f)


@brief_kernel
def _covariances(
    R: Floats,
    f: float,
    t: Floats,
    reach: Floats,
    reach_unit: float,
    spurious: float,
    out: Floats,
) -> None:
    x, y, p = out[0], out[1], out[2]
    for i in range(len(R)):
        for j in range(len(R)):
            y[i, j] = f * R[i, j]
            x[i, j] = t[i] * t[j] * y[i, j]
            p[i, j] = f * f * (reach_unit * reach[i, j] - spurious * R[i, j])


def project(m: Matrices, chosen: Snps, panel_size: float) -> tuple[Projected, Moments]:
    """Project the covariances onto diagonal matrices, as in the paper's Proposition 1."""
    effects = np.array([chosen.g, chosen.s, chosen.G])
    weighted, D, A = np.empty(effects.shape), np.empty(effects.shape), np.empty(m.W.shape)
    forms, products, traces = np.zeros((3, 2, 2)), np.empty((3, 3)), np.zeros(3)
    AA = _project(m.W, m.covariances, effects, A, weighted, D, forms, products, traces)
    (Tx, Ty, Tp), w = traces.tolist(), m.W.diagonal().copy()
    f = m.overfit
    moments = Moments(
        exposure=products[:2, 0],
        outcome=products[:2, 2],
        noise=np.array([Tx, 0]),
        correction=np.array([Tx - Tx / f, 0]),
        # A quadratic form has W on both sides, so it takes the panel's correction twice.
        form_x=f * forms[0],
        form_y=f * forms[1],
        form_p=forms[2] + 2 * Tp / (panel_size - 1) * forms[1],
        noise_square=np.array([[AA, 0], [0, 0]]),
        outcome_square=products[2, 2],
        trace_y=Ty,
        trace_p=Tp,
    )
    return Projected(chosen.g, chosen.G, weighted[0], weighted[2], w, *D), moments


@summing_kernel
def _project(
    W: Floats,
    covariances: Floats,
    effects: Floats,
    A: Floats,
    weighted: Floats,
    D: Floats,
    forms: Floats,
    products: Floats,
    traces: Floats,
) -> float:
    """Fills all from A on, and gives tr(AA). Many small numpy calls would queue for the GIL."""
    size = len(W)
    np.dot(effects, W.T, weighted)  # Wg, Ws and WG
    np.dot(weighted, effects.T, products)
    np.dot(W, covariances[0].T, A)
    for which in range(3):
        for i in range(size):
            diagonal = first = second = 0.0
            for j in range(size):
                diagonal += covariances[which, i, j] * W[i, j]
                first += covariances[which, i, j] * weighted[0, j]
                second += covariances[which, i, j] * weighted[1, j]
            D[which, i] = diagonal / W[i, i]
            traces[which] += diagonal
            for a in range(2):
                forms[which, a, 0] += weighted[a, i] * first
                forms[which, a, 1] += weighted[a, i] * second
    AA = 0.0
    for i in range(size):
        for j in range(size):
            AA += A[i, j] * A[j, i]
    return AA
