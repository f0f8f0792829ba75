"""Hands what the passes gathered to the diagnostics."""

from collections.abc import Callable

import numpy as np

from deem_scale.diagnostics.check import Evidence, Finding
from deem_scale.diagnostics.contrasts import measure_noise
from deem_scale.diagnostics.registry import CHECKS
from deem_scale.engine.run import Fitted

Namer = Callable[[int], str]


def diagnose(
    fitted: Fitted, panel_size: float, block_name: Namer, snp_name: Namer
) -> dict[str, Finding]:
    """By code. The names are of a block and of a row of the LD source."""
    roles = list(fitted.job.gwas)
    terms = [each.selection_terms for each in fitted.blocks if each.selection_terms is not None]
    evidence = Evidence(
        fitted.fit,
        fitted.job.settings,
        roles,
        panel_size,
        fitted.moments,
        np.concatenate(terms) if terms else None,
        measure_noise([each.contrasts for each in fitted.blocks if each.contrasts], roles),
        [each.conflicts for each in fitted.blocks if each.conflicts],
        lambda index: block_name(fitted.used_blocks[index]),
        snp_name,
        fitted.survey.missing_share,
        fitted.robust,
        fitted.used_blocks,
    )
    return {code: check.judge(evidence) for code, check in CHECKS.items()}
