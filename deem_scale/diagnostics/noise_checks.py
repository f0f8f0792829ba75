"""Checks on the GWAS' errors: shared people, wrong SEs, and z-scores that contradict the LD."""

import math

import numpy as np

from deem_scale.diagnostics.check import Evidence, Finding, judged, not_run
from deem_scale.diagnostics.fit_checks import agreement
from deem_scale.estimator.robust.background import Measured, shared_noise

_TOO_SPARSE = "it needs LD and a few thousand closely spaced SNPs"
# A departure must exceed an allowance by so many SEs. Overlap is tested in three pairs of studies.
_INFLATION_ALLOWANCE, _CLEAR_INFLATION = 0.01, 2.5
_OVERLAP_ALLOWANCE, _CLEAR_OVERLAP = 0.02, 3.0
_LD_SCORE_ERROR = 2.5
_CORROBORATED_OVERLAP = 2.0  # SEs are enough, when β2 has left β1 and the robust estimate
_UNEVEN_MARGIN = 1.15
_UNEVEN_SHARE, _UNEVEN_SES = 0.05, 1.0  # together they mean a bias of about a quarter of an SE
_MISMATCH_VARIANCE = 1.75
_MIN_PAIRS = 5
_CONFLICT_SHARE = 0.005
_CONFLICT_COUNT = 3
_DECISIVE_Z = 4.0


def selection_overlap(given: Evidence) -> Finding:
    if "selection" not in given.roles:
        return not_run("there is no selection GWAS")
    if (noise := given.noise) is None:
        return not_run(_TOO_SPARSE)
    found = {role: noise.correlation("selection", role) for role in ("exposure", "outcome")}
    shared = [role for role, each in found.items() if _is_correlated(each)]
    if not shared and (beta := _unitless_effect(given)) is not None:
        # All SNPs together measure one mix of the two far better: outcome − β·exposure.
        mix = _shared_noise(given, of_selection=True)
        bar = _CORROBORATED_OVERLAP if _beta2_strays(given) else _CLEAR_OVERLAP
        if mix and abs(mix.value) > bar * mix.se:
            on_exposure = found["exposure"]
            blamed = "outcome"
            if (
                mix.value * beta < 0
                and abs(mix.value / beta + on_exposure.value) < _CLEAR_OVERLAP * on_exposure.se
            ):
                blamed, mix = "exposure", Measured(-mix.value / beta, mix.se / abs(beta))
            shared, found[blamed] = [blamed], mix
    exposure, outcome = found.values()
    advice = (
        f"It seems to share people with the {' and the '.join(shared)} GWAS, which biases DEEM and "
        "shrinks its SE. Use an independent selection GWAS, or leave out --selection."
    )
    if shared and sample_overlap(given).status == "warned":
        advice = (
            "The exposure's and outcome's errors are correlated too, so the three GWAS share "
            "people or population stratification. That biases DEEM in either design."
        )
    return judged(
        bool(shared),
        f"The selection GWAS' errors correlate {exposure.value:.3f} (SE {exposure.se:.3f}) with "
        f"the exposure's and {outcome.value:.3f} (SE {outcome.se:.3f}) with the outcome's.",
        advice,
        exposure_correlation=exposure.value,
        exposure_se=exposure.se,
        outcome_correlation=outcome.value,
        outcome_se=outcome.se,
    )


def sample_overlap(given: Evidence) -> Finding:
    noise, dispersion = given.noise, given.fit.dispersion
    if given.settings.one_sample:
        return not_run("the one-sample design allows for it")
    advice = (
        "They seem to share people or population stratification, which biases a two-sample DEEM "
        "towards the confounded association. For shared people, use --design one-sample."
    )
    if noise is None and dispersion is not None and dispersion < -_CLEAR_OVERLAP:
        # Direct effects can hide this sign, so its absence is no pass.
        finding = (
            "The exposure's and the outcome's effects agree more closely than independent errors "
            f"allow (z = {dispersion:.1f})."
        )
        return judged(
            True, finding, f"{advice} SEs that are too large do the same.", dispersion_z=dispersion
        )
    if noise is None:
        return not_run(_TOO_SPARSE)
    found = noise.correlation("exposure", "outcome")
    clear, beta = _is_correlated(found), _unitless_effect(given)
    if not clear and beta is not None and (mix := _shared_noise(given, of_selection=False)):
        # This mix also holds any error in the exposure's SEs, which its own contrasts measure.
        excess = noise.variance("exposure").value - 1
        if excess < 0 and exposure_inflation(given).status == "warned":
            excess -= noise.most_signal("exposure")
        least, most = sorted([0, -beta * excess])
        rest = Measured(mix.value - min(max(mix.value, least), most), mix.se)
        if clear := abs(rest.value) > _CLEAR_OVERLAP * rest.se:
            found = rest
    finding = (
        f"The exposure's and the outcome's errors correlate {found.value:.3f} (SE {found.se:.3f})."
    )
    return judged(clear, finding, advice, correlation=found.value, se=found.se)


