"""Makes the result that users see from what the engine found."""

import math
import platform
from importlib import import_module
from typing import Any

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.diagnostics.registry import explanation, warned
from deem_scale.diagnostics.verdict import NOT_SELF_CHOSEN, Verdict, verdict
from deem_scale.engine.diagnose import diagnose
from deem_scale.engine.matching import Fate
from deem_scale.engine.run import Fitted
from deem_scale.errors import Caution
from deem_scale.estimator.robust.fit import Direction, RobustFit
from deem_scale.option_fields import options_of
from deem_scale.pipeline.cautions import about_inputs
from deem_scale.pipeline.inputs import Aligned, Prepared
from deem_scale.result.record import Result, plain
from deem_scale.result.scales import WORDS, scale_of
from deem_scale.version import __version__

_OF_A_MATRIX = (
    " This store was imported from a matrix, whose signs may be those of other alleles: PLINK 1.9 "
    "needs --keep-allele-order."
)
_LISTED_IF_ANY = Fate.IN_EXCLUDED_REGION, Fate.NOT_EXTRACTED, Fate.EXCLUDED, Fate.RARE_IN_PANEL


def summarise(prepared: Prepared, fitted: Fitted) -> Result:
    request, fit, store = prepared.request, fitted.fit, prepared.store
    checks = diagnose(fitted, prepared.ld.panel_size, prepared.block_name, prepared.snp_name)
    cautions, notes = about_inputs(prepared, fitted.survey)
    causes = {code: explanation(code, checks) for code in warned(checks)}
    warnings = {code: checks[code].message for code, cause in causes.items() if not cause}
    if "ld-mismatch" in warnings and store and store.attributes["source"] == "matrix":
        warnings["ld-mismatch"] += _OF_A_MATRIX
    for each in cautions:
        warnings[each.code] = f"{warnings.get(each.code, '')} {each.message}".lstrip()
    robust = fitted.robust
    has_beta1 = fit.beta1 is not None and fit.psi[0, 0] > 0
    pieces = fit.confidence_set
    return Result(
        estimate=float(fit.estimate),
        se=fit.se,
        ci_low=pieces[0][0],
        ci_high=pieces[-1][1],
        p_value=fit.p_value,
        estimator=request.options.estimator.name,
        interval=fit.interval_method,
        confidence_set=pieces,
        n_matched=int(fitted.survey.matched.sum()),
        n_snps=len(fitted.selected_rows),
        n_blocks=len(fitted.used_blocks if store else fitted.selected_rows),
        beta1=fit.beta1,
        se1=math.sqrt(fit.psi[0, 0]) if has_beta1 else None,
        beta2=fit.beta2,
        se2=math.sqrt(fit.psi[1, 1]),
        cov12=float(fit.psi[0, 1]) if has_beta1 else None,
        tau=fit.pilot.tau,
        rho=fit.pilot.rho,
        exposure=request.exposure_name,
        outcome=request.outcome_name,
        warnings=[Caution(*each) for each in warnings.items()],
        diagnostics={
            code: plain({"status": each.status, "message": each.message, **each.values})
            | ({"explained_by": causes[code]} if causes.get(code) else {})
            for code, each in checks.items()
        },
        methods={},
        snp_flow=snp_flow(fitted.fate),
        inputs=_with_sample_sizes(inputs_of(prepared), fitted),
        options={
            each.name: plain(getattr(request.options, each.name))
            for each in options_of(request.options)
        },
        versions=versions(),
        command=request.command(store.name if store else None),
        verdict=_qualified(verdict(fit, robust, checks, [it.code for it in cautions]), prepared),
        robust=None if isinstance(robust, str) else plain(_robust(robust)),
        robust_reason=f"There is no robust estimate: {robust}."
        if isinstance(robust, str)
        else None,
        notes=notes,
        exposure_scale=scale_of(vars(prepared.files["exposure"].info)),
        outcome_scale=scale_of(vars(prepared.files["outcome"].info)),
    )


def _qualified(found: Verdict, prepared: Prepared) -> dict[str, str]:
    """With what only the inputs can tell."""
    said = [found.message]
    if found.prefer != "neither":
        ratio = WORDS[scale_of(vars(prepared.files["outcome"].info))].ratio
        said += [f"The figures are log {ratio}s."] * bool(ratio)
        said += [NOT_SELF_CHOSEN] * (prepared.sets.is_cursed and not prepared.store)
    return found._replace(message=" ".join(said))._asdict()


def _robust(fit: RobustFit) -> dict[str, Any]:
    correlation, se = fit.genetic_correlation or (None, None)
    return _direction(fit.forward) | {
        "reverse": _direction(fit.reverse) | {"testable": fit.reverse_is_testable},
        "genetic_correlation": correlation,
        "genetic_correlation_se": se,
        "least_confounder_share": correlation and correlation**2,
        "note": "An extension by deem-scale, not part of the DEEM paper.",
    }


def _direction(fit: Direction) -> dict[str, Any]:
    ends = {"ci_low": fit.confidence_set[0][0], "ci_high": fit.confidence_set[-1][1]}
    names = "p_value", "interval", "confidence_set", "strength", "effective_loci"
    return {
        "estimate": fit.estimate,
        "se": fit.se,
        **ends,
        **{name: getattr(fit, name) for name in names},
    }


def snp_flow(fates: Ints) -> list[dict[str, Any]]:
    """From the reference's SNPs to the instruments: what each step left out, and what remained."""
    kept = len(fates)
    flow = [{"step": "reference", "left_out": 0, "kept": kept}]
    for fate, count in list(Fate.counts(fates).items())[:-1]:
        kept -= count
        if count or fate not in _LISTED_IF_ANY:
            flow.append({"step": fate.slug, "left_out": count, "kept": kept})
    return flow


def inputs_of(prepared: Aligned) -> dict[str, dict[str, Any]]:
    inputs = {role: plain(file.info) for role, file in prepared.files.items()}
    if store := prepared.store:
        names = ("name", "fingerprint", "panel_size", "n_variants", "genome_build")
        inputs["ld"] = {name: getattr(store, name) for name in names}
    return inputs


def _with_sample_sizes(inputs: dict[str, Any], fitted: Fitted) -> dict[str, Any]:
    for role, effects in fitted.snps.at(fitted.selected_rows).effects.items():
        known = effects.n[effects.n > 0]
        inputs[role]["median_n"] = round(float(np.median(known))) if len(known) else None
    return inputs


def versions() -> dict[str, str]:
    libraries = {
        name: import_module(name).__version__ for name in ("numpy", "numba", "dask", "h5py")
    }
    return {"deem-scale": __version__, "python": platform.python_version(), **libraries}
