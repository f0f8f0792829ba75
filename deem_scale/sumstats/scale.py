"""Puts a GWAS that gave only z and N on the per-allele scale of the others."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from deem_scale.errors import DeemError
from deem_scale.sumstats.source import kind_of
from deem_scale.sumstats.store import AlignedGwas, Effects

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference

_MIN_KNOWN_SHARE = 0.5


@dataclass(frozen=True)
class PerAllele:
    """Effects per SD of genotype, read as effects per allele by the reference's frequencies."""

    file: AlignedGwas
    reference: "Reference"

    def read(self, start: int, stop: int, palindromic: str) -> Effects:
        effects = self.file.read(start, stop, palindromic)
        frequency = self.reference.array("variants/frequency", start, stop).astype(np.float64)
        sd = np.sqrt(2 * frequency * (1 - frequency))
        sd[sd == 0] = np.nan
        return replace(effects, beta=effects.beta / sd, se=effects.se / sd)


def on_one_scale(
    files: dict[str, AlignedGwas], reference: "Reference"
) -> dict[str, AlignedGwas | PerAllele]:
    """A ratio of a standardised and a per-allele effect would depend on the SNP's frequency."""
    standardised = {role for role, file in files.items() if file.info.scale == "standardised"}
    traits = {role for role in files if kind_of(role) != "selection"}  # which gives only weights
    needed = standardised & traits
    if not standardised or needed == traits:
        return dict(files)
    if np.isfinite(reference.array("variants/frequency")).mean() >= _MIN_KNOWN_SHARE:
        return {
            role: PerAllele(file, reference) if role in standardised else file
            for role, file in files.items()
        }
    if needed:
        raise DeemError(
            f"{files[needed.pop()].info.name} gives only z and N, while the other trait has "
            f"effects per allele, and {reference.name} has no allele frequencies to convert "
            "with. Add frequencies there, or pass a GWAS with effects and standard errors."
        )
    return dict(files)
