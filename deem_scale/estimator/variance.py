"""Pass 2: the covariance Ω of the four scores, and from it the covariance Ψ of (β1, β2)."""

import numpy as np

from deem_scale.accelerate import summing_kernel
from deem_scale.arrays import Floats
from deem_scale.estimator.block import Matrices
from deem_scale.estimator.moments import Point
from deem_scale.estimator.score import decorrelation
from deem_scale.estimator.solve import Equation, Solution


def variance_point(equation: Equation, solution: Solution) -> Point:
    pilot = solution.pilot
    if not equation.settings.estimator.guards_weak_data:
        return Point(pilot.beta, pilot.rho, max(pilot.tau, 0.0))
    return equation.total.feasible(pilot)


def block_traces(m: Matrices, point: Point, floor: float) -> Floats:
    """tr(AB), tr(AC), tr(BB), tr(BC) and tr(CC) of one block."""
    traces, at = np.zeros(5), (point.a, point.tau, point.kappa, floor)
    _traces(m.W, m.covariances, *at, np.empty(len(m.W)), np.empty((5, *m.W.shape)), traces)
    return traces


@summing_kernel
def _traces(
    W: Floats,
    covariances: Floats,
    a: float,
    tau: float,
    kappa: float,
    floor: float,
    Q: Floats,
    room: Floats,
    out: Floats,
) -> None:
    size, x, y, p = len(W), covariances[0], covariances[1], covariances[2]
    residual, QW, A, B, C = room[0], room[1], room[2], room[3], room[4]
    for i in range(size):
        Dx = Dy = Dr = 0.0
        for j in range(size):
            residual[i, j] = y[i, j] + a * x[i, j] + tau * p[i, j]
            Dx, Dy, Dr = (
                Dx + W[i, j] * x[i, j],
                Dy + W[i, j] * y[i, j],
                Dr + W[i, j] * residual[i, j],
            )
        Q[i] = kappa * Dx / (Dr if Dr > floor * Dy else floor * Dy)  # as in the score; w cancels
    for i in range(size):
        for j in range(size):
            QW[i, j] = (Q[i] + Q[j]) / 2 * W[i, j]  # ½(QW + WQ)
    np.dot(W, x.T, A)
    np.dot(W, residual.T, B)
    np.dot(QW, residual.T, C)
    AB = AC = BB = BC = CC = 0.0
    for i in range(size):
        for j in range(size):
            AB += A[i, j] * B[j, i]
            AC += A[i, j] * C[j, i]
            BB += B[i, j] * B[j, i]
            BC += B[i, j] * C[j, i]
            CC += C[i, j] * C[j, i]
    out[0], out[1], out[2], out[3], out[4] = AB, AC, BB, BC, CC


def score_covariance(equation: Equation, traces: Floats, point: Point) -> Floats:
    """Ω for the scores: debiased, selection-weighted, for ρ and for τ."""
    AB, AC, BB, BC, CC = traces
    kappa = point.kappa
    (o33, o23), (_, o22) = equation.total.score_covariance(point)
    o13 = o33 - 2 * kappa * AC
    o11 = o33 - 4 * kappa * AC + 2 * CC
    o34 = 2 * kappa * AB
    o14 = o34 - 2 * BC
    return np.array(
        [[o11, o23, o13, o14], [o23, o22, o23, 0], [o13, o23, o33, o34], [o14, 0, o34, 2 * BB]]
    )


def nuisance_loadings(equation: Equation, point: Point) -> tuple[float, float]:
    """a3 and a4: how errors in ρ and τ pass into the debiased score."""
    snps, total, settings = equation.snps, equation.total, equation.settings
    Dr = snps.Dy + point.a * snps.Dx + point.tau * snps.Dp
    floor = settings.estimator.denominator_floor
    wQ = snps.w * decorrelation(point.kappa, snps.Dx, snps.Dy, Dr, floor)[0]
    a4 = float(wQ @ snps.Dp / total.trace_p) if settings.pleiotropy else 0.0
    a3 = -1 - 2 * point.beta * (wQ @ snps.Dx / total.trace_x - a4) if settings.one_sample else 0.0
    return float(a3), a4


def estimate_covariance(equation: Equation, omega: Floats, point: Point) -> Floats:
    """Ψ = JΩJᵀ."""
    mu1, mu2 = equation.total.signal
    a3, a4 = nuisance_loadings(equation, point)
    J = np.array([np.array([1, -a3 * mu1 / mu2, a3, a4]) / mu1, np.array([0, 1, 0, 0]) / mu2])
    return J @ omega @ J.T
