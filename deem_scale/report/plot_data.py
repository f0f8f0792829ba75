"""What the figures need beyond a result's JSON."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.run import Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.robust.fit import Direction
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.solve import Equation
from deem_scale.ld.format import Blocks
from deem_scale.result.estimates import Estimate


class Influence(NamedTuple):
    """The blocks that add to the estimate. Without an LD store they have no place on the genome."""

    shifts: Floats
    chromosome: Ints  # all 0 without a store
    position: Floats
    largest: str  # the name of the block with the largest shift


@dataclass(frozen=True)
class PlotData:
    instruments: SnpTable
    equation: Equation | None
    total: Moments
    settings: Settings
    influence: Influence
    thresholds: tuple[Estimate, ...]  # at stricter ones
    loci: Direction | None  # of the robust estimate

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        blocks: Blocks,
        name: Callable[[int], str],
        thresholds: tuple[Estimate, ...],
    ) -> "PlotData":
        used, shifts = np.array(fitted.used_blocks), fitted.fit.shifts
        place = blocks.start / 2 + blocks.stop / 2 if blocks.chromosome.any() else blocks.edges + 1
        largest = name(int(used[np.nan_to_num(np.abs(shifts)).argmax()]))
        influence = Influence(shifts, blocks.chromosome[used], place[used], largest)
        snps, total = fitted.snps.at(fitted.selected_rows), fitted.moments.total()
        loci = None if isinstance(fitted.robust, str) else fitted.robust.forward
        return cls(snps, fitted.equation, total, fitted.job.settings, influence, thresholds, loci)
