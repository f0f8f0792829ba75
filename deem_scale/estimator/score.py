"""The debiased score and its derivative, block by block, from the projected vectors alone."""

from typing import Any

import numpy as np

from deem_scale.accelerate import inlined, kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.block import Projected
from deem_scale.estimator.moments import Point


@inlined
def decorrelation(kappa: float, Dx: Any, Dy: Any, Dr: Any, floor: float) -> tuple[Any, Any]:
    """The diagonal of Q and its denominators, for one SNP or for many."""
    denominator = np.maximum(Dr, floor * Dy)
    return kappa * Dx / denominator, denominator


def block_scores(
    snps: Projected, edges: Ints, point: Point, tau_slope: float, floor: float
) -> tuple[Floats, Floats]:
    """Each block's part of the score and of its derivative in β, along which τ has `tau_slope`."""
    scores, slopes = np.zeros((2, len(edges) - 1))
    _block_scores(*snps, edges, point.beta, point.rho, point.tau, tau_slope, floor, scores, slopes)
    return scores, slopes


@kernel
def _block_scores(
    g: Floats,
    G: Floats,
    Wg: Floats,
    WG: Floats,
    w: Floats,
    Dx: Floats,
    Dy: Floats,
    Dp: Floats,
    edges: Ints,
    beta: float,
    rho: float,
    tau: float,
    tau_slope: float,
    floor: float,
    scores: Floats,
    slopes: Floats,
) -> None:
    """Each term is (g − Qr)·Wr, written as two products that are each centred on their mean.

    The two means cancel for the paper's Q. Written out, they keep the score unbiased when a
    denominator is held at the floor.
    """
    kappa = rho - beta
    for block in range(len(edges) - 1):
        for j in range(edges[block], edges[block + 1]):
            r = G[j] - beta * g[j]
            Wr = WG[j] - beta * Wg[j]
            Dr = Dy[j] + tau * Dp[j] + beta * (beta - 2 * rho) * Dx[j]
            Dr_slope = tau_slope * Dp[j] - 2 * kappa * Dx[j]
            Q, denominator = decorrelation(kappa, Dx[j], Dy[j], Dr, floor)
            Q_slope = -(Dx[j] + (0 if Dr < denominator else Q * Dr_slope)) / denominator
            square = r * Wr - w[j] * Dr
            square_slope = -g[j] * Wr - r * Wg[j] - w[j] * Dr_slope
            scores[block] += g[j] * Wr - kappa * w[j] * Dx[j] - Q * square
            slopes[block] += w[j] * Dx[j] - g[j] * Wg[j] - Q_slope * square - Q * square_slope
