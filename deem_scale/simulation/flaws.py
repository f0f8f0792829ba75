"""The errors of real GWAS: meta-analysis of cohorts, and studies of cases and controls."""

import numpy as np

from deem_scale.arrays import Bools, Floats

COHORTS = 5


def meta_analysed(errors: Floats, present: Bools) -> tuple[Floats, Floats]:
    """Errors with variance 1, and the share of the people that each SNP has. Cohorts come first."""
    count = present.sum(axis=0)
    return (errors * present).sum(axis=0) / np.sqrt(count), count / len(errors)


def case_control(
    log_odds: Floats, errors: Floats, frequency: Floats, n: Floats | float, case_share: float
) -> tuple[Floats, Floats]:
    """The log odds ratio of an allele's counts, and Woolf's SE, which varies with its error."""
    cases, controls = 2 * n * case_share, 2 * n * (1 - case_share)
    odds = frequency / (1 - frequency) * np.exp(log_odds)
    shift = errors * np.sqrt(frequency * (1 - frequency) * (1 / cases + 1 / controls))
    in_cases = np.clip(odds / (1 + odds) + (1 - case_share) * shift, 0.5 / cases, 1 - 0.5 / cases)
    in_controls = np.clip(frequency - case_share * shift, 0.5 / controls, 1 - 0.5 / controls)
    beta = np.log(in_cases / (1 - in_cases)) - np.log(in_controls / (1 - in_controls))
    variance = 1 / (cases * in_cases * (1 - in_cases)) + 1 / (
        controls * in_controls * (1 - in_controls)
    )
    return beta, np.sqrt(variance)
