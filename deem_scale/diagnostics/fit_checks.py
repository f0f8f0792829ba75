"""Checks that need only the fit: strength, agreement and the influence of single blocks."""

import math

import numpy as np

from deem_scale.diagnostics.check import Evidence, Finding, judged, not_run
from deem_scale.estimator.combine import FEWEST_BLOCKS, WEAK_STRENGTH, Fit
from deem_scale.estimator.settings import p_for_z

_DISAGREEMENT_P = 0.01
_INFORMATIVE_Z = 2.0
_MIN_SELECTION_SNPS = 30
_UNCORRECTED_SHARE = 0.2  # of the panel's correction; simulations leave less than this
_TOLERATED_BIAS = 0.5  # SEs
_MIN_BLOCKS = 10
_BLOCKS_LISTED = 5
_INFLUENTIAL_SES = 2.0


def strength(given: Evidence) -> Finding:
    fit = given.fit
    interval = (
        "The published interval is then unreliable; without --as-published you get one that holds."
        if not given.settings.estimator.guards_weak_data
        else "The interval and p-value come from a score test, which stays valid; quote the "
        "interval, and not the estimate and SE alone."
    )
    too_few = fit.interval_method == "score" and fit.strength >= WEAK_STRENGTH
    shown = math.floor(10 * fit.strength) / 10  # so that 4.97 is not called 5.0 and weak
    finding = f"The instruments' total signal is {shown} times its standard error."
    reason = (
        f"But fewer than {FEWEST_BLOCKS} blocks can hardly tell a causal effect from direct ones; "
        "--no-pleiotropy assumes that there are none."
        if too_few
        else f"Below {WEAK_STRENGTH:g} they are weak, and need more SNPs or larger GWAS."
    )
    weak = too_few or fit.strength < WEAK_STRENGTH
    return judged(weak, finding, f"{reason} {interval}", strength=fit.strength)


def agreement(given: Evidence) -> Finding:
    fit = given.fit
    if given.settings.one_sample:
        return not_run("in the one-sample design β1 is no independent check on β2")
    variance = fit.psi[0, 0] + fit.psi[1, 1] - 2 * fit.psi[0, 1]
    if fit.beta1 is None or not variance > 0:
        return not_run("the equation for β1 has no usable root, so the estimate is β2 alone")
    z = (fit.beta1 - fit.beta2) / math.sqrt(variance)
    return judged(
        p_for_z(z) < _DISAGREEMENT_P,
        f"β1 = {fit.beta1:.3g} and β2 = {fit.beta2:.3g} differ by {abs(z):.1f} SE "
        f"(p = {p_for_z(z):.2g}).",
        "An assumption fails, so DEEM is not to be trusted. The usual causes are wrong "
        "exposure SEs (see --exposure-inflation), people shared between the GWAS (see --design) "
        "and correlated pleiotropy."
        + " So are direct effects, which --no-pleiotropy rules out."
        * (not given.settings.pleiotropy),
        z=z,
        p_value=p_for_z(z),
    )


def selection_information(given: Evidence) -> Finding:
    """If the selection GWAS knew nothing, the signs of μ2's terms would be random."""
    if (terms := given.selection_terms) is None:
        return not_run("there is no selection GWAS")
    if len(terms) < _MIN_SELECTION_SNPS:
        return not_run(f"fewer than {_MIN_SELECTION_SNPS} SNPs are selected")
    # Square roots, so that one locus of large effect does not decide the test.
    votes = np.sign(terms) * np.sqrt(np.abs(terms))
    z = float(votes.sum() / np.linalg.norm(votes))
    advice = (
        "They are opposed: one of the two files probably has its effect allele mislabelled, and if "
        "that is the exposure the estimate has the wrong sign."
        if z < -_INFORMATIVE_Z
        else "So it hardly predicts the exposure, and β2 is noise. Check that it is of the same "
        "trait and ancestry, and that its effects have signs and the right effect allele."
    )
    finding = f"The selection GWAS' signs agree with the exposure's at z = {z:.1f}."
    return judged(z < _INFORMATIVE_Z, finding, advice, z=z)


def panel_size(given: Evidence) -> Finding:
    fit, people = given.fit, given.settings.estimator.panel_size(given.panel_size)
    if math.isinf(people):
        return not_run("no correction for the panel's size is made")
    bias = _UNCORRECTED_SHARE * abs(fit.panel_correction) / fit.se
    needed = 100 * math.ceil(people * bias / _TOLERATED_BIAS / 100)
    return judged(
        bias > _TOLERATED_BIAS,
        f"Correcting for a panel of {people:,.0f} moved the estimate by "
        f"{fit.panel_correction:.2g}, and may leave a bias of {bias:.2f} SE.",
        f"Use a panel of at least {needed:,} people.",
        correction=fit.panel_correction,
        bias_in_se=bias,
    )


def influence(given: Evidence) -> Finding:
    fit, name_of = given.fit, given.block_name
    if not _has_jackknife(fit):
        return not_run(f"fewer than {_MIN_BLOCKS} blocks have selected SNPs")
    order = np.argsort(-np.abs(fit.shifts), kind="stable")[:_BLOCKS_LISTED].tolist()
    largest = abs(fit.shifts[order[0]]) / fit.se
    return judged(
        largest > _INFLUENTIAL_SES,
        f"Leaving out {name_of(order[0])} moves the estimate most, by {largest:.1f} SE.",
        "Look there for a gene with a direct effect on the outcome, and repeat without its SNPs.",
        largest_shift_in_se=largest,
        blocks=[
            {"block": name_of(block), "estimate_without": fit.estimate + fit.shifts[block]}
            for block in order
        ],
    )


def jackknife(given: Evidence) -> Finding:
    fit, weights = given.fit, given.moments.form_y[:, 0, 0]  # as the variance each should add
    if not _has_jackknife(fit):
        return not_run(f"fewer than {_MIN_BLOCKS} blocks have selected SNPs")
    squares = ((fit.shifts - fit.shifts.mean()) / fit.se) ** 2
    ratio = math.sqrt(squares.mean() * (len(squares) - 1))
    effective_blocks = 1 / ((weights / weights.sum()) ** 2).sum()
    return judged(
        ratio > 1.2 + 2 / math.sqrt(effective_blocks),
        f"The block-jackknife SE is {ratio * fit.se:.3g}, {ratio:.2f} times the analytic one.",
        "Blocks differ more than the model allows, as when a few have large direct effects. "
        "The jackknife SE is the safer one to quote.",
        jackknife_se=ratio * fit.se,
        ratio=ratio,
    )


def _has_jackknife(fit: Fit) -> bool:
    return len(fit.shifts) >= _MIN_BLOCKS and bool(np.isfinite(fit.shifts).all())
