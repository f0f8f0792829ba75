"""The ensemble of β1 and β2, with its standard error, interval and p-value."""

import math
from dataclasses import dataclass, replace

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.estimator import interval, variance
from deem_scale.estimator.moments import Moments, Point
from deem_scale.estimator.settings import Settings, p_for_z, z_for_p
from deem_scale.estimator.solve import Equation, Solution

Z95 = z_for_p(0.05)
WEAK_STRENGTH = 5.0  # below this, estimate ± 1.96 SE is not to be trusted
FEWEST_BLOCKS = 15  # with fewer, the fit hides direct effects, and τ and the SE come out too small


@dataclass(frozen=True)
class Fit:
    estimate: float
    se: float
    confidence_set: list[tuple[float, float]]
    p_value: float
    interval_method: str  # "wald" or "score"
    strength: float
    beta1: float | None
    beta2: float
    psi: Floats
    weights: Floats
    pilot: Point
    shifts: Floats  # how the estimate moves when each block is left out
    panel_correction: float  # about how far the correction for a finite panel moved it
    dispersion: float | None = None  # z for the residuals' size against noise alone


def combine(equation: Equation, solution: Solution, traces: Floats) -> Fit:
    point = variance.variance_point(equation, solution)
    omega = variance.score_covariance(equation, traces, point)
    psi = variance.estimate_covariance(equation, omega, point)
    shifts = _deletion_shifts(equation, solution, point)
    fit = ensemble(equation.total, solution, psi, shifts, equation.settings)
    excess = equation.total.excess_square(point.beta, point.rho)
    return replace(fit, dispersion=float(excess / math.sqrt(abs(omega[3, 3]))))


def ensemble(
    total: Moments,
    solution: Solution,
    psi: Floats,
    shifts: Floats,
    settings: Settings,
    *,
    second_alone: bool = False,
) -> Fit:
    """`shifts` has a row for each of β1 and β2."""
    is_covariance = psi[0, 0] > 0 and psi[0, 1] ** 2 <= psi[0, 0] * psi[1, 1]
    equations, estimator = total.equations(settings), settings.estimator
    if second_alone or solution.beta1 is None or (estimator.guards_weak_data and not is_covariance):
        weights, estimate, spread = np.array([0.0, 1.0]), solution.beta2, psi[1, 1]
    elif not psi.diagonal().min() > 0:
        raise _no_variance()
    else:
        ridged = _ridged(psi)
        weights = np.linalg.solve(ridged, np.ones(2))
        weights /= weights.sum()
        estimate = float(weights @ [solution.beta1, solution.beta2])
        # The ridge steadies the weights. It is no part of the variance, except as published.
        spread = weights @ (ridged if estimator.ridged_variance else psi) @ weights
    if not spread > 0:
        raise _no_variance()
    se = math.sqrt(spread)
    strength = abs(total.strength(equations[1]))
    if weights[0] and not settings.one_sample:
        strength = max(strength, total.strength(equations[0]))
    # In one sample β1 follows β2, and owes nothing to the panel's correction of its own.
    exposed = np.array([0, 1]) if settings.one_sample else weights
    correction = exposed @ (equations @ total.correction / (equations @ total.signal))
    too_few = settings.pleiotropy and shifts.shape[1] < FEWEST_BLOCKS
    if not estimator.guards_weak_data or (strength >= WEAK_STRENGTH and not too_few):
        method, pieces, z = "wald", [(estimate - Z95 * se, estimate + Z95 * se)], estimate / se
    else:
        method, pieces = "score", interval.confidence_set(total, estimate, Z95, settings)
        z = interval.score_test(total, 0, settings)
    return Fit(
        estimate=estimate,
        se=se,
        confidence_set=pieces,
        p_value=p_for_z(z),
        interval_method=method,
        strength=strength,
        beta1=solution.beta1,
        beta2=solution.beta2,
        psi=psi,
        weights=weights,
        pilot=solution.pilot,
        shifts=weights @ shifts,
        panel_correction=float(-solution.pilot.kappa * correction),
    )


def deletion_shift(scores: Floats, signals: Floats) -> Floats:
    """How the root of a linear equation moves without each block; NaN if nothing is left."""
    rest = signals.sum() - signals
    return np.divide(-scores, rest, out=np.full(len(rest), np.nan), where=rest != 0)


def _no_variance() -> DeemError:
    return DeemError(
        "The estimate's variance is not positive: the selected SNPs are too few or too weak "
        "for this design. Use more SNPs, or check --design."
    )


def _ridged(psi: Floats) -> Floats:
    """The ridge of the authors' package, for when β1 and β2 are almost collinear."""
    smallest, largest = np.linalg.eigvalsh(psi)
    diagonal = psi.diagonal()
    return psi + 0.5 * (diagonal.min() / diagonal.max() - smallest / largest) * np.diag(diagonal)


def _deletion_shifts(equation: Equation, solution: Solution, point: Point) -> Floats:
    blocks = equation.blocks
    second = deletion_shift(blocks.scores(solution.beta2, 0)[:, 1], blocks.signal[:, 1])
    if solution.beta1 is None or equation.settings.one_sample:  # there β1 follows β2, through ρ
        return np.array([second, second])
    at = equation.nuisance(solution.beta1)
    _, a4 = variance.nuisance_loadings(equation, point)
    spread = blocks.trace_y if equation.shrinks_noise(at) else blocks.trace_p
    tau_scores = (
        blocks.excess_square(at.beta, at.rho)
        - at.tau * equation.total.trace_p * spread / spread.sum()
    )
    scores = equation.block_scores(solution.beta1)[0] + a4 * tau_scores
    return np.array([deletion_shift(scores, blocks.signal[:, 0]), second])
