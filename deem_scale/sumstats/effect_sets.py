"""Tables with several sets of effects side by side, such as beta_women and beta_men.

A column's name is cut into the phrase that gives its role and a label, which is the rest. The
columns of one label are a set.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from deem_scale.errors import DeemError
from deem_scale.sumstats.layouts import EFFECTS, GENERAL, KNOWN_NAMES, plain_name
from deem_scale.sumstats.source import ROLES, listed, option

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
_BUILD = re.compile(r"(?i)\(?(grch|hg|ncbi|build|(?<![a-z])b)[_ ]?(1[89]|3[678])\)?")
_MOST_WORDS = 12
_IDLE_WORDS = frozenset({"snp", "variant", "approx", "robust"})
_ALLELE_WORDS = frozenset({"a", "allele", "ref", "alt", "minor", "major", "other"})
_RESULT_WORDS = frozenset(
    {"meta", "mtag", "combined", "overall", "pooled", "marginal", "metal", "ma", "total"}
)
_SECONDARY_WORDS = frozenset(
    {"c", "cond", "conditional", "j", "joint", "int", "interaction", "gxe", "leave", "loo"}
    | {"without", "no", "excl", "rand", "random", "re", "are", "mre", "het"}
)
_NOT_OF_THE_EFFECT = frozenset(
    {"or", "hr", "odds", "freq", "af", "eaf", "het", "direction", "sign"}
)
_SPREADS = frozenset({"se", "ci_low", "z", "p", "neg_log10_p"})
_ROLE_OF = {
    name: role
    for role, names in reversed(GENERAL.items())
    for name in names
    if role not in ("id", "locus", "test") and not name.startswith("gwas")  # it may end a label
} | {"a1": "a1", "a2": "a2"}


class EffectSet(NamedTuple):
    label: str  # as the header spells it
    words: frozenset[str]
    roles: dict[str, str]

    @property
    def effect(self) -> str | None:
        return next((self.roles[role] for role in EFFECTS if role in self.roles), None)

    @property
    def is_whole(self) -> bool:
        return bool(self.roles.keys() & set(EFFECTS[:-1]) and self.roles.keys() & _SPREADS)

    @property
    def names_an_allele(self) -> bool:
        """That could turn the sign, so only the user can choose such a set."""
        return bool(self.words & _ALLELE_WORDS)

    @property
    def is_result(self) -> bool:
        """Whether the label says that the other sets led to this one."""
        return not self.words & _SECONDARY_WORDS and (
            bool(self.words & _RESULT_WORDS) or self.words == {"all"}
        )

    @property
    def may_stand_alone(self) -> bool:
        """Whether a table's only effect or SE may have this label, as se_c does and freq_se not."""
        return not self.words & (_ALLELE_WORDS | _NOT_OF_THE_EFFECT)


class SeveralSetsError(DeemError):
    def __init__(self, message: str, labels: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.labels = list(labels)


def words(column: str) -> list[str]:
    return [each.casefold() for each in _WORD.findall(column)]


def bare_name(column: str) -> str:
    """Without a genome build or words that change nothing, as in PosGRCh37 or Approx_SE."""
    return "".join(each for each in words(_BUILD.sub("_", column)) if each not in _IDLE_WORDS)


def is_known(column: str) -> bool:
    return bool({plain_name(column), bare_name(column)} & KNOWN_NAMES) or (
        len(column) < 80 and (cut := _cut(column)) is not None and cut[0] in ("beta", "se")
    )


def labelled(columns: Sequence[str]) -> dict[str, EffectSet]:
    """By the label's plain name. Not every label has an effect."""
    sets: dict[str, EffectSet] = {}
    for column in columns:
        if not {plain_name(column), bare_name(column)} & KNOWN_NAMES and (cut := _cut(column)):
            role, label = cut
            kept = [each for each in words(label) if each not in _IDLE_WORDS]
            found = sets.setdefault("".join(kept), EffectSet(label, frozenset(kept), {}))
            found.roles.setdefault(role, column)
    return sets


def _cut(column: str) -> tuple[str, str] | None:
    """The role that the longest known phrase gives, and the label."""
    found = list(_WORD.finditer(column))[:_MOST_WORDS]
    spans = [(a.start(), b.end()) for at, a in enumerate(found) for b in found[at:]]
    phrases = {span: plain_name(column[slice(*span)]) for span in spans}
    if not (known := [span for span in spans if phrases[span] in _ROLE_OF]):
        return None
    start, end = max(known, key=lambda span: len(phrases[span]))
    rest = (each.strip(" _.-") for each in (column[:start], column[end:]))
    return _ROLE_OF[phrases[start, end]], "_".join(filter(None, rest))


def choose(
    name: str, sets: Collection[EffectSet], own_effect: str | None, asked: str | None, role: str
) -> EffectSet | None:
    """None stands for the unlabelled columns, whose effect, if any, is of role `own_effect`."""
    whole = [each for each in sets if each.is_whole]
    for wanted in (asked, role):
        for each in whole if wanted else ():
            if plain_name(wanted or "") in (plain_name(each.label), "".join(words(each.label))):
                return each
    primary = [each for each in whole if not each.words & _SECONDARY_WORDS]
    results = [each for each in whole if each.is_result]
    if own_effect:  # all_OR beside a beta may be no more than the unadjusted ratio
        results = [each for each in results if each.words != {"all"} or "se" in each.roles]
    if len(results) == 1 and not results[0].names_an_allele:
        return results[0]
    if not whole or (own_effect and own_effect != "z" and not results):
        return None
    if len(choices := primary or whole) == 1:
        return None if choices[0].names_an_allele else choices[0]
    if not asked and role in ROLES and {plain_name(each.label) for each in whole} <= set(ROLES):
        way_out = "Leave out --selection" if role == "selection" else "Pass a file that has"
        raise DeemError(f"{name} has no columns of the {role}. {way_out}.")
    whole.sort(key=lambda each: "snp" not in words(each.label))  # and not a covariate's
    raise several(
        f"{name} has no set called {asked}. It" if asked else name, [it.label for it in whole]
    )


def several(name: str, labels: Sequence[str]) -> DeemError:
    if not labels:
        return DeemError(f"{name} has no column of results. Pass a table of GWAS results.")
    return SeveralSetsError(
        f"{name} has several sets of effects: {listed(labels, 20)}. Choose one, as with "
        f"{option('population', labels[0])}.",
        labels,
    )


def choose_group(name: str, groups: Sequence[str], asked: str | None, role: str = "") -> str:
    """Among a file's own named studies, populations or sheets."""
    if asked and asked in groups:
        return asked
    if role in ROLES and not asked and role in map(plain_name, groups):
        asked = role
    found = [each for each in groups if asked is None or plain_name(each) == plain_name(asked)]
    if len(found) != 1:
        raise several(name, groups)
    return found[0]
