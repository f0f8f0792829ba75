"""Weighs the evidence on which allele a table's effects refer to. The estimate's sign hangs on it.

There are two kinds. A frequency column is nearly always the effect allele's. And producers report
the effect of the alternative or the minor allele far more often than that of the reference allele.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import Caution, DeemError
from deem_scale.sumstats import strand
from deem_scale.sumstats.allele_columns import Basis
from deem_scale.sumstats.index import PALINDROME, SWAPPED
from deem_scale.sumstats.source import option

_FEWEST_SNPS = 100
_MOSTLY, _NEARLY_ALWAYS = 0.6, 0.9  # the reference allele is the major one at 70% of common SNPs


class Judgement(NamedTuple):
    cautions: list[Caution]
    frequencies_hold: bool
    opposed: float  # the share of frequencies that are opposite to the reference's


class Orientation:
    """Counts over SNPs that are not palindromic. `frequency` is of the reference's allele1."""

    def __init__(self, frequency: Floats, *, is_panel: bool) -> None:
        self._frequency, self._is_panel = frequency, is_panel
        self._only_minor = True
        self._clear = self._opposed = 0
        self._counts = np.zeros((2, 2), int)  # by: the effect is of allele2; allele2 is the major

    def add(self, stated: Floats, records: np.ndarray) -> None:
        """`stated` are the frequencies of all rows, as the table has them."""
        self._only_minor &= not (stated > 0.501).any()
        how = np.ascontiguousarray(records["how"])
        panel, plain = self._frequency[records["row"]], how & PALINDROME == 0
        side = strand.sides(records["frequency"], panel)[plain]
        self._clear += int(np.count_nonzero(side))
        self._opposed += int(np.count_nonzero(side < 0))
        cell = 2 * (how & SWAPPED) + (panel < 0.5)
        self._counts += np.bincount(cell[plain & np.isfinite(panel)], minlength=4).reshape(2, 2)

    def judge(self, name: str, roles: Mapping[str, str], basis: Basis) -> Judgement:
        opposed = strand.opposed_share(self._clear, self._opposed)
        holds = opposed < 0.3 and not (self._only_minor and opposed > 0.1)
        is_maf = self._only_minor and "maf" in roles.get("frequency", "").lower()
        cautions = [] if holds or is_maf else [self._on_frequencies(name, roles, basis, opposed)]
        if basis in (Basis.ASSUMED, Basis.DOUBTFUL) and not (holds and self._clear >= 3):
            cautions.append(self._on_assumption(name, roles, basis))
        return Judgement(cautions, holds, opposed)

    def _on_frequencies(
        self, name: str, roles: Mapping[str, str], basis: Basis, opposed: float
    ) -> Caution:
        finding = (
            f"In {name}, column {roles['frequency']} is opposite to the reference's frequency of "
            f"the allele in {roles['effect_allele']} for {opposed:.0%} of SNPs"
        )
        excused = basis is Basis.GIVEN or (self._only_minor and basis is Basis.NAMED)
        if opposed > 0.8 and not excused:
            raise DeemError(
                f"{finding}. Either the effects or only the frequencies refer to the other allele, "
                f"and the estimate's sign depends on which. {_question(roles)}"
            )
        minor = self._only_minor
        cause = "It seems to be the minor allele's" if minor else "Check the alleles and ancestry"
        return Caution("frequency-mismatch", f"{finding}, so it was not used. {cause}.")

    def _on_assumption(self, name: str, roles: Mapping[str, str], basis: Basis) -> Caution:
        effect, total = roles["effect_allele"], int(self._counts.sum())
        major = np.trace(self._counts) / total if total >= _FEWEST_SNPS else 0
        as_reference = self._as_reference() if self._is_panel and total >= _FEWEST_SNPS else 0
        kind, share = ("major", major) if major >= as_reference else ("reference", as_reference)
        if share > _NEARLY_ALWAYS or (major > _MOSTLY and basis is Basis.DOUBTFUL):
            raise DeemError(
                f"{name} does not say which allele its effects refer to. Column {effect} is the "
                f"usual one, but it holds the panel's {kind} allele at {share:.0%} of SNPs, which "
                f"an effect allele seldom does. {_question(roles)}"
            )
        other = option("columns", f"effect_allele={roles.get('other_allele', 'NAME')}")
        said = f"effects were assumed to be of the allele in {effect}; if not, pass {other}."
        if major > _MOSTLY:
            doubt = f"It is the major allele at {major:.0%} of SNPs, as a reference allele is."
        elif basis is Basis.DOUBTFUL:
            doubt = "Producers differ on this."
        else:
            return Caution("effect-allele-assumed", f"{name}: {said}")
        return Caution("effect-allele-doubtful", f"{name}: {said} {doubt} Check the study's notes.")

    def _as_reference(self) -> float:
        """The share of effect alleles in that column of the panel which is mostly the major."""
        of_second, second_major = self._counts[1].sum(), self._counts[:, 1].sum()
        total = self._counts.sum()
        if max(second_major, total - second_major) <= _MOSTLY * total:
            return 0
        return float((of_second if 2 * second_major > total else total - of_second) / total)


def _question(roles: Mapping[str, str]) -> str:
    columns = [roles[role] for role in ("other_allele", "effect_allele") if role in roles]
    answers = " or ".join(option("columns", f"effect_allele={each}") for each in columns)
    return f"Look it up in the study's notes, and state it with {answers}."