def exposure_inflation(given: Evidence) -> Finding:
    if given.settings.one_sample:
        return not_run("the one-sample design does not depend on it")
    if (noise := given.noise) is None:
        return not_run(_TOO_SPARSE)
    (ratio, se), excess = noise.variance("exposure"), noise.excess_variance("exposure")
    uneven = np.nan_to_num(given.missing_share["exposure"]) * noise.gain * (excess.value > 0)
    clear = abs(excess.value) > _INFLATION_ALLOWANCE + uneven + _CLEAR_INFLATION * excess.se
    finding = (
        f"The exposure's noise variance reads {ratio:.2f} (SE {se:.2f}) times the one assumed."
    )
    if not clear and ratio > 1 + _CLEAR_INFLATION * se:
        finding += " Strong signal, uneven sample sizes or the panel can account for that."
    cause = (
        "Its SEs are too small, as under stratification or relatedness, which biases DEEM towards"
        if ratio > 1
        else "Its SEs are too large, as after genomic control, which biases DEEM away from"
    )
    advice = (
        f"{cause} zero. This figure is too rough to correct with: pass an LD score intercept as "
        "--exposure-inflation, or use --design one-sample, which needs none."
    )
    return judged(clear, finding, advice, ratio=ratio, se=se, unexplained=excess.value)


def uneven_sample_size(given: Evidence) -> Finding:
    if math.isinf(given.panel_size):
        return not_run("it matters only for SNPs in LD")
    roles = ("exposure", "outcome") if given.settings.one_sample else ("exposure",)
    role = max(roles, key=given.missing_share.__getitem__)
    if math.isnan(share := given.missing_share[role]):
        return not_run(f"the {role} GWAS gives no sample sizes")
    return judged(
        share > _UNEVEN_SHARE and share * abs(given.fit.estimate) > _UNEVEN_SES * given.fit.se,
        f"In the {role} GWAS, a SNP has on average {share:.0%} fewer people than the best-measured "
        "of its neighbours.",
        "That is usual in a meta-analysis, but it makes the errors follow the LD less closely, "
        "which biases DEEM towards zero.",
        missing_share=share,
    )


def ld_mismatch(given: Evidence) -> Finding:
    noise, blocks = given.noise, given.conflicts
    if noise is None and np.max(sum(each.tested for each in blocks)) < _MIN_PAIRS:
        return not_run("it needs LD, and SNPs with clear effects that are in strong LD")
    tested, found, worst_z, worst_pair = map(np.array, zip(*blocks, strict=True))
    values, faults = {}, []
    for index, role in enumerate(given.roles):
        pairs, conflicts = int(tested[:, index].sum()), int(found[:, index].sum())
        variance = None if noise is None else float(noise.variances[index])
        expected = 1 + np.nan_to_num(given.missing_share[role]) * (noise.gain if noise else 0)
        worst = int(worst_z[:, index].argmax())
        values[role] = {
            "pairs": pairs,
            "conflicts": conflicts,
            "contrast_variance": variance,
            "wrong_signs": False,
        }
        decisive = conflicts >= _CONFLICT_COUNT or worst_z[worst, index] > _DECISIVE_Z
        if decisive and conflicts > _CONFLICT_SHARE * pairs:
            values[role]["wrong_signs"] = True
            example = " and ".join(map(given.snp_name, worst_pair[worst, index].tolist()))
            faults.append(
                f"In the {role} GWAS, {conflicts:,} of {pairs:,} pairs of SNPs in strong LD have "
                f"contradictory signs, such as {example}."
            )
        elif variance is not None and variance > max(_MISMATCH_VARIANCE, _UNEVEN_MARGIN * expected):
            faults.append(
                f"In the {role} GWAS, neighbouring SNPs differ {variance:.1f} times as much as "
                "their LD allows."
            )
    agreed = (
        f"{int(found.sum()):,} of {int(tested.sum()):,} pairs of SNPs in strong LD have "
        "contradictory signs."
    )
    return judged(
        bool(faults),
        " ".join(faults) or agreed,
        "Check the effect alleles and strand, that the panel has the GWAS' ancestry, and that N "
        "is similar across SNPs. In the selection GWAS alone this costs only precision.",
        **values,
    )


def _is_correlated(found: Measured) -> bool:
    return abs(found.value) > _OVERLAP_ALLOWANCE + _CLEAR_OVERLAP * found.se


def _beta2_strays(given: Evidence) -> bool:
    """Only β2 uses the selection GWAS' effects."""
    fit = given.fit
    if isinstance(given.robust, str) or fit.beta1 is None or agreement(given).status != "warned":
        return False
    robust = given.robust.forward.estimate
    return abs(fit.beta2 - robust) > 2 * abs(fit.beta1 - robust)


def _unitless_effect(given: Evidence) -> float | None:
    """The robust estimate on the scale of z-scores, if it is precise enough to build on."""
    if isinstance(given.robust, str) or given.robust.forward.interval != "wald":
        return None
    return given.robust.forward.estimate * given.robust.forward.unit


def _shared_noise(given: Evidence, *, of_selection: bool) -> Measured | None:
    """Less what may be genes that the traits share, by way of errors in the LD scores."""
    beta = _unitless_effect(given)
    if isinstance(given.robust, str) or beta is None:
        return None
    if (found := shared_noise(given.robust.sums, beta, of_selection=of_selection)) is None:
        return None
    (value, se), (least, most) = found.intercept, sorted([0, _LD_SCORE_ERROR * found.slope])
    return Measured(float(value - min(max(value, least), most)), se)
