"""Measures the GWAS' noise, and its correlation between them, where the signal cancels.

Along an eigenvector of a window's LD, noise has a variance proportional to the eigenvalue, and
polygenic signal to about its square. Contrasts with small eigenvalues are therefore almost pure
noise, and an LD score regression on them has little way to go to its intercept. On single SNPs
it has a long way, and errors in the LD scores make the intercept run high.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.estimator.snps import Ld

WINDOW = 32
ROWS_AT_ONCE = 1024
_MOST_WINDOWS = 1000  # enough for standard errors near 0.015
_MIN_WINDOWS = 40
_MIN_PURE_CONTRASTS = 200
_PURE_LD_SCORE = 1.0  # a single SNP's is never less
_MAX_LEAK = 2.0  # in units of LD score
_JACKKNIFE_GROUPS = 40
_MEDIAN_CHI_SQUARE = 0.454936
_SMALLEST_EIGENVALUE = 0.05  # below this, rounding and the panel's own noise take over


class Directions(NamedTuple):
    """What a window's contrasts take from the LD alone."""

    members: slice
    basis: Floats  # one row a contrast, scaled so that its noise has variance 1
    ld_scores: Floats


class Contrasts(NamedTuple):
    z: Floats  # one row a GWAS
    ld_scores: Floats


@dataclass(frozen=True)
class Noise:
    """The covariance of the GWAS' errors in z: the identity if SEs are right and none overlap."""

    roles: Sequence[str]
    covariances: Floats  # from all windows, and then without each group of them in turn
    signal: Floats  # what polygenic signal adds for each unit of LD score
    variances: Floats  # of the purest contrasts, by the median, less their signal

    def departure(self, one: str, other: str) -> tuple[float, float]:
        """How far a variance is above 1, or a correlation from 0, and its jackknife SE.

        Two things pass for noise. Signal from SNPs that the LD scores miss raises every entry in
        proportion to `signal`, and a panel whose LD is a little off raises all variances alike.
        The other entries show how much there is of each. That may explain an excess away, but
        never creates one.
        """
        first, second = sorted(map(self.roles.index, (one, other)))
        excess = self.covariances - np.eye(len(self.roles))
        others = np.triu(self.signal / excess[1:].var(axis=0))
        others[first, second] = 0
        x, y = map(self.roles.index, ("exposure", "outcome"))
        others[x, y] = others[y, x] = 0  # they may share people by design
        leak = (excess * others).sum(axis=(1, 2)) / (self.signal * others).sum()
        unexplained = excess - np.clip(leak, 0, _MAX_LEAK)[:, None, None] * self.signal
        values, scale = unexplained[:, first, second], 1.0
        if first == second:
            other_variances = np.delete(unexplained.diagonal(axis1=1, axis2=2), first, axis=1)
            values = values - np.maximum(other_variances.min(axis=1), 0)
        else:
            scale = np.sqrt(np.maximum(self.covariances[0].diagonal()[[first, second]], 1).prod())
        raw = excess[0, first, second]
        se = np.std(values[1:]) * np.sqrt(len(values) - 2)
        return float(np.clip(values[0], min(raw, 0), max(raw, 0)) / scale), float(se / scale)


def window_starts(matched_before: int, matched_here: int, matched_in_all: int) -> range:
    """Where a block's windows begin, so that all are spread evenly over the matched SNPs."""
    stride = max(WINDOW, matched_in_all // _MOST_WINDOWS)
    return range(-matched_before % stride, matched_here - WINDOW + 1, stride)


def directions(ld: Ld, rows: Ints, starts: range, panel_size: float) -> list[Directions]:
    found = []
    for window, P in _window_rows(ld, rows, starts):
        values, vectors = np.linalg.eigh(P[:, window].astype(np.float64))
        usable = values > _SMALLEST_EIGENVALUE
        # A panel's eigenvalues are spread out more than the variances along its eigenvectors.
        gaps = values - values[usable, None]
        blur = values[usable, None] * np.sqrt(2 / panel_size)
        push = (values * gaps / (gaps**2 + blur**2)).sum(axis=1)
        variances = values[usable] * np.exp(2 * push / panel_size)
        basis = vectors.T[usable] / np.sqrt(variances)[:, None]
        ld_scores = ((basis.astype(P.dtype) @ P) ** 2).sum(axis=1) - (
            len(rows) - WINDOW
        ) / panel_size
        found.append(Directions(window, basis, ld_scores))
    return found


def _window_rows(ld: Ld, rows: Ints, starts: range) -> Iterator[tuple[slice, Floats]]:
    """Each window with its rows of the block's LD, read a bounded number at a time."""
    step = ROWS_AT_ONCE // WINDOW
    for first in range(0, len(starts), step):
        members = [slice(start, start + WINDOW) for start in starts[first : first + step]]
        reach = ld(np.concatenate([rows[each] for each in members]), rows)
        yield from zip(members, reach.reshape(len(members), WINDOW, -1), strict=True)


def contrasts(windows: list[Directions], z: Floats) -> list[Contrasts]:
    return [Contrasts(z[:, each.members] @ each.basis.T, each.ld_scores) for each in windows]


def measure_noise(windows: list[Contrasts], roles: Sequence[str]) -> Noise | None:
    """None if the SNPs are too few or too sparse to have contrasts in which signal cancels."""
    if len(windows) < _MIN_WINDOWS:
        return None
    z = np.hstack([each.z for each in windows])
    ld_scores = np.maximum(np.concatenate([each.ld_scores for each in windows]), 0)
    pure = ld_scores < _PURE_LD_SCORE
    if pure.sum() < _MIN_PURE_CONTRASTS:
        return None
    # One set of weights for all products, so that the panel's errors cancel in their ratios.
    slope = max(float(((z**2).mean(axis=1) - 1).mean() / ld_scores.mean()), 0)
    weights = 1 / ((1 + slope * ld_scores) ** 2 * (1 + ld_scores / 4))
    design = np.array([np.ones(len(weights)), ld_scores])
    products = (z[:, None] * z).reshape(len(z) ** 2, -1)
    groups = np.array_split(np.arange(len(weights)), _JACKKNIFE_GROUPS)
    stacked = np.vstack([design, products])
    sums = np.array([(design[:, at] * weights[at]) @ stacked[:, at].T for at in groups])
    sums = sums.sum(axis=0) - np.concatenate([0 * sums[:1], sums])
    fitted = np.linalg.solve(sums[..., :2], sums[..., 2:]).reshape(-1, 2, len(z), len(z))
    variances = np.median(z[:, pure] ** 2, axis=1) / _MEDIAN_CHI_SQUARE
    signal = fitted[0, 1]
    variances -= _MAX_LEAK * np.maximum(signal.diagonal(), 0)
    return Noise(roles, fitted[:, 0], signal, variances)
