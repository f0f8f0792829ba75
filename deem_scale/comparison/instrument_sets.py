"""Which instruments the comparison methods get, and how to say so."""

from dataclasses import dataclass
from typing import NamedTuple

from deem_scale.comparison.options import STRONG_P, ComparisonOptions
from deem_scale.comparison.registry import METHODS
from deem_scale.engine.jobs import Pool

# Each set, with the option that makes it larger or smaller.
SETS = {
    "strong": "--strong-p-threshold",
    "correlated": "--strong-p-threshold",
    "weak": "--p-threshold",
    "apss": "--apss-p-threshold",
}


class Rule(NamedTuple):
    pool: Pool
    max_r2: float | None  # to which the SNPs are clumped; None if they may stay correlated


@dataclass(frozen=True)
class InstrumentSets:
    options: ComparisonOptions
    has_ld: bool

    @property
    def is_cursed(self) -> bool:
        """Whether the exposure's own effects choose the SNPs."""
        return self.options.estimator.selector == "exposure"

    def rules(self) -> dict[str, Rule]:
        """Of the sets that the methods and the statistics need."""
        wanted = [METHODS[name].instruments for name in self.options.methods]
        names = [self.stand_in(n) for n in ("strong", *wanted) if n and not self.refusal(n)]
        return {name: self.rule(name) for name in names if wanted}

    def pools(self) -> frozenset[Pool]:
        genome = self.has_ld and any(METHODS[name].needs_genome for name in self.options.methods)
        return frozenset([rule.pool for rule in self.rules().values()] + [Pool(None)] * genome)

    def stand_in(self, name: str) -> str:
        """Without LD, no SNPs are correlated."""
        return "strong" if name == "correlated" and not self.has_ld else name

    def rule(self, name: str) -> Rule:
        options = self.options
        role, p = options.estimator.selector, options.p_threshold
        if name == "apss":  # its likelihood corrects for selection on the exposure
            return Rule(Pool("exposure", options.apss_p_threshold), options.clump_r2)
        if name == "weak":  # the winner's curse would ruin them
            return Rule(Pool(None) if self.is_cursed else Pool(role, p), options.clump_r2)
        usual = min(p, STRONG_P[role]) if self.has_ld or p < 1 else 1
        max_r2 = None if self.stand_in(name) == "correlated" else options.clump_r2
        return Rule(Pool(role, options.strong_p_threshold or usual), max_r2)

    def is_unselected(self, name: str) -> bool:
        return not self.has_ld and self.rule(name).pool.p_threshold == 1

    def refusal(self, name: str) -> str | None:
        """Why the methods that take this set would be invalid here."""
        if name == "apss" and not self.has_ld:
            return "MR-APSS needs LD scores and genome-wide SNPs. Pass an LD store as --ld."
        return None

    def sentence(self, name: str) -> str:
        pool, max_r2 = self.rule(name)
        if self.refusal(name):
            return "None."
        if self.is_unselected(name):
            curse = " If the exposure GWAS chose them, the winner's curse applies."
            return "Every matched SNP, taken as independent." + curse * self.is_cursed
        if not self.has_ld:
            ld = "taken as independent"
        elif max_r2 is None:
            ld = f"pruned to a multiple correlation below {self.options.max_r:g} in each LD block"
        else:
            ld = f"clumped at r² {max_r2:g}"
        if pool.role is None:
            return f"SNPs chosen without regard to their effects, {ld}."
        said = f"SNPs with p < {pool.p_threshold:g} in the {pool.role} GWAS, {ld}"
        if name == "apss":
            return f"{said}; the method corrects for the winner's curse."
        if self.is_cursed:
            return f"{said}; with no selection GWAS, the winner's curse is not corrected."
        return f"{said}."
