"""The choices that define an estimate."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Self

from deem_scale.errors import DeemError
from deem_scale.estimator.variants import AS_PUBLISHED, SPLIT, THREE_GWAS, Estimator
from deem_scale.option_fields import Checked, option

DESIGNS = ("two-sample", "one-sample")
P_VALUES = (1e-300, 1)
_LAXEST_SPLIT_IN_ONE_SAMPLE = 0.05


@dataclass(frozen=True)
class Settings(Checked):
    design: str = option(DESIGNS[0], "one-sample if exposure and outcome share people.", DESIGNS)
    pleiotropy: bool = option(True, "Allow for balanced direct effects of SNPs on the outcome.")
    as_published: bool = option(False, "Give the numbers of the authors' R package, uncorrected.")
    p_threshold: Any = option(  # noqa: RUF009
        None,
        f"Select SNPs with a p-value below this.  [default: {THREE_GWAS.p_threshold}, or "
        f"{SPLIT.p_threshold} without --selection]",
        P_VALUES,
    )
    max_r: float = option(0.9, "Of two SNPs with this |r|, keep only one.", (1e-3, 1))
    ridge: float = option(1.0, "c in the weights (R + cI)⁻¹.", (0.01, 10_000))
    exposure_inflation: float = option(1.0, "The exposure's LD score intercept.", (0.2, 5))
    seed: int = option(0, "For the split and for random methods.", (0, 2**32 - 1))
    estimator: Estimator = THREE_GWAS  # follows from the GWAS, in `for_gwas`

    def for_gwas(self, roles: Collection[str]) -> Self:
        """With the estimator that these GWAS call for, and its threshold if none was given."""
        with_selection = AS_PUBLISHED if self.as_published else THREE_GWAS
        chosen = with_selection if "selection" in roles else SPLIT
        return replace(self, estimator=chosen, p_threshold=self.p_threshold or chosen.p_threshold)

    def require_possible(self) -> None:
        if self.estimator != SPLIT:
            return
        if self.as_published:
            raise DeemError("The published estimator needs a third GWAS. Pass it as --selection.")
        if self.one_sample and self.p_threshold > _LAXEST_SPLIT_IN_ONE_SAMPLE:
            raise DeemError(
                "In one sample, a split tells the effect from the overlap by contrasting selected "
                f"SNPs with all SNPs. Use a --p-threshold of {_LAXEST_SPLIT_IN_ONE_SAMPLE} or "
                "less, or pass --selection."
            )

    @property
    def one_sample(self) -> bool:
        return self.design == "one-sample"

    @property
    def z_threshold(self) -> float:
        return z_for_p(self.p_threshold)


def z_for_p(p: float) -> float:
    """SNPs with |z| above this have a two-sided p-value below `p`; 1 lets every SNP through."""
    return -math.inf if p >= 1 else -NormalDist().inv_cdf(p / 2)


def p_for_z(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))
