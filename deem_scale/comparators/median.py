"""The weighted median of the ratio estimates (Bowden et al. 2016)."""

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.arrays import Floats
from deem_scale.comparators.draws import SEED, generator, perturbed
from deem_scale.comparators.inputs import check_effects
from deem_scale.comparators.result import MethodResult, wald_result


def weighted_median(
    beta_exposure: ArrayLike,
    se_exposure: ArrayLike,
    beta_outcome: ArrayLike,
    se_outcome: ArrayLike,
    *,
    draws: int = 10_000,
    seed: int = SEED,
) -> MethodResult:
    """The median with IVW's weights. Its SE is the SD of a parametric bootstrap."""
    effects = check_effects("The weighted median", locals(), at_least=3, each_nonzero=True)
    weights = (effects.x / effects.t) ** 2
    weights /= weights.sum()
    estimate = _medians((effects.y / effects.x)[None], weights)[0]
    resampled = perturbed(effects, draws, generator(seed, draws))
    medians = np.concatenate([_medians(y / x, weights) for x, y in resampled])
    return wald_result(estimate, medians.std(ddof=1), weights.size, {})


def _medians(ratios: Floats, weights: Floats) -> Floats:
    order = np.argsort(ratios, axis=1)
    ordered = weights[order]
    position = np.cumsum(ordered, axis=1) - ordered / 2
    rows = np.arange(len(ratios))
    above = np.clip(np.count_nonzero(position < 0.5, axis=1), 1, weights.size - 1)
    start, end = position[rows, above - 1], position[rows, above]
    low, high = ratios[rows, order[rows, above - 1]], ratios[rows, order[rows, above]]
    return low + (high - low) * (0.5 - start) / (end - start)
