"""What a check is given, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from deem_scale.arrays import Floats
from deem_scale.diagnostics.conflicts import Conflicts
from deem_scale.diagnostics.contrasts import Noise
from deem_scale.estimator.combine import Fit
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.robust.fit import RobustFit
from deem_scale.estimator.settings import Settings


@dataclass(frozen=True)
class Evidence:
    fit: Fit
    settings: Settings
    roles: Sequence[str]
    panel_size: float
    moments: Moments  # of each block that adds to the estimate
    selection_terms: Floats | None  # they add up to μ2
    noise: Noise | None
    conflicts: Sequence[Conflicts]  # by block
    block_name: Callable[[int], str]  # of one that adds to the estimate
    snp_name: Callable[[int], str]  # of a row of the LD
    missing_share: Mapping[str, float]  # by role: of its neighbours' people, those that a SNP lacks
    robust: RobustFit | str  # or the reason that there is none
    used_blocks: Sequence[int]  # the numbers of those that add to DEEM's estimate


class Finding(NamedTuple):
    status: str  # "passed", "warned" or "not-run"
    message: str
    values: dict[str, Any]


def judged(failed: bool, finding: str, advice: str, **values: Any) -> Finding:
    """`finding` gives the number either way; `advice` is added only to a warning."""
    if failed:
        return Finding("warned", f"{finding} {advice}", values)
    return Finding("passed", finding, values)


def not_run(reason: str) -> Finding:
    return Finding("not-run", f"Not run: {reason}.", {})
