"""Finds the exposure's strong signals that are lost because another GWAS lacks their SNPs."""

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.engine.jobs import Job
from deem_scale.engine.matching import Fate, Matched
from deem_scale.estimator.settings import z_for_p

_STRONG = z_for_p(5e-8) ** 2


class LostSignals:
    """A block's signal is lost if no matched SNP there has even half its χ²."""

    def __init__(self, edges: Ints) -> None:
        self._edges = edges
        self._kept, self._lost = np.zeros((2, len(edges) - 1))
        self._lost_row = np.zeros(len(edges) - 1, np.int64)

    def add(self, job: Job, found: Matched, start: int) -> None:
        exposure = found.effects["exposure"]
        if exposure.dropped_palindrome.any():
            exposure = job.gwas["exposure"].read(start, start + len(found.fate), "keep")
        chi_square = (exposure.beta / exposure.se) ** 2
        notable = np.flatnonzero((chi_square > _STRONG / 2) & (found.fate > Fate.EXCLUDED))
        notable = notable[np.argsort(chi_square[notable])]  # so that the strongest is written last
        blocks = np.searchsorted(self._edges, notable + start, "right") - 1
        values, matched = chi_square[notable], found.fate[notable] >= Fate.ABOVE_P_THRESHOLD
        np.maximum.at(self._kept, blocks[matched], values[matched])
        record = ~matched & (values > self._lost[blocks])
        self._lost[blocks[record]] = values[record]
        self._lost_row[blocks[record]] = notable[record] + start

    def rows(self) -> Ints:
        """The strongest SNP of each lost signal, the strongest first."""
        blocks = np.flatnonzero((self._lost > _STRONG) & (self._lost > 2 * self._kept))
        return self._lost_row[blocks[np.argsort(-self._lost[blocks], kind="stable")]]

    def are_notable(self) -> bool:
        """Whether the strongest signal of all is lost, or half the χ² of the strong ones."""
        before = np.maximum(self._kept, self._lost)
        strong, top = before > _STRONG, before.argmax()
        return bool(
            2 * self._kept[top] < before[top] or 2 * self._kept[strong].sum() < before[strong].sum()
        )
