"""An analysis of several exposures, from its request to its result and its outputs."""

from pathlib import Path
from typing import Any

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.diagnostics import multivariable_verdict as judging
from deem_scale.engine.matching import Fate
from deem_scale.engine.multivariable.job import SeveralJob
from deem_scale.engine.multivariable.run import Fitted, fit_several
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import Caution, DeemError
from deem_scale.estimator.multivariable.system import Paths
from deem_scale.option_fields import options_of
from deem_scale.pipeline import cautions, summarise
from deem_scale.pipeline.inputs import Aligned, Inputs
from deem_scale.pipeline.multivariable_methods import Usual, effect_values, fit_values
from deem_scale.request.error_correlation import read_error_correlation
from deem_scale.request.multivariable import SeveralRequest
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.result.record import plain
from deem_scale.result.scales import scale_of
from deem_scale.runtime.execution import Executor

_DEEM_NOTES = {
    True: "Multivariable DEEM combines β1 and β2, as the errors seem to be correlated as assumed.",
    False: "Multivariable DEEM is β2 alone. The more precise β1 needs strong instruments, right "
    "SEs, and errors that are independent or correlated as --error-correlation says.",
}


def analyse_several(
    request: SeveralRequest, inputs: Inputs, executor: Executor, folder: Path | None
) -> MultivariableResult:
    options, has_ld, correlation = request.options, inputs.store is not None, None
    if (given := request.error_correlation) is not None:
        correlation = read_error_correlation(given, request.names, request.outcome_name)
    aligned = inputs.align(request.gwas, options)
    thresholds = options.p_threshold, request.strong_p_threshold(has_ld), options.clump_r2
    several = SeveralJob(aligned.job, *thresholds, bool(options.methods), correlation)
    try:
        fitted = fit_several(aligned.ld, several, executor)
        usual = Usual(request, aligned, fitted)
        found = usual.paths() if isinstance(fitted.robust, str) else fitted.robust
    except DeemError as error:
        raise aligned.explain(error.unless_outage()) from None
    fate = _fate(fitted, usual.table)
    result = _result(request, aligned, fitted, found, usual, fate)
    if folder:
        from deem_scale.report.multivariable import write_outputs

        write_outputs(folder, result, aligned.reference, aligned.files, usual.table, fate)
    return result


def _result(
    request: SeveralRequest,
    aligned: Aligned,
    fitted: Fitted,
    found: Paths,
    usual: Usual,
    fate: Ints,
) -> MultivariableResult:
    names, options, store = request.names, request.options, aligned.store
    estimator = "divw" if isinstance(fitted.robust, str) else "robust"
    said = [*cautions.of_files(aligned), *cautions.of_independence(aligned), *usual.cautions()]
    said += judging.about_strength(found, names)
    deem, deem_reason = None, f"There is no DEEM estimate: {fitted.deem}."
    if not isinstance(fit := fitted.deem, str):
        said += judging.about_deem(fit.combined, found.direct, names)
        deem = fit_values(names, fit.combined.effects, fit.combined.covariance, fitted.deem_snps)
        deem["beta1"], deem["beta2"] = fit.first and fit.first.estimates, fit.second.estimates
        deem["note"] = _DEEM_NOTES[fit.combined is not fit.second]
    elif request.selections and store:
        said.append(Caution("no-deem", deem_reason))
    notes = {"no-deem", "srivw-weak", "overlap-not-used", "top-signals-lost"}
    warnings, noted = cautions.sorted_out(said, notes | (set() if store else {"pre-filtered"}))
    exposures = [
        {
            "name": name,
            **effect_values(found.direct.effects[j]),
            "conditional_strength": float(found.direct.strengths[j]),
            "total": effect_values(total.effects[0]) | {"strength": float(total.strengths[0])},
            "indirect": effect_values(found.indirect(j)),
            "scale": scale_of(vars(aligned.files[f"exposure {j + 1}"].info)),
        }
        for j, (name, total) in enumerate(zip(names, found.totals, strict=True))
    ]
    return MultivariableResult(
        exposures=exposures,
        covariance=found.direct.covariance.tolist(),
        verdict=judging.verdict(
            found, names, estimator, [it.code for it in warnings], is_cursed=not request.selections
        )._asdict(),
        warnings=warnings,
        notes=noted,
        estimator=estimator,
        robust_reason=f"There is no robust estimate: {fitted.robust}." * (estimator != "robust")
        or None,
        deem=deem and _listed(deem),
        deem_reason=None if deem else deem_reason,
        methods=_listed(usual.methods),
        statistics=usual.statistics,
        instruments=usual.instruments and _listed(usual.instruments),
        outcome=request.outcome_name,
        outcome_scale=scale_of(vars(aligned.files["outcome"].info)),
        n_matched=int(fitted.survey.matched.sum()),
        n_snps=int(np.count_nonzero(fate == Fate.SELECTED.value)),
        snp_flow=summarise.snp_flow(fate),
        inputs=summarise.inputs_of(aligned),
        options={it.name: plain(getattr(options, it.name)) for it in options_of(options)},
        versions=summarise.versions(),
        command=request.command(store.name if store else None),
    )


def _fate(fitted: Fitted, instruments: SnpTable | None) -> Ints:
    """The robust estimate uses every matched SNP."""
    fate = fitted.survey.fate
    if isinstance(fitted.robust, str) and instruments is not None:
        fate = np.where(fate == Fate.SELECTED.value, Fate.ABOVE_P_THRESHOLD.value, fate)
        fate[fitted.survey.strong_rows] = Fate.IN_LD_WITH_STRONGER
        fate[instruments.rows] = Fate.SELECTED
    return fate


def _listed(values: dict[str, Any]) -> dict[str, Any]:
    """With lists and plain numbers for numpy's. Infinite limits stay."""
    return {
        key: _listed(it) if isinstance(it, dict) else it.tolist() if hasattr(it, "tolist") else it
        for key, it in values.items()
    }
