"""DEEM without a selection GWAS: our extension, derived in docs/two-gwas.md.

With noise e shaped like the exposure's own, g + k·e and g − e/k are independent. The first
selects and weights SNPs, the second stands for the exposure, and the score is averaged over
many draws of e. A second score, on all SNPs with no selection, gives τ and ρ.
"""

import math
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.estimator import block, panel
from deem_scale.estimator.combine import Fit, deletion_shift, ensemble
from deem_scale.estimator.kernels import split_instruments
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.selection import Tags
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Snps
from deem_scale.estimator.solve import Solution, require_information
from deem_scale.estimator.split_ld import Windows

NOISE_RATIO = 0.7  # k
_FEWEST_DRAWS, _MOST_DRAWS = 8, 32  # each is used as e and as −e
_DRAWS_TIMES_SNPS = 2_000_000


@dataclass(frozen=True)
class _Instrument:
    h: Floats
    outside: Floats  # h times the panel's overfit factor: how h acts outside the panel
    response: Floats  # how `outside` changes along each draw of the noise


def draws_for(n_snps: int, *, one_sample: bool) -> int:
    """Many blocks average out each other's luck, so large data need fewer draws.

    The one-sample equation is a difference of two scores, which magnifies that luck.
    """
    return min(max(_DRAWS_TIMES_SNPS // n_snps, _FEWEST_DRAWS * (1 + one_sample)), _MOST_DRAWS)


def block_moments(
    R: Floats,
    windows: Windows,
    noise: Floats,
    all_snps: Snps,
    tags: Tags,
    settings: Settings,
    panel_size: float,
) -> tuple[Moments, Bools]:
    """A block's sums, and which tags any split selects. R is over the tags."""
    snps = all_snps[tags.chosen]
    errors = noise * snps.t
    whitened = windows.times(np.vstack([snps.g, snps.G, errors]), windows.W)
    unselected = _Instrument(
        whitened[0], windows.overfit * whitened[0], windows.overfit * whitened[2:]
    )
    t_side, freedom = windows.times(np.array([snps.t, np.ones(len(snps))]), windows.products)
    # A tag also shows the direct effects of the SNPs that it stands for.
    precisions = tags.pooled(all_snps.sy**-2)
    spurious = panel.spurious_pleiotropy(precisions.sum(), len(snps), panel_size)
    selected, f, ever_selected = _selected(R, snps, noise, settings, panel_size)
    pair = (unselected, selected)
    h = np.array([each.h for each in pair])
    outside = np.array([each.outside for each in pair])
    exposure_side = outside * snps.t
    spread = _times(np.vstack([outside, exposure_side]), R)
    direct = spread[:2] * np.sqrt(precisions)
    # echo[i][a, b] is instrument i's response to draw a, seen along draw b.
    echo = np.array([each.response @ errors.T for each in pair])
    own = echo[1].diagonal()
    draws = len(noise)
    apart = 1 - np.eye(draws)
    noise_square = np.einsum("iab,jba->ij", echo * apart, echo) / (draws * (draws - 1))
    noise_square[1, 1] += own.var(ddof=1) / draws  # the error of a finite number of splits
    moments = Moments(
        exposure=h @ snps.g,
        outcome=h @ snps.G,
        noise=np.array([t_side @ snps.t, own.mean()]),
        correction=np.array(
            [t_side @ (snps.t * (1 - 1 / windows.overfit)), own.mean() * (1 - 1 / f)]
        ),
        form_x=spread[2:] @ exposure_side.T,
        form_y=spread[:2] @ outside.T,
        form_p=direct @ direct.T,
        noise_square=noise_square,
        outcome_square=snps.G @ whitened[1],
        trace_y=freedom.sum(),
        trace_p=windows.reach @ precisions - spurious * (windows.overfit @ freedom),
    )
    return moments, ever_selected


def combine_splits(blocks: Moments, settings: Settings) -> Fit:
    """The estimate is β2, from the splits. β1, from all SNPs, serves only as a check.

    Averaging them would gain 5% in precision, but β1 suffers twice as much from wrong SEs.
    """
    total = blocks.total()
    require_information(total)
    mix = total.equations(settings)
    signals = mix @ total.signal
    estimates = mix @ total.outcome / signals
    beta1 = None if settings.one_sample or signals[0] <= 0 else float(estimates[0])
    beta2 = float(estimates[1])
    pilot = total.nuisance(beta2, settings)
    J = mix / signals[:, None]
    psi = J @ total.score_covariance(total.feasible(pilot)) @ J.T
    shifts = [
        deletion_shift(blocks.scores(beta, pilot.rho) @ row, blocks.signal @ row)
        for beta, row in zip(estimates, mix, strict=True)
    ]
    solution = Solution(beta1, beta2, pilot)
    return ensemble(total, solution, psi, np.array(shifts), settings, second_alone=True)


def _selected(
    R: Floats, snps: Snps, noise: Floats, settings: Settings, panel_size: float
) -> tuple[_Instrument, float, Bools]:
    k = NOISE_RATIO
    z = snps.g / snps.t + k * np.vstack([noise, -noise])
    threshold = settings.z_threshold * math.hypot(1, k)
    h, kept = split_instruments(R, z, snps.t, threshold, settings.ridge)
    if not np.isfinite(h).all():
        raise block.not_positive_definite()
    # f hardly varies among splits, and costs an inverse, so one pair of splits gives it.
    f = np.mean(
        [_overfit(R, np.flatnonzero(row), settings, panel_size) for row in kept[:: len(noise)]]
    )
    up, down = np.split(h, 2)
    mean = h.mean(axis=0)
    return _Instrument(mean, f * mean, f * (up - down) / (2 * k)), float(f), kept.max(axis=0)


def _overfit(R: Floats, kept: Ints, settings: Settings, panel_size: float) -> float:
    if len(kept) < 2:
        return 1.0
    return block.weights(R[np.ix_(kept, kept)], settings.ridge, panel_size).overfit


def _times(vectors: Floats, R: Floats) -> Floats:
    """vectors @ R without a double-precision copy of R, in any units."""
    scale = np.abs(vectors).max(axis=1, keepdims=True) + np.finfo(float).tiny
    return ((vectors / scale).astype(R.dtype) @ R) * scale
