"""The weighted mode of the ratio estimates (Hartwig, Davey Smith and Bowden 2017).

Published values come from the binned density of R 4.2, so the same binning is used here.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats
from deem_scale.comparators.draws import SEED, batches, generator
from deem_scale.comparators.inputs import check_choice, check_effects, check_range
from deem_scale.comparators.result import MethodResult, wald_result
from deem_scale.errors import DeemError

_POINTS = 512
_WINDOW_BANDWIDTHS = 30
_KERNEL_REACH = 9  # bandwidths; beyond them the kernel is lost in rounding


def weighted_mode(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    phi: float = 1.0,
    ratio_se: Literal["delta", "simple"] = "delta",
    draws: int = 10_000,
    seed: int = SEED,
) -> MethodResult:
    """The peak of the ratios' weighted density. Its SE is the MAD of a parametric bootstrap.

    `phi` scales the bandwidth. With "simple", the ratios' SEs ignore the exposure's noise.
    """
    x, s, y, t = check_effects("The weighted mode", locals(), at_least=3, each_nonzero=True)
    check_range("phi", phi, 0)
    check_choice("ratio_se", ratio_se, ("delta", "simple"))
    rng = generator(seed, draws)
    ratios = y / x
    sd = (np.hypot(t, ratios * s) if ratio_se == "delta" else t) / np.abs(x)
    weights = sd**-2 / np.sum(sd**-2)
    bandwidth = _bandwidths(ratios[None], phi).item()
    if bandwidth <= 1e-9 * sd.min():
        raise DeemError(
            "The weighted mode has no bandwidth: most SNPs give the very same ratio. "
            "Remove repeated SNPs, or use another method."
        )
    # A few wild ratios can stretch the grid until it steps over the peak.
    is_coarse = np.ptp(ratios) > _POINTS * bandwidth
    centre = _densest(ratios, weights, bandwidth) if is_coarse else None
    estimate = _modes(ratios[None], weights, phi, centre)[0]
    modes = np.concatenate(
        [
            _modes(ratios + sd * rng.standard_normal((rows, x.size)), weights, phi, centre)
            for rows in batches(draws, x.size)
        ]
    )
    return wald_result(estimate, _mads(modes[None]).item(), x.size, {"bandwidth": bandwidth})


def _mads(values: Floats) -> Floats:
    def medians(rows: Floats) -> Floats:  # sorting is several times faster than np.median
        size = rows.shape[1]
        return np.sort(rows, axis=1)[:, [(size - 1) // 2, size // 2]].mean(axis=1, keepdims=True)

    return 1.4826 * medians(np.abs(values - medians(values)))


def _bandwidths(ratios: Floats, phi: float) -> Floats:
    spread = np.minimum(ratios.std(axis=1, ddof=1, keepdims=True), _mads(ratios))
    return phi * 0.9 * spread * ratios.shape[1] ** -0.2


def _densest(ratios: Floats, weights: Floats, bandwidth: float) -> float:
    """Of ratios that stand for each thousandth of the weight, the one of highest density."""
    trials = np.quantile(ratios, np.linspace(0, 1, 1001), weights=weights, method="inverted_cdf")
    return max(
        np.unique(trials), key=lambda at: weights @ np.exp(-(((ratios - at) / bandwidth) ** 2) / 2)
    )


def _modes(ratios: Floats, weights: Floats, phi: float, centre: float | None) -> Floats:
    """The mode of each row; with `centre`, among the ratios near it."""
    bandwidth = _bandwidths(ratios, phi)
    reach = np.inf if centre is None else _WINDOW_BANDWIDTHS * bandwidth
    near = np.abs(ratios - (centre or 0)) <= reach
    ratios = np.clip(ratios, (centre or 0) - reach, (centre or 0) + reach)
    low = ratios.min(axis=1, keepdims=True) - 7 * bandwidth
    width = ratios.max(axis=1, keepdims=True) + 7 * bandwidth - low
    peaks = np.empty(len(ratios))
    scratch = np.empty(_POINTS), np.empty(3 * _POINTS), np.empty(2 * _POINTS)
    _peaks((ratios - low) / width, weights * near, (bandwidth / width).ravel(), *scratch, peaks)
    return low[:, 0] + width[:, 0] * peaks


@kernel
def _peaks(
    positions: Floats,
    weights: Floats,
    bandwidths: Floats,
    mass: Floats,
    density: Floats,
    bell: Floats,
    peaks: Floats,
) -> None:
    """Bin, smooth and search each row, on the unit interval. Bin b's density is at _POINTS + b."""
    last = _POINTS - 1
    for row in range(len(peaks)):
        mass[:] = 0.0
        density[:] = 0.0
        for snp in range(positions.shape[1]):
            at = positions[row, snp] * last
            if not 0 <= at < last:  # only if the bandwidth is lost in rounding
                continue
            mass[int(at)] += weights[row, snp] * (1 - at + int(at))
            mass[int(at) + 1] += weights[row, snp] * (at - int(at))

        step = 2 / (2 * _POINTS - 1) / bandwidths[row]
        lags = min(last, int(_KERNEL_REACH / step))
        for lag in range(lags + 1):
            bell[lags + lag] = bell[lags - lag] = math.exp(-0.5 * (step * lag) * (step * lag))
        for source in range(_POINTS):
            amount = mass[source]
            if amount > 0:
                target = density[_POINTS + source - lags :]
                for index in range(2 * lags + 1):
                    target[index] += amount * bell[index]

        highest, margin = -1.0, 4 * bandwidths[row]
        for point in range(_POINTS):
            trial = margin + (1 - 2 * margin) * point / last
            at = _POINTS + trial * last
            height = density[int(at)] + (at - int(at)) * (density[int(at) + 1] - density[int(at)])
            if height > highest:
                highest, peaks[row] = height, trial
