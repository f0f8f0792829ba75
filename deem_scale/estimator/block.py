"""Steps 2 to 5: one block's matrices, their diagonal projections and the sums that are kept."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.estimator import panel
from deem_scale.estimator.kernels import inverse_root
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.snps import Ld, Snps

_LARGEST_FOR_KERNEL = 300  # beyond this LAPACK is faster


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
    """The weights W and the covariances Σx, Σy and Σp, corrected for use in traces with W."""

    W: Floats
    x: Floats
    y: Floats
    p: Floats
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
        root = inverse_root(R, ridge)
    else:
        try:
            root = np.linalg.inv(np.linalg.cholesky(R + ridge * np.eye(len(R)), upper=True))
        except np.linalg.LinAlgError:
            raise not_positive_definite() from None
    W = root @ root.T
    if not np.isfinite(W.trace()):
        raise not_positive_definite()
    return Weights(
        R, W, 1.0 if np.isinf(panel_size) else panel.overfit_factor(R, W, ridge, panel_size)
    )


def scales(rows: Floats, snps: Snps, kept: Ints, panel_size: float) -> Scales:
    """`rows` is R[K, all]."""
    reach, unit = _reach(rows, snps.sy)
    return Scales(snps.t[kept], reach, unit**-2, panel.spurious_pleiotropy(snps.sy, panel_size))


@kernel
def _reach(rows: Floats, sy: Floats) -> tuple[Floats, float]:
    unit = sy.min()
    P, factors = np.empty_like(rows), np.empty(len(sy), rows.dtype)
    for j in range(len(sy)):
        factors[j] = unit / sy[j]
    for i in range(len(rows)):
        for j in range(len(sy)):
            P[i, j] = rows[i, j] * factors[j]
    return P @ P.T, unit


def not_positive_definite() -> DeemError:
    return DeemError("A block's LD is further from positive definite than --ridge. Raise --ridge.")


def matrices(weighted: Weights, scaled: Scales) -> Matrices:
    R, W, f = weighted
    return Matrices(W, *_covariances(R, f, *scaled), f)


@kernel
def _covariances(
    R: Floats, f: float, t: Floats, reach: Floats, reach_unit: float, spurious: float
) -> tuple[Floats, Floats, Floats]:
    x, y, p = np.empty(R.shape), np.empty(R.shape), np.empty(R.shape)
    for i in range(len(R)):
        for j in range(len(R)):
            y[i, j] = f * R[i, j]
            x[i, j] = t[i] * t[j] * y[i, j]
            p[i, j] = f * f * (reach_unit * reach[i, j] - spurious * R[i, j])
    return x, y, p


def project(m: Matrices, chosen: Snps, panel_size: float) -> tuple[Projected, Moments]:
    """Project the covariances onto diagonal matrices, as in the paper's Proposition 1."""
    effects = np.array([chosen.g, chosen.s, chosen.G])
    weighted, w, D, (Tx, Ty, Tp), products, forms, AA = _project(m.W, (m.x, m.y, m.p), effects)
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


@kernel
def _project(
    W: Floats, covariances: tuple[Floats, Floats, Floats], effects: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, float]:
    """One compiled call, since many small numpy calls would make threads queue for the GIL."""
    weighted = effects @ W  # Wg, Ws and WG
    instruments = weighted[:2]
    w, D = np.empty(len(W)), np.empty((3, len(W)))
    traces, forms = np.zeros(3), np.empty((3, 2, 2))
    for which in range(3):
        covariance = covariances[which]
        np.dot(instruments @ covariance, instruments.T, forms[which])
        for j in range(len(W)):
            w[j] = W[j, j]
            D[which, j] = W[j] @ covariance[j] / w[j]
            traces[which] += w[j] * D[which, j]
    A = W @ covariances[0]
    AA = 0.0
    for i in range(len(W)):
        for j in range(len(W)):
            AA += A[i, j] * A[j, i]
    return weighted, w, D, traces, weighted @ effects.T, forms, AA
