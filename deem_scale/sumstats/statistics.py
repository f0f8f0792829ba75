"""Takes each row's effect, SE and sample size from whichever columns give them."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import polars as pl

from deem_scale.arrays import Floats
from deem_scale.sumstats import cells

RATIOS = ("odds_ratio", "hazard_ratio")
NUMERIC = ("beta", *RATIOS, "se", "z", "p", "neg_log10_p", "frequency", "ci_low", "ci_high")
_Z_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Numbers:
    """A batch's columns, by role."""

    column: Mapping[str, pl.Series]
    decimal_comma: bool

    def __getitem__(self, role: str) -> Floats:
        return cells.numbers(self.column[role], self.decimal_comma)

    def __contains__(self, role: str) -> bool:
        return role in self.column

    def count(self, role: str) -> Floats:
        return cells.counts(self.column[role], self.decimal_comma)

    def log_p(self) -> Floats:
        if "neg_log10_p" in self:
            return -np.abs(self["neg_log10_p"]) * np.log(10)
        return cells.log_p(self.column["p"], self.decimal_comma)

    def effect(self, role: str) -> Floats:
        return np.log(self[role]) if role in RATIOS else self[role]

    def se(self, role: str, beta: Floats) -> Floats:
        """From the column of this role."""
        if role == "se":
            return self["se"]
        if role == "ci_low":
            return _se_from_interval(beta, np.array([self["ci_low"], self["ci_high"]]))
        if role == "z":
            return np.abs(beta / self["z"])
        from scipy.special import ndtri_exp

        return np.abs(beta) / -ndtri_exp(self.log_p() - np.log(2))

    def effects(self, effect: str, spread: str | None, n: Floats) -> tuple[Floats, Floats]:
        beta = self.effect(effect)
        if effect != "z" and spread:
            return beta, self.se(spread, beta)
        se = self["se"] if spread else 1 / np.sqrt(n + beta * beta)
        return beta * se, se

    def sizes(self, rows: int, fallback: float, counts_first: bool) -> Floats:
        """Where no column gives N, it is `fallback`."""
        n = self.count("twice_n") / 2 if "twice_n" in self else np.full(rows, fallback)
        sources = [["n"], ["cases", "controls"]]
        for roles in sources if counts_first else reversed(sources):
            if self.column.keys() >= set(roles):
                total = sum(map(self.count, roles))
                n = np.where((total > 0) & np.isfinite(total), total, n)
        return n

    def case_shares(self, n: Floats) -> Floats:
        """NaN unless a row has both cases and others."""
        if "cases" not in self:
            return np.full(len(n), np.nan)
        cases = self.count("cases")
        shares = cases / (cases + self.count("controls") if "controls" in self else n)
        return np.where((shares > 0) & (shares < 1), shares, np.nan)


def _se_from_interval(beta: Floats, ends: Floats) -> Floats:
    """The ends may be those of beta or of its ratio. The right ones have beta between them."""
    both = np.array([ends, np.log(ends)])
    widths = np.abs(both[:, 1] - both[:, 0])
    off_centre = np.nan_to_num(np.abs(both.mean(axis=1) - beta) / widths, nan=np.inf)
    width = np.where(off_centre[0] <= off_centre[1], *widths)
    return np.where(off_centre.min(axis=0) < 0.51, width / (2 * _Z_95), np.nan)


def are_ratios(effect: Floats) -> bool:
    """Whether enough values are there, all positive and centred on 1."""
    effect = effect[np.isfinite(effect)]
    if len(effect) < 20 or effect.min() < 0:
        return False
    low, middle, high = np.quantile(effect, [0.25, 0.5, 0.75])
    return bool(0.8 < middle < 1.25 and high < 2 * low)
