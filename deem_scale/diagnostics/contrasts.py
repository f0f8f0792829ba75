"""Measures the GWAS' noise, and its correlation between them, where the signal cancels.

Along an eigenvector of a window's LD, noise has a variance proportional to the eigenvalue, and
polygenic signal to about its square. Contrasts with small eigenvalues are therefore almost pure
noise, and an LD score regression on them has little way to go to its intercept. On single SNPs
it has a long way, and errors in the LD scores make the intercept run high.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.estimator.robust.background import Measured
from deem_scale.estimator.snps import MEDIAN_CHI_SQUARE, Ld

WINDOW = 32
ROWS_AT_ONCE = 1024
_MOST_WINDOWS = 1000  # enough for standard errors near 0.015
_MIN_WINDOWS = 40
_SIZE_WINDOWS = 200
_MIN_PURE_CONTRASTS = 200
_PURE_LD_SCORE = 1.0  # a single SNP's is never less
MAX_LEAK = 2.0  # in units of LD score
_CLEAR = 2.0  # SEs
_JACKKNIFE_GROUPS = 40
_SMALLEST_EIGENVALUE = 0.05  # below this, rounding and the panel's own noise take over


class Window(NamedTuple):
    """What a window's contrasts need of the LD. P is its rows of the block's R."""

    members: slice
    among: Floats
    reach: Floats  # PPᵀ
    others: int  # SNPs in the block


class Directions(NamedTuple):
    """The contrasts of several windows, as far as the LD alone gives them."""

    basis: Floats  # for each window, a row for each contrast, whose noise then has variance 1
    usable: Bools
    ld_scores: Floats  # of the usable ones, as are the gains
    gains: Floats


class Contrasts(NamedTuple):
    z: Floats  # one row a GWAS
    ld_scores: Floats
    gains: Floats  # how much each magnifies errors that neighbouring SNPs do not share
    windows: int


@dataclass(frozen=True)
class Noise:
    """The covariance of the GWAS' errors in z: the identity if SEs are right and none overlap.

    Two things pass for noise. Signal from SNPs that the LD scores miss raises every entry in
    proportion to `signal`, and a panel whose LD is a little off raises the variances. Either may
    explain an excess away, but never creates one.
    """

    roles: Sequence[str]
    covariances: Floats  # from all windows, and then without each group of them in turn
    misfit: Floats  # likewise, the part of each variance that grows with the contrasts' gain
    signal: Floats  # what polygenic signal adds for each unit of LD score
    variances: Floats  # of the purest contrasts, by the median, less their signal
    gain: float  # the purest contrasts' mean

    def variance(self, role: str) -> Measured:
        """From this GWAS alone."""
        return _jackknifed(self.covariances[:, (at := self.roles.index(role)), at])

    def most_signal(self, role: str) -> float:
        """The most of that variance that may be signal."""
        return MAX_LEAK * max(float(self.signal.diagonal()[self.roles.index(role)]), 0)

    def excess_variance(self, role: str) -> Measured:
        """How far the variance is from 1, beyond what signal and the panel explain."""
        at, unexplained = (
            self.roles.index(role),
            self._unexplained(np.eye(len(self.roles), dtype=bool)),
        )
        # The selection GWAS, where there is one, is of the same trait and comes first.
        witness = next(index for index in range(len(self.roles)) if index != at)
        panel, own = (
            np.maximum(unexplained[:, witness, witness], 0),
            _jackknifed(self.misfit[:, at]),
        )
        if own.value > max(_CLEAR * own.se, panel[0]):
            panel = self.misfit[:, at]
        if (raw := self.variance(role)).value < 1:
            return Measured(raw.value - 1, raw.se)
        value, se = _jackknifed(unexplained[:, at, at] - panel)
        return Measured(min(max(value, 0), raw.value - 1), se)

    def correlation(self, one: str, other: str) -> Measured:
        """Of two GWAS' errors, beyond what signal explains."""
        first, second = sorted(map(self.roles.index, (one, other)))
        # A variance below 1 comes of genomic control, and says nothing about signal.
        unfit = np.diag([value + se < 1 for value, se in map(self.variance, self.roles)])
        unfit[first, second] = True
        value, se = _jackknifed(self._unexplained(unfit)[:, first, second])
        raw = self.covariances[0, first, second]
        scale = np.sqrt(np.maximum(self.covariances[0].diagonal()[[first, second]], 1).prod())
        return Measured(float(np.clip(value, min(raw, 0), max(raw, 0)) / scale), float(se / scale))

    def _unexplained(self, unfit: Bools) -> Floats:
        """The excess less the signal in it, as measured on the entries that are not `unfit`."""
        excess = self.covariances - np.eye(len(self.roles))
        weights = np.triu(self.signal / np.maximum(excess[1:].var(axis=0), 1e-30)) * ~unfit
        x, y = map(self.roles.index, ("exposure", "outcome"))
        weights[x, y] = weights[y, x] = 0  # they may share people by design
        leak = np.full(len(excess), MAX_LEAK)
        if weights.any():
            leak = (excess * weights).sum(axis=(1, 2)) / (self.signal * weights).sum()
        return excess - np.clip(leak, 0, MAX_LEAK)[:, None, None] * self.signal


