"""The forms of DEEM. Other code asks one for what it needs, and never which one it is."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Estimator:
    """The defaults are ours with three GWAS. docs/method.md has the reason for each."""

    name: str
    selector: str = "selection"  # the role of the GWAS that chooses the SNPs
    p_threshold: float = 0.1
    stricter_thresholds: tuple[float, ...] = (1e-2, 1e-3, 1e-5, 5e-8)  # for the report
    shrinkage: float = 1.0  # R is replaced by shrinkage·R + (1 − shrinkage)·I
    outlying_se: float = math.inf  # SNPs whose SE is so many SDs above the median are left out
    trusts_panel: bool = False  # takes its LD for the truth, also of SNPs that do not vary in it
    denominator_floor: float = 0.25  # of Q, as a share of Dy
    profiles_tau: bool = True
    negative_tau: bool = False  # else too little scatter is put down to the outcome's SEs
    ridged_variance: bool = False
    guards_weak_data: bool = True  # by a feasible ρ, by β2 alone and by the score interval

    def panel_size(self, people: float) -> float:
        """The size that is corrected for."""
        return math.inf if self.trusts_panel else people


THREE_GWAS = Estimator("deem")
AS_PUBLISHED = Estimator(
    "deem-as-published",
    shrinkage=0.999,
    outlying_se=10,
    trusts_panel=True,
    denominator_floor=-math.inf,
    profiles_tau=False,
    negative_tau=True,
    ridged_variance=True,
    guards_weak_data=False,
)
# A split removes the exposure's noise by subtraction, so it gains from selecting less of it.
# Each further threshold repeats all the splits, so the report has fewer.
SPLIT = Estimator("deem-split", "exposure", 0.01, (1e-4, 5e-8))
