"""Calls of the methods that need more than the four arrays of effects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deem_scale import comparators as mr
from deem_scale.arrays import Bools, Floats
from deem_scale.comparators import MethodResult
from deem_scale.comparators.principal_components_ivw import MAX_COMPONENTS, MAX_SNPS
from deem_scale.comparators.result import wald_result
from deem_scale.comparison import choosing
from deem_scale.comparison.options import ComparisonOptions
from deem_scale.engine.jobs import LdSource, Pool
from deem_scale.engine.run import Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import DeemError
from deem_scale.estimator.moments import Point
from deem_scale.runtime.execution import Executor

_BACKGROUND_BYTES_A_SNP = 160
_CONMIX_COARSE_BELOW_SE = 0.04  # four steps of its grid

FourArrays = tuple[Floats, Floats, Floats, Floats]


@dataclass(frozen=True)
class Given:
    """What a method is called with."""

    snps: SnpTable
    unselected: bool  # the SNPs are the user's own list, all of it
    ld: LdSource
    fitted: Fitted
    options: ComparisonOptions
    executor: Executor

    @property
    def effects(self) -> FourArrays:
        return self.inflated(_effects(self.snps))

    def inflated(self, effects: FourArrays) -> FourArrays:
        x, s, y, t = effects
        return x, s * self.options.exposure_inflation**0.5, y, t


def has_n(snps: SnpTable) -> Bools:
    return (snps.effects["exposure"].n > 3) & (snps.effects["outcome"].n > 3)


def _effects(snps: SnpTable) -> FourArrays:
    exposure, outcome = snps.effects["exposure"], snps.effects["outcome"]
    return exposure.beta, exposure.se, outcome.beta, outcome.se


def _sizes(snps: SnpTable) -> dict[str, Any]:
    return {f"n_{role}": snps.effects[role].n for role in ("exposure", "outcome")}


def require_at_most(count: int, most: float, option: str) -> None:
    if count > most:
        raise DeemError(f"It takes at most {most:,} SNPs, not {count:,}. Lower {option}.")


def plug_in(given: Given) -> MethodResult:
    """gᵀWG / gᵀWg. The sandwich's middle is the residuals' covariance, with DEEM's τ and ρ."""
    fitted = given.fitted
    total, pilot = fitted.moments.total(), fitted.fit.pilot
    estimate = total.outcome[0] / total.exposure[0]
    variance = total.residual_form(total.feasible(Point(estimate, pilot.rho, pilot.tau)))[0, 0]
    n_snps = len(fitted.selected_rows) if fitted.equation else int(fitted.survey.matched.sum())
    details = {"noise_share": total.trace_x / total.exposure[0]}
    return wald_result(estimate, max(variance, 0) ** 0.5 / total.exposure[0], n_snps, details)


def _reserve_blocks(given: Given, bytes_an_entry: int) -> int:
    """Refuse unless the largest block fits. Returns the number of entries in all blocks."""
    sizes = np.diff(given.snps.rows.searchsorted(given.ld.blocks.edges))
    given.executor.require(bytes_an_entry * int(sizes.max()) ** 2, "The largest block")
    return int(sizes @ sizes)


def wlr(given: Given) -> MethodResult:
    _reserve_blocks(given, 48)
    return mr.wlr(*given.effects, ld=choosing.correlations(given.ld, given.snps.rows))


def pca_ivw(given: Given) -> MethodResult:
    count = len(given.snps)
    require_at_most(count, MAX_SNPS, "--strong-p-threshold")
    components = min(count, MAX_COMPONENTS)
    needed = 16 * _reserve_blocks(given, 80) + 9 * components**2 + 4000 * (count + components)
    given.executor.require(needed, "PCA-IVW", ", or lower --strong-p-threshold")
    return mr.pca_ivw(*given.effects, ld=choosing.correlations(given.ld, given.snps.rows))


def cml(given: Given) -> MethodResult:
    return mr.cml(*given.effects, n=float(min(map(np.median, _sizes(given.snps).values()))))


def conmix(given: Given) -> MethodResult:
    """A user's own list keeps the authors' grid where it can, so as to give their numbers."""
    coarse = (mr.ivw(*given.effects, model="fixed").se or 0) < _CONMIX_COARSE_BELOW_SE
    return mr.conmix(*given.effects, step=0 if coarse and not given.unselected else None)


def _standardised(snps: SnpTable) -> tuple[FourArrays, float]:
    """Effects in SDs of genotype and trait, and a standardised slope of 1 in the traits' units.

    The exposure's are z/√n. The outcome's share each SNP's factor, so that all ratios of the two
    change alike, and converting back is exact.
    """
    exposure, outcome = snps.effects["exposure"], snps.effects["outcome"]
    factor = 1 / (exposure.se * np.sqrt(exposure.n))
    unit = float(np.median(outcome.se * factor * np.sqrt(outcome.n)))
    x, s, y, t = (values * factor for values in _effects(snps))
    return (x, s, y / unit, t / unit), unit


def _in_units(result: MethodResult, unit: float, details: dict[str, Any]) -> MethodResult:
    figures = {name: getattr(result, name) for name in ("estimate", "se", "ci_low", "ci_high")}
    scaled = {name: value and value * unit for name, value in figures.items()}
    return replace(result, **scaled, details=details | {"standardised_unit": unit})


def mrmix(given: Given) -> MethodResult:
    """The grid spans −1 to 1 on the standardised scale, in round steps of the traits' units."""
    effects, unit = _standardised(given.snps)
    step = 10.0 ** (round(np.log10(unit)) - 2) / unit
    reach = round(1 / step)
    result = mr.mrmix(*given.inflated(effects), grid=step * np.arange(-reach, reach + 1))
    details = {name: result.details[name] for name in ("valid_share", "sigma2")}
    return _in_units(result, unit, details | {"step": step * unit})


def apss(given: Given) -> MethodResult:
    """It estimates the inflation of the SEs by itself."""
    rows = given.fitted.survey.pools[Pool(None)]
    given.executor.require(len(rows) * _BACKGROUND_BYTES_A_SNP, "LD score regression")
    genome = given.fitted.snps.at(rows)
    genome = genome[has_n(genome)]
    x, s, y, t = _effects(genome)
    scores = choosing.ld_scores(given.ld, genome.rows)
    background = mr.ld_score_background(x / s, y / t, **_sizes(genome), ld_score=scores)
    effects, unit = _standardised(given.snps)
    result = mr.apss(
        *effects,
        ld_score=choosing.ld_scores(given.ld, given.snps.rows),
        c=background.c,
        omega=background.omega,
        p_threshold=given.options.apss_p_threshold,
    )
    return _in_units(result, unit, result.details | {"background": vars(background)})


def egger_intercept(given: Given) -> MethodResult:
    fit = mr.egger(*given.effects)
    figures = (fit.details[f"intercept{end}"] for end in ("", "_se", "_ci_low", "_ci_high"))
    estimate, se, low, high = figures
    return MethodResult(estimate, se, low, high, fit.details["intercept_p_value"], fit.n_snps, {})


def steiger(given: Given) -> MethodResult:
    return mr.steiger(*_effects(given.snps), **_sizes(given.snps))
