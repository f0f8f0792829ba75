"""The traits and studies to simulate."""

from dataclasses import dataclass
from itertools import combinations

from deem_scale.errors import DeemError
from deem_scale.option_fields import Checked, flag, option
from deem_scale.sumstats.source import ROLES

_SHARE = (0, 1)
_EFFECT = (-100, 100)
_HERITABILITY = (0, 100)
_FEWEST_CASES = 50
_PEOPLE = (100, 10**10)
_INFLATION = (0.01, 100)
_OVERLAP = "Share of the smaller of these two GWAS that is in both."
_CONTROL = "Genomic control: this GWAS' squared SEs are multiplied by it."
_NOISE = "Noise variance of this GWAS over what its SEs say."


@dataclass(frozen=True)
class SimulationSize(Checked):
    n_snps: int = option(16_000, "SNPs of the synthetic founders.", (1, 500_000))
    copies: int = option(1, "Independent copies of them.", (1, 10_000))
    panel_size: int = option(503, "People in the LD panel.", (2, 1_000_000))
    seed: int = option(0, "For all that is random.", (0, 2**64 - 1))


@dataclass(frozen=True)
class SimulationDesign(Checked):
    """Heritabilities are the paper's coefficients: the expected sum of squared per-allele effects
    in one replicate. An overlap is the share of the smaller study's people who are in both.
    """

    effect: float = option(0.4, "True effect of the exposure on the outcome.", _EFFECT)
    causal_share: float = option(0.05, "Share of SNPs that affect the exposure.", _SHARE)
    heritability: float = option(
        0.1, "Sum of squared per-allele effects on the exposure, per copy.", _HERITABILITY
    )
    direct_share: float = option(0.1, "Share of SNPs that affect the outcome directly.", _SHARE)
    direct_heritability: float = option(
        0.1, "Sum of squared direct effects on the outcome, per copy.", _HERITABILITY
    )
    distribution: str = option(
        "normal", "Distribution of the SNPs' effects.", ("normal", "laplace", "heavy")
    )
    n_selection: int = option(20_000, "People in the selection GWAS.", _PEOPLE)
    n_exposure: int = option(50_000, "People in the exposure GWAS.", _PEOPLE)
    n_outcome: int = option(50_000, "People in the outcome GWAS.", _PEOPLE)
    overlap_selection_exposure: float = option(0.0, _OVERLAP, _SHARE)
    overlap_selection_outcome: float = option(0.0, _OVERLAP, _SHARE)
    overlap_exposure_outcome: float = option(0.0, _OVERLAP, _SHARE)
    inflation_selection: float = option(1.0, _NOISE, _INFLATION)
    inflation_exposure: float = option(1.0, _NOISE, _INFLATION)
    inflation_outcome: float = option(1.0, _NOISE, _INFLATION)
    confounder_share: float = option(
        0.0, "Share of the exposure's SNPs that also affect a confounder.", _SHARE
    )
    confounder_effect: float = option(0.0, "Effect of that confounder on the outcome.", _EFFECT)

    common_cause: float = option(
        0.0,
        "Share of the exposure's heritability that is from a trait with SNPs of its own.",
        _SHARE,
    )
    common_cause_effect: float = option(0.5, "That trait's direct effect on the outcome.", _EFFECT)
    common_cause_share: float = option(1.0, "Share of SNPs that affect that trait.", _SHARE)
    reverse_effect: float = option(
        0.0, "Effect of the outcome's own genes on the exposure.", _EFFECT
    )
    stratification: float = option(0.0, "Noise variance that all three GWAS share.", (0, 100))
    cohorts_missing: float = option(
        0.0,
        "Each GWAS is a meta-analysis, and a SNP lacks this share of 4 of its 5 cohorts.",
        _SHARE,
    )
    control_selection: float = option(1.0, _CONTROL, _INFLATION)
    control_exposure: float = option(1.0, _CONTROL, _INFLATION)
    control_outcome: float = option(1.0, _CONTROL, _INFLATION)
    case_share: float = option(
        0.0, "Above 0, the outcome is binary, with this share of cases.", (0, 0.99)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.confounder_effect and not self.confounder_share:
            raise DeemError(
                "--confounder-effect needs SNPs that affect the confounder. "
                "Set --confounder-share above 0, such as 0.1."
            )
        if self.confounder_share and not self.causal_share:
            raise DeemError(
                "--confounder-share is a share of the exposure's SNPs. Set --causal-share above 0."
            )
        if self.common_cause and not self.common_cause_share:
            raise DeemError(
                "--common-cause needs SNPs of its own. Set --common-cause-share above 0."
            )
        if 0 < self.case_share * self.n_outcome < _FEWEST_CASES:
            raise DeemError(f"--case-share gives fewer than {_FEWEST_CASES} cases. Raise it.")
        self._check_overlaps()

    def shared_people(self, first: str, second: str) -> float:
        """How many people are in both studies; for one study named twice, its size."""
        smaller: int = min(getattr(self, f"n_{first}"), getattr(self, f"n_{second}"))
        if first == second:
            return smaller
        first, second = sorted((first, second), key=ROLES.index)
        return smaller * float(getattr(self, f"overlap_{first}_{second}"))

    def _check_overlaps(self) -> None:
        # What one study shares with the other two, beyond its own size, those two also share.
        for first, second in combinations(ROLES, 2):
            (third,) = set(ROLES) - {first, second}
            forced = (
                self.shared_people(third, first)
                + self.shared_people(third, second)
                - self.shared_people(third, third)
            )
            if forced > self.shared_people(first, second) + 0.5:
                raise DeemError(
                    f"These overlaps cannot all hold: those of the {third} GWAS put at least "
                    f"{forced:,.0f} people in both the {first} and the {second} GWAS. "
                    f"Raise {flag(f'overlap_{first}_{second}')}, or lower the other overlaps."
                )
