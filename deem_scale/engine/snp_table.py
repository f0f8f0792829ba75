"""The SNPs that the engine hands on, so that nothing reads a GWAS after the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.sumstats.store import Effects

BYTES_A_SNP = 80


class SnpEffects(NamedTuple):
    beta: Floats
    se: Floats
    n: Floats


@dataclass(frozen=True)
class SnpTable:
    """Increasing rows of the LD source, with their effects as each GWAS gives them."""

    rows: Ints
    effects: Mapping[str, SnpEffects]  # by role

    @classmethod
    def of(
        cls, rows: Ints, effects: Mapping[str, Effects | SnpEffects], at: Ints | Bools
    ) -> "SnpTable":
        return cls(rows, {r: SnpEffects(e.beta[at], e.se[at], e.n[at]) for r, e in effects.items()})

    @classmethod
    def joined(cls, parts: Sequence["SnpTable"]) -> "SnpTable":
        by_role = {role: [part.effects[role] for part in parts] for role in parts[0].effects}
        effects = {role: SnpEffects(*np.hstack(each)) for role, each in by_role.items()}
        return cls(np.concatenate([part.rows for part in parts]), effects)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Ints | Bools) -> "SnpTable":
        return self.of(self.rows[index], self.effects, index)

    def at(self, rows: Ints) -> "SnpTable":
        return self[self.rows.searchsorted(rows)]

    def strength(self, role: str | None) -> Floats:
        """|z| in that GWAS; with none, all SNPs are alike."""
        return abs(self.effects[role].beta / self.effects[role].se) if role else np.ones(len(self))
