"""Checks on the GWAS' errors: shared people, wrong SEs, and z-scores that contradict the LD."""

import numpy as np

from deem_scale.diagnostics.check import Evidence, Finding, judged, not_run
from deem_scale.diagnostics.contrasts import Noise

_TOO_SPARSE = "it needs LD and a few thousand closely spaced SNPs"
# A departure must exceed an allowance by so many SEs. Overlap is tested in three pairs of studies.
_INFLATION_ALLOWANCE, _CLEAR_INFLATION = 0.01, 2.5
_OVERLAP_ALLOWANCE, _CLEAR_OVERLAP = 0.02, 3.0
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
    exposure, outcome = (_departure(noise, "selection", each) for each in ("exposure", "outcome"))
    return judged(
        exposure[2] or outcome[2],
        f"The selection GWAS' errors correlate {exposure[0]:.3f} (SE {exposure[1]:.3f}) with the "
        f"exposure's and {outcome[0]:.3f} (SE {outcome[1]:.3f}) with the outcome's.",
        "It seems to share people with them, which biases the estimate and shrinks its SE. Use an "
        "independent selection GWAS, or leave out --selection.",
        exposure_correlation=exposure[0],
        exposure_se=exposure[1],
        outcome_correlation=outcome[0],
        outcome_se=outcome[1],
    )


def sample_overlap(given: Evidence) -> Finding:
    noise, dispersion = given.noise, given.fit.dispersion
    if given.settings.one_sample:
        return not_run("the one-sample design allows for it")
    advice = (
        "They seem to share people, which biases a two-sample estimate towards the confounded "
        "association. Use --design one-sample, which allows for any overlap."
    )
    if noise is None and dispersion is not None and dispersion < -_CLEAR_OVERLAP:
        # Direct effects can hide this sign, so its absence is no pass.
        finding = (
            "The exposure's and the outcome's effects agree more closely than independent errors "
            f"allow (z = {dispersion:.1f})."
        )
        return judged(True, finding, advice, dispersion_z=dispersion)
    if noise is None:
        return not_run(_TOO_SPARSE)
    correlation, se, clear = _departure(noise, "exposure", "outcome")
    return judged(
        clear,
        f"The exposure's and the outcome's errors correlate {correlation:.3f} (SE {se:.3f}).",
        advice,
        correlation=correlation,
        se=se,
    )


def exposure_inflation(given: Evidence) -> Finding:
    if given.settings.one_sample:
        return not_run("the one-sample design does not depend on it")
    if (noise := given.noise) is None:
        return not_run(_TOO_SPARSE)
    excess, se, clear = _departure(noise, "exposure", "exposure")
    ratio = 1 + excess
    return judged(
        clear,
        f"The exposure's noise variance is {ratio:.2f} (SE {se:.2f}) times the one assumed.",
        "Stratification, relatedness, genomic control or a poorly matched panel do that. Each 5% "
        "too much can bias a genome-wide estimate towards zero by one SE. This figure is "
        "too rough to correct with: pass an LD score intercept as --exposure-inflation, or use "
        "--design one-sample, which needs none.",
        ratio=ratio,
        se=se,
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
        worst = int(worst_z[:, index].argmax())
        values[role] = {"pairs": pairs, "conflicts": conflicts, "contrast_variance": variance}
        decisive = conflicts >= _CONFLICT_COUNT or worst_z[worst, index] > _DECISIVE_Z
        if decisive and conflicts > _CONFLICT_SHARE * pairs:
            example = " and ".join(map(given.snp_name, worst_pair[worst, index].tolist()))
            faults.append(
                f"In the {role} GWAS, {conflicts:,} of {pairs:,} pairs of SNPs in strong LD have "
                f"contradictory signs, such as {example}."
            )
        elif variance is not None and variance > _MISMATCH_VARIANCE:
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


def _departure(noise: Noise, first: str, second: str) -> tuple[float, float, bool]:
    """How far an entry of the noise's covariance is from the identity's; its SE; and if clearly."""
    value, se = noise.departure(first, second)
    if first == second:
        return value, se, abs(value) > _INFLATION_ALLOWANCE + _CLEAR_INFLATION * se
    return value, se, abs(value) > _OVERLAP_ALLOWANCE + _CLEAR_OVERLAP * se
