"""The usual multivariable methods: their names, their instruments and their calls."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from deem_scale.comparators.multivariable import debiased, regressions
from deem_scale.comparators.multivariable.data import Fit, Instruments
from deem_scale.comparators.multivariable.paths import paths
from deem_scale.comparison.choosing import apart
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.multivariable.run import Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import DeemError
from deem_scale.estimator.multivariable.system import Paths
from deem_scale.estimator.settings import Settings

MOST_MEDIAN_SNPS = 20_000


def instruments_of(ld: LdSource, fitted: Fitted) -> tuple[SnpTable, Instruments]:
    """The errors' correlation is as given, or else as it was measured, or else none."""
    several, table = fitted.several, fitted.instruments
    if len(table):
        table = apart(ld, table, several.strength(table.effects))
    exposures = [table.effects[role] for role in several.roles("exposure")]
    if (correlation := several.correlation) is None:
        correlation = fitted.errors.correlation if fitted.errors else np.eye(len(exposures) + 1)
    x, s = np.array([(each.beta, each.se) for each in exposures]).transpose(1, 2, 0)
    outcome = table.effects["outcome"]
    return table, Instruments(x, s, outcome.beta, outcome.se, correlation)


def run_method(name: str, snps: Instruments, settings: Settings) -> Fit:
    if name == "median" and len(snps.y) > MOST_MEDIAN_SNPS:
        raise DeemError(f"It takes at most {MOST_MEDIAN_SNPS:,} SNPs. Lower --strong-p-threshold.")
    calls = {
        "ivw": lambda: regressions.ivw(snps),
        "egger": lambda: regressions.egger(snps),
        "median": lambda: regressions.median(snps, seed=settings.seed),
        "mrbee": lambda: debiased.mrbee(snps),
        "srivw": lambda: debiased.srivw(
            snps, pleiotropy=settings.pleiotropy, overlap=settings.one_sample
        ),
    }
    with _unless_singular():
        fit = calls[name]()
        if not (np.isfinite(fit.estimate).all() and (fit.se > 0).all()):
            raise ValueError
    return fit


def debiased_paths(snps: Instruments, settings: Settings) -> Paths:
    with _unless_singular():
        found = paths(snps, pleiotropy=settings.pleiotropy, overlap=settings.one_sample)
        if not np.isfinite(found.direct.covariance).all():
            raise ValueError
    return found


def statistics(snps: Instruments, names: Sequence[str]) -> dict[str, dict[str, float]]:
    with _unless_singular():
        strengths = dict(zip(names, regressions.conditional_f(snps).tolist(), strict=True))
        return {"conditional_f": strengths, "heterogeneity": regressions.heterogeneity(snps)}


@contextmanager
def _unless_singular() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError:  # as is numpy's LinAlgError
        raise DeemError(
            "The equations are singular on these SNPs. Use more SNPs or fewer exposures."
        ) from None