def _jackknifed(values: Floats) -> Measured:
    return Measured(float(values[0]), float(np.std(values[1:]) * np.sqrt(len(values) - 2)))


def missing_shares(n: Floats, matched: Ints) -> Floats:
    """In a sample of windows: how far the mean sample size falls short of the largest.

    Neighbours that were measured in partly different people differ more than their LD says.
    """
    windows = matched[: len(matched) // WINDOW * WINDOW].reshape(-1, WINDOW)
    sizes = n[windows[:: len(windows) // _SIZE_WINDOWS + 1]]
    sizes = sizes[(sizes > 0).all(axis=1)]
    return 1 - sizes.mean(axis=1) / sizes.max(axis=1)


def window_starts(matched_before: int, matched_here: int, matched_in_all: int) -> range:
    """Where a block's windows begin, so that all are spread evenly over the matched SNPs."""
    stride = max(WINDOW, matched_in_all // _MOST_WINDOWS)
    return range(-matched_before % stride, matched_here - WINDOW + 1, stride)


def windows_of(ld: Ld, rows: Ints, starts: range) -> list[Window]:
    found = []
    for first in range(0, len(starts), step := ROWS_AT_ONCE // WINDOW):
        members = [slice(start, start + WINDOW) for start in starts[first : first + step]]
        P = ld(np.concatenate([rows[each] for each in members]), rows)
        for own, part in zip(members, P.reshape(len(members), WINDOW, -1), strict=True):
            # A contrast cancels most of PPᵀ, so single precision would not do.
            exact = part.astype(np.float64)
            found.append(Window(own, part[:, own].copy(), exact @ exact.T, len(rows) - WINDOW))
    return found


def directions(windows: Sequence[Window], panel_size: float) -> Directions:
    _, among, reach, others = (np.array(each) for each in zip(*windows, strict=True))
    values, vectors = np.linalg.eigh(among.astype(np.float64))
    usable = values > _SMALLEST_EIGENVALUE
    # A panel's eigenvalues are spread out more than the variances along its eigenvectors.
    own = np.where(usable, values, 1)
    gaps, blur = values[:, None] - own[..., None], own[..., None] * np.sqrt(2 / panel_size)
    push = (values[:, None] * gaps / (gaps**2 + blur**2)).sum(axis=2)
    variances = own * np.exp(2 * push / panel_size)
    basis = vectors.swapaxes(1, 2) / np.sqrt(variances)[..., None]
    ld_scores = (basis @ reach * basis).sum(axis=2) - others[:, None] / panel_size
    return Directions(basis, usable, ld_scores[usable], 1 / variances[usable])


def contrasts(along: Directions, z: Sequence[Floats]) -> Contrasts:
    """`z` has, for each window, a row for each GWAS."""
    along_each = (np.array(z) @ along.basis.swapaxes(1, 2)).swapaxes(0, 1)
    return Contrasts(along_each[:, along.usable], along.ld_scores, along.gains, len(z))


def measure_noise(windows: Sequence[Contrasts], roles: Sequence[str]) -> Noise | None:
    """None if the SNPs are too few or too sparse to have contrasts in which signal cancels."""
    if sum(each.windows for each in windows) < _MIN_WINDOWS:
        return None
    z = np.hstack([each.z for each in windows])
    ld_scores = np.maximum(np.concatenate([each.ld_scores for each in windows]), 0)
    pure = ld_scores < _PURE_LD_SCORE
    if pure.sum() < _MIN_PURE_CONTRASTS:
        return None
    # One set of weights for all products, so that the panel's errors cancel in their ratios.
    slope = max(float(((z**2).mean(axis=1) - 1).mean() / ld_scores.mean()), 0)
    weights = 1 / ((1 + slope * ld_scores) ** 2 * (1 + ld_scores / 4))
    gains = np.concatenate([each.gains for each in windows])
    design = np.array([np.ones(len(weights)), ld_scores, gains])
    products = (z[:, None] * z).reshape(len(z) ** 2, -1)
    groups = np.array_split(np.arange(len(weights)), _JACKKNIFE_GROUPS)
    stacked = np.vstack([design, products])
    sums = np.array([(design[:, at] * weights[at]) @ stacked[:, at].T for at in groups])
    sums = sums.sum(axis=0) - np.concatenate([0 * sums[:1], sums])
    fitted, with_gains = (
        (np.linalg.pinv(sums[:, :terms, :terms]) @ sums[:, :terms, 3:]).reshape(
            -1, terms, len(z), len(z)
        )
        for terms in (2, 3)
    )
    misfit = (fitted[:, 0] - with_gains[:, 0] - with_gains[:, 2]).diagonal(axis1=1, axis2=2)
    variances = np.median(z[:, pure] ** 2, axis=1) / MEDIAN_CHI_SQUARE
    signal = fitted[0, 1]
    variances -= MAX_LEAK * np.maximum(signal.diagonal(), 0)
    return Noise(roles, fitted[:, 0], misfit, signal, variances, float(gains[pure].mean()))
