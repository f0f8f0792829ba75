"""What the contrasts of neighbouring SNPs tell of the errors of several exposures' GWAS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.diagnostics.contrasts import MAX_LEAK, Contrasts, measure_noise

_ALLOWANCE, _CLEAR = 0.02, 3.0  # a correlation, and SEs beyond it
_SUSPECT = 2.0  # SEs; doubt about the errors costs only the little that β1 adds
_UNEVEN_SHARE = 0.05
_LEAST_EIGENVALUE = 0.02


@dataclass(frozen=True)
class Errors:
    """Of the exposures and then the outcome, in units of their stated SEs."""

    covariance: Floats
    se: Floats
    leak: Floats  # the most that signal may have added
    overlapping: list[int]  # the exposures whose selection GWAS shares errors with another GWAS

    @property
    def correlation(self) -> Floats:
        """Less the signal, as far as the variances show it, and made positive definite."""
        excess, leak = self.covariance.diagonal() - 1, self.leak.diagonal()
        share = np.clip(excess @ leak / max(float(leak @ leak), 1e-30), 0, 1)
        values, vectors = np.linalg.eigh(self.covariance - share * self.leak)
        mended = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
        return mended / np.sqrt(np.outer(mended.diagonal(), mended.diagonal()))

    def fit(self, stated: Floats, missing_share: float) -> bool:
        """Whether the errors have these correlations, and the exposures' SEs seem right."""
        excess = self.covariance - stated
        excess -= np.clip(excess, np.minimum(self.leak, 0), np.maximum(self.leak, 0))
        is_small = np.abs(excess) < _ALLOWANCE + _SUSPECT * self.se
        return missing_share < _UNEVEN_SHARE and bool(is_small[:-1].all())


def judge_errors(windows: Sequence[Contrasts], roles: Sequence[str]) -> Errors | None:
    """`roles` are those of the windows' rows, with exposures in their order."""

    def among(at: list[int]) -> list[Contrasts]:
        return [each._replace(z=each.z[at]) for each in windows]

    exposures, selections = (
        [n for n, it in enumerate(roles) if kind in it] for kind in ("exposure", "selection")
    )
    traits = [*exposures, roles.index("outcome")]
    if not (noise := measure_noise(among(traits), [roles[at] for at in traits])):
        return None
    overlapping = []
    for number, pair in enumerate(zip(selections, exposures, strict=False)):
        own = measure_noise(among([*pair, traits[-1]]), ("selection", "exposure", "outcome"))
        found = (
            [own.correlation("selection", role) for role in ("exposure", "outcome")] if own else []
        )
        overlapping += [number] * any(abs(value) > _ALLOWANCE + _CLEAR * se for value, se in found)
    se = noise.covariances[1:].std(axis=0) * np.sqrt(len(noise.covariances) - 2)
    return Errors(noise.covariances[0], se, MAX_LEAK * noise.signal, overlapping)
