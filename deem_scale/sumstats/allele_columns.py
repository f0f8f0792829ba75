"""Finds the column of the allele that effects refer to, and says how sure that choice is."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum
from itertools import pairwise

import polars as pl

from deem_scale.sumstats import cell_parts
from deem_scale.sumstats.effect_sets import EffectSet, words
from deem_scale.sumstats.layouts import (
    DOUBTFUL_PAIRS,
    FALLBACK,
    FREQUENCY_OF,
    GENERAL,
    PAIRS,
    Layout,
    plain_name,
)

_BY_REFERENCE = tuple((alt, ref) for alt in GENERAL["alt"] for ref in GENERAL["ref"])
_SPELLINGS = {name: (name,) for pair in (*PAIRS[:3], *DOUBTFUL_PAIRS) for name in pair} | {
    "ref": GENERAL["ref"],
    "alt": GENERAL["alt"],
    "minor": ("minor", "minorallele"),
    "major": ("major", "majorallele"),
}
_DESCRIPTIVE = re.compile(
    r"min|maj|anc|^aa|^ma$|deriv|ref|alt|other|non|risk|omit|^a(llele)?[0-2x]$"
)


class Basis(Enum):
    GIVEN = "the user named it"
    NAMED = "the header or its producer says so"
    ASSUMED = "most producers mean that"
    DOUBTFUL = "producers differ"


def from_header(
    roles: Mapping[str, str],
    present: Mapping[str, str],
    layout: Layout,
    sets: Mapping[str, EffectSet],
) -> tuple[dict[str, str], Basis]:
    """The allele roles that `roles` lacks."""
    if "effect_allele" in roles:
        return {}, Basis.NAMED
    if "alleles" in layout.roles and "alleles" in roles:
        other, effect = cell_parts.ends_of(roles["alleles"])
        return {"effect_allele": effect, "other_allele": other}, Basis.NAMED
    # A harmonised table may give the alleles once, under the label of one of its studies.
    if lent := [each.roles for each in sets.values() if "effect_allele" in each.roles]:
        shared = sets.get("exposure", EffectSet("", frozenset(), {})).roles
        shared = shared if shared in lent else lent[0]
        return {
            r: shared[r] for r in ("effect_allele", "other_allele") if r in shared
        }, Basis.ASSUMED
    pairs = [*PAIRS, ("a1", "a1"), *DOUBTFUL_PAIRS, *_BY_REFERENCE]
    pair = next((each for each in pairs if present.keys() >= set(each)), None)
    if pair is None:
        return {}, Basis.ASSUMED
    effect, other = pair
    basis = Basis.ASSUMED if layout is FALLBACK else Basis.NAMED
    if _frequency_of(other, present) and not _frequency_of(effect, present):
        return {}, Basis.DOUBTFUL
    if pair in DOUBTFUL_PAIRS and not _frequency_of(effect, present):
        basis = Basis.DOUBTFUL
    found = {"effect_allele": present[effect]}
    return found | ({"other_allele": present[other]} if other != effect else {}), basis


def named_by(effect: str, present: Mapping[str, str]) -> str | None:
    """The column of the allele that an effect's heading names, as BETA_A2 does."""
    parts = words(effect)
    for name in (*map("".join, pairwise(parts)), *parts):
        if found := next((present[it] for it in _SPELLINGS.get(name, ()) if it in present), None):
            return found
    return None


def rival(roles: Mapping[str, str], sample: pl.DataFrame) -> str | None:
    """An unused column that picks one of each row's two alleles, and not the one assumed."""
    if not {roles["effect_allele"], roles.get("other_allele")} <= set(sample.columns):
        return None
    effect, other = (
        sample[roles[it]].str.to_uppercase() for it in ("effect_allele", "other_allele")
    )
    for column in sample.select(pl.col(pl.String)):
        if column.name not in roles.values() and not _DESCRIPTIVE.search(plain_name(column.name)):
            is_effect, is_other = (
                int((column.str.to_uppercase() == it).sum()) for it in (effect, other)
            )
            if is_effect + is_other > 0.95 * len(column) and is_other > 0.05 * len(column):
                return column.name
    return None


def completed(
    found: Mapping[str, str], roles: dict[str, str], present: Mapping[str, str]
) -> dict[str, str]:
    """`roles` is `found` after the user's choices. One allele leads to the other's column."""
    if roles.get("effect_allele", "") == roles.get("alleles"):
        roles["effect_allele"] = cell_parts.ends_of(roles["alleles"])[1]
    for role, opposite in (("effect_allele", "other_allele"), ("other_allele", "effect_allele")):
        if opposite not in roles and role in roles and (opposite in found or role not in found):
            if roles[role] == found.get(opposite) and role in found:
                roles[opposite] = found[role]
            elif partner := _partner(roles[role], present):
                roles[opposite] = partner
    if "effect_allele" not in roles:
        return roles
    effect = roles["effect_allele"]
    if "other_allele" not in roles and (partner := _partner(effect, present)):
        roles["other_allele"] = partner
    pair = [found.get("other_allele"), found.get("effect_allele")]
    if None not in pair and effect not in pair and roles.get("other_allele") == pair[0]:
        del roles["other_allele"]  # a third column picks one of these two
        roles |= {"ref": found["other_allele"], "alt": found["effect_allele"]}
    if column := _frequency_of(plain_name(effect), present):
        roles["frequency"] = column
    elif found.get("effect_allele") not in (None, effect) and not _is_neutral(roles):
        roles.pop("frequency", None)  # it belongs to the allele that was overruled
    return roles


def by_content(
    roles: Mapping[str, str], candidates: Sequence[str], sample: pl.DataFrame
) -> dict[str, str]:
    """Alleles that have no column may be in an id or a list, whose last is usually the effect's.

    A frequency that is numbered 1 says that it is the first.
    """
    if "other_allele" in roles or roles.keys() >= {"effect_allele", "ref", "alt"}:
        return {}
    columns = [roles[role] for role in ("alleles", "id", "locus") if role in roles]
    for column in (*columns, *candidates):
        if ":" not in column and cell_parts.holds_alleles(sample[column]):
            first, last = cell_parts.ends_of(column)
            if "effect_allele" in roles:
                return {"ref": first, "alt": last}
            if frequency := _frequency_of("a1", {plain_name(it): it for it in sample.columns}):
                return {"effect_allele": first, "other_allele": last, "frequency": frequency}
            return {"effect_allele": last, "other_allele": first}
    return {}


def _is_neutral(roles: Mapping[str, str]) -> bool:
    return plain_name(roles.get("frequency", "")) in GENERAL["frequency"]


def _frequency_of(allele: str, present: Mapping[str, str]) -> str | None:
    names = FREQUENCY_OF.get("alt" if allele in GENERAL["alt"] else allele, ())
    return next((present[name] for name in names if name in present), None)


def _partner(column: str, present: Mapping[str, str]) -> str | None:
    if column in (ends := cell_parts.ends_of(column.rpartition(":")[0])):
        return ends[1 - ends.index(column)]
    allele = plain_name(column)
    pairs = (pair for pair in (*PAIRS, *DOUBTFUL_PAIRS, *_BY_REFERENCE) if allele in pair)
    partners = (pair[1 - pair.index(allele)] for pair in pairs)
    return next((present[name] for name in partners if name in present), None)
