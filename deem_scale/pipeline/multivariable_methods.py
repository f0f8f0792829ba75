"""Runs the usual methods for several exposures, and says what they used."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.comparison.registry import MULTIVARIABLE
from deem_scale.engine.multivariable.run import Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import Caution, DeemError
from deem_scale.estimator.multivariable.system import Effect, Paths
from deem_scale.pipeline.inputs import Aligned
from deem_scale.request.multivariable import SeveralRequest

_ENOUGH_F = 10  # beyond it, what the exposures' errors share hardly matters


class Usual:
    """The usual methods, if they are wanted or needed. Their libraries load only then."""

    def __init__(self, request: SeveralRequest, aligned: Aligned, fitted: Fitted) -> None:
        self._request, self._fitted, self._has_ld = request, fitted, aligned.store is not None
        self.table: SnpTable | None = None
        self.methods: dict[str, dict[str, Any]] = {}
        self.statistics: dict[str, dict[str, Any]] = {}
        self.instruments: dict[str, Any] | None = None
        if not fitted.several.wants_instruments:
            return
        from deem_scale.comparison import multivariable as usual

        names, wanted = request.names, request.options.methods or tuple(MULTIVARIABLE)
        try:
            self.table, self._snps = usual.instruments_of(aligned.ld, fitted)
        except DeemError as error:
            advice = f"{error} A higher --strong-p-threshold gives more." if self._has_ld else error
            if isinstance(fitted.robust, str):
                reason = f"There is no robust estimate: {fitted.robust}. " * self._has_ld
                raise DeemError(f"{reason}{advice}") from None
            self.methods = {name: _failed(str(advice)) for name in wanted}
            return
        for name in wanted:
            try:
                fit = usual.run_method(name, self._snps, request.options)
            except DeemError as error:
                self.methods[name] = _failed(str(error))
                continue
            effects = map(Effect.wald, fit.estimate.tolist(), fit.se.tolist())
            details = dict(fit.details)
            if "outliers" in details:
                rows = self.table.rows[details["outliers"]].tolist()
                details["outliers"] = list(map(aligned.snp_name, rows))
            self.methods[name] = fit_values(names, list(effects), fit.covariance, len(self.table))
            self.methods[name] |= {"details": details, "error": None}
        self.statistics = usual.statistics(self._snps, names)
        self.instruments = self._described(self._snps.correlation)

    def paths(self) -> Paths:
        from deem_scale.comparison.multivariable import debiased_paths

        return debiased_paths(self._snps, self._request.options)

    def _described(self, correlation: Floats) -> dict[str, Any]:
        several, is_measured = self._fitted.several, self._fitted.errors is not None
        source = "measured" if is_measured else "assumed"
        source = source if several.correlation is None else "given"
        chooser = "selection" if self._request.selections else "exposure"
        snps = f"the SNPs with p < {several.strong_p_threshold:.2g} in any {chooser} GWAS"
        snps = snps if several.strong_p_threshold < 1 else "every matched SNP"
        ld = f"clumped at r² {several.clump_r2:g}" if self._has_ld else "taken as independent"
        errors = {
            "given": "The errors' correlations were given.",
            "measured": "The errors' correlations were measured from neighbouring SNPs.",
            "assumed": "The GWAS' errors were taken as independent.",
        }[source]
        curse = " The winner's curse is not corrected." * (chooser == "exposure" and self._has_ld)
        return {
            "description": f"The usual methods use {snps}, {ld}.{curse} {errors}",
            "error_correlation": correlation,
            "error_correlation_source": source,
        }

    def cautions(self) -> Iterator[Caution]:
        if not self.instruments:
            return
        from deem_scale.comparators.multivariable import debiased, paths

        strength = self.methods.get("srivw", {}).get("details", {}).get("strength", np.inf)
        if strength < debiased.LEAST_STRENGTH:
            yield Caution(
                "srivw-weak",
                f"SRIVW's strength is {strength:.1f}, and its authors ask for "
                f"{debiased.LEAST_STRENGTH}. Do not report its figures.",
            )
        if not isinstance(self._fitted.robust, str):
            return
        if paths.contradicts_errors(self._snps):
            yield Caution(
                "errors-contradicted",
                "The exposures' effects are more alike than their errors allow, so the errors' "
                "correlations are not as was assumed. Pass the right ones as --error-correlation.",
            )
            return
        options, source = self._request.options, self.instruments["error_correlation_source"]
        is_weak = min(self.statistics["conditional_f"].values()) < _ENOUGH_F
        if source == "assumed" and (is_weak or options.one_sample):
            yield Caution(
                "errors-unknown",
                "The GWAS' errors were taken as independent. If the GWAS share people, that "
                "biases the estimates, the more so the lower the conditional F. Pass the errors' "
                "correlations as --error-correlation.",
            )
        if not options.one_sample and source == "given" and self._snps.correlation[-1, :-1].any():
            yield Caution(
                "overlap-not-used",
                "Debiased IVW ignored the given correlations with the outcome's errors, as the "
                "design is two-sample. Add --design one-sample to use them.",
            )


def effect_values(found: Effect) -> dict[str, Any]:
    ends = {"ci_low": found.confidence_set[0][0], "ci_high": found.confidence_set[-1][1]}
    values = {"estimate": found.estimate, "se": found.se, **ends} | found._asdict()
    return values | {"p_value": None if np.isnan(found.p_value) else found.p_value}


def fit_values(
    names: Sequence[str], effects: Sequence[Effect], covariance: Floats, n_snps: int
) -> dict[str, Any]:
    exposures = [
        {"name": name, **effect_values(it)} for name, it in zip(names, effects, strict=True)
    ]
    return {"exposures": exposures, "covariance": covariance, "n_snps": n_snps}


def _failed(error: str) -> dict[str, Any]:
    return {"exposures": [], "covariance": None, "n_snps": None, "details": {}, "error": error}
