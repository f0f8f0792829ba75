"""PCA-IVW (Burgess et al. 2017), without ever forming a matrix over all SNPs.

The method takes the right singular vectors of Ψ = (x/t)(x/t)ᵀ ∘ R after centring its columns.
Let Ψ = U diag(λ) Uᵀ, block by block, and w = Uᵀ1/√J. Centring is a change of rank one, so the
squared singular values are the roots μ of Σ w²/(λ² − μ), one between each two values of λ², and
the vectors are U (λw/(λ² − μ)).
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from deem_scale.arrays import Floats
from deem_scale.comparators.inputs import Ld, check_effects, check_range, ld_blocks
from deem_scale.comparators.ivw_egger import decorrelate, least_squares
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

MAX_SNPS = 10_000
MAX_COMPONENTS = 4_000
_GROUP_SNPS = 128
_NUDGE = 1e-13  # parts tied eigenvalues and lifts zero loadings, so that every root exists


def pca_ivw(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    ld: Ld,
    variance_share: float = 0.99,
) -> MethodResult:
    """Fixed-effect IVW on the fewest components that explain more than `variance_share`."""
    x, _, y, t = check_effects("PCA-IVW", locals(), at_least=2)
    check_range("variance_share", variance_share, 0, 1)
    _check_size(x.size, MAX_SNPS, "SNPs")
    weight = x / t / np.abs(x / t).max()
    groups = [
        (rows, block, *np.linalg.eigh(block * np.outer(weight[rows], weight[rows])))
        for rows, block in _grouped(ld, x.size)
    ]
    eigenvalues = np.concatenate([values for _, _, values, _ in groups])
    loadings = np.concatenate([basis.sum(axis=0) for *_, basis in groups]) / np.sqrt(x.size)
    loadings[np.abs(loadings) < _NUDGE] = _NUDGE
    poles = _parted(eigenvalues**2)
    anchors, offsets = _leading_roots(poles, loadings**2, variance_share)

    covariance = np.zeros((anchors.size, anchors.size), order="F")
    projected = np.zeros((anchors.size, 2))
    for rows, block, values, basis in groups:
        gaps = poles[rows, None] - anchors - offsets
        vectors = basis @ ((values * loadings[rows])[:, None] / gaps)
        projected += vectors.T @ np.column_stack([x[rows], y[rows]])
        vectors *= t[rows, None]
        covariance = linalg.blas.dgemm(
            1, vectors.T, block @ vectors, beta=1, c=covariance, overwrite_c=True
        )
    sd = np.sqrt(np.abs(covariance.diagonal()))[:, None]
    covariance /= sd
    covariance /= sd.T
    predictor, response = decorrelate(covariance, projected / sd).T
    fit = least_squares([predictor], response)
    details = {"n_components": anchors.size}
    return wald_result(fit.coefficients[0], fit.fixed_se[0], x.size, details)


def _check_size(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise DeemError(
            f"PCA-IVW takes at most {limit:,} {unit}, and these data have more. Tighten the "
            "selection threshold, or use WLR."
        )


def _grouped(ld: Ld, n_snps: int) -> Iterator[tuple[slice, Floats]]:
    """Small blocks joined, since each update of the covariance has a large fixed cost."""
    start, pending = 0, []
    for rows, block in ld_blocks(ld, n_snps):
        pending.append(block)
        if rows.stop - start >= _GROUP_SNPS or rows.stop == n_snps:
            yield slice(start, rows.stop), linalg.block_diag(*pending)
            start, pending = rows.stop, []


def _parted(values: Floats) -> Floats:
    rank = np.argsort(np.argsort(values, kind="stable"))
    return (values + _NUDGE**2) * (1 + _NUDGE * rank)


def _leading_roots(poles: Floats, mass: Floats, share: float) -> tuple[Floats, Floats]:
    """The largest roots, each as its nearest pole and an offset, which keeps the gap's digits."""
    order = np.argsort(-poles)
    poles, mass = poles[order], mass[order]
    unexplained = share * (poles @ (1 - mass))
    if unexplained < 1e-9 * poles[0]:
        raise DeemError("PCA-IVW cannot run: the SNPs are copies of one another. Use one of them.")
    anchors, offsets = [], []
    for upper in range(poles.size - 1):
        _check_size(upper + 1, MAX_COMPONENTS, "components")
        half_gap = (poles[upper] - poles[upper + 1]) / 2
        nearest, reach = upper, -half_gap
        if np.sum(mass / (poles - poles[upper] + half_gap)) > 0:
            nearest, reach = upper + 1, half_gap
        anchors.append(poles[nearest])
        offsets.append(_offset(poles - poles[nearest], mass, nearest, reach))
        unexplained -= anchors[-1] + offsets[-1]
        if unexplained < 0:
            break
    return np.array(anchors), np.array(offsets)


def _offset(gaps: Floats, mass: Floats, nearest: int, reach: float) -> float:
    gaps[nearest] = np.inf

    def without_pole(fraction: float) -> float:
        return fraction * reach * np.sum(mass / (gaps - fraction * reach)) - mass[nearest]

    # Searching past the midpoint keeps a root that lies exactly on it inside the bracket.
    return reach * optimize.brentq(without_pole, 0, 1.5, xtol=1e-300, maxiter=500)
