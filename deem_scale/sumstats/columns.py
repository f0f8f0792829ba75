"""Decides from the header which of a table's columns plays which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from deem_scale.errors import DeemError
from deem_scale.sumstats import allele_columns, effect_sets
from deem_scale.sumstats.allele_columns import Basis
from deem_scale.sumstats.effect_sets import EffectSet, bare_name
from deem_scale.sumstats.layouts import (
    EFFECTS,
    FALLBACK,
    GENERAL,
    LAYOUTS,
    UNNAMED,
    Layout,
    plain_name,
)
from deem_scale.sumstats.source import ROLES, listed, option

_COUNT_IN_NAME = re.compile(r"frq[_. ]([au])[_. ](\d+)", re.IGNORECASE)
_IDLE = "(?:n|num|number|no|of|tot|total|count|all|sample|size)*"
_COUNT = re.compile(
    rf"{_IDLE}(?:(?P<cases>cases?|affected)|(?P<controls>controls?|ctrls?|unaffected)){_IDLE}"
)
_OF_ONE_SET = (*EFFECTS, "se", "ci_low", "ci_high", "interval", "p", "neg_log10_p")
_SIZES = ("n", "cases", "controls")


@dataclass(frozen=True)
class Mapped:
    layout: str
    roles: dict[str, str]  # role -> column, for every role that the table seems to have
    counts: dict[str, float]  # cases and controls, where the header itself states them
    id_candidates: list[str]  # columns that may hold ids or chr:pos text, the likeliest first
    positions: list[str]  # every column of positions, as for two genome builds
    basis: Basis  # of the choice of effect allele
    group: str | None  # the label of the set of columns that is read
    passed_over: list[str]  # the effects of the other sets, if the choice was ours
    foreign: list[str]  # columns that belong to another set


def map_columns(
    name: str,
    columns: Sequence[str],
    given: Mapping[str, str],
    asked: str | None,
    role: str = "",
) -> Mapped:
    """`given` wins over what is recognised. `asked`, or else `role`, chooses a set of columns."""
    present, counts = _by_name(columns)
    layout, groups = _recognise(present, columns)
    chosen = {role: _find(name, columns, column) for role, column in given.items() if column}
    group = None
    if groups:
        named = [each for each in groups if chosen.get("beta", "")[5:] == each]
        group = effect_sets.choose_group(name, groups, asked or next(iter(named), None))
    roles, known = {}, GENERAL | layout.roles
    for each, names in known.items():
        if match := _first(present, [it.format(plain_name(group or "")) for it in names]):
            roles[each] = match
    sets = {} if groups else effect_sets.labelled([c for c in columns if c not in roles.values()])
    is_settled = "beta" in layout.roles and "beta" in roles  # by the producer's own notes
    sets = {} if is_settled and not (asked or chosen.keys() & set(EFFECTS)) else sets
    taken = _set_to_read(name, sets, roles, chosen, asked, role)
    passed_over = []
    if taken:
        group = taken.label
        passed_over = [roles[each] for each in EFFECTS[:-1] if each in roles]
        passed_over += [roles["z"]] if "z" in roles and taken.is_result else []
        roles = _with_set(roles, present, taken, sets)
    elif not (roles.keys() | chosen.keys()) & set(EFFECTS):
        roles |= _lone(sets, "beta", present)
    others = [each for each in sets.values() if each.is_whole and each is not taken]
    passed_over += [each.effect or "" for each in others]
    if chosen.keys() & set(EFFECTS) or (
        group and plain_name(group) in (plain_name(asked or ""), role)
    ):
        passed_over = []
    if not others and not roles.keys() & {"se", "ci_low"}:
        roles |= _lone(sets, "se", present)

    alleles, basis = allele_columns.from_header(roles, present, layout, sets)
    effect = next((it[each] for it in (chosen, roles) for each in EFFECTS if each in it), "")
    if "effect_allele" in chosen:
        basis = Basis.GIVEN
    elif allele := allele_columns.named_by(effect, present):
        chosen["effect_allele"], basis = allele, Basis.NAMED
    roles = _counts(columns) | roles if not (groups or taken) else roles
    candidates = [present[each] for each in (*known["id"], *known["locus"]) if each in present]
    if columns and plain_name(columns[0]) in UNNAMED:
        candidates.append(columns[0])
        roles.setdefault("id", columns[0])
    roles = allele_columns.completed(roles | alleles, _overridden(roles | alleles, chosen), present)
    roles = {role: column for role, column in roles.items() if given.get(role) != ""}
    if not roles.keys() & set(EFFECTS):
        scores = " A score is no effect until it is divided by its variance." * ("score" in present)
        raise DeemError(
            f"{lacking(name, columns, 'signed effects (beta, odds ratio or z)', 'beta')}{scores}"
        )
    _require_distinct(name, columns, roles)
    if "hmeffectallele" in present:
        _require_one_orientation(name, roles)
    positions = [c for c in columns if {plain_name(c), bare_name(c)} & set(known["position"])]
    labels = {plain_name(each.label) for each in others} & set(ROLES)
    return Mapped(
        "TwoSampleMR" if plain_name(group or "") in ROLES else layout.name,
        roles,
        counts,
        list(dict.fromkeys(candidates)),
        positions,
        basis,
        group,
        passed_over,
        [column for column in columns if labels & set(effect_sets.words(column))],
    )


def _by_name(columns: Sequence[str]) -> tuple[dict[str, str], dict[str, float]]:
    present: dict[str, str] = {}
    counts = {}
    for column in columns:
        if found := _COUNT_IN_NAME.fullmatch(column):
            counts["cases" if found[1] in "Aa" else "controls"] = float(found[2])
        present.setdefault(f"frq{found[1].lower()}" if found else plain_name(column), column)
    for column in columns:
        present.setdefault(bare_name(column) or plain_name(column), column)
    return present, counts


def _recognise(present: Mapping[str, str], columns: Sequence[str]) -> tuple[Layout, list[str]]:
    for layout in LAYOUTS:
        if present.keys() >= set(layout.signs.split()) and present.keys().isdisjoint(
            layout.unless.split()
        ):
            if layout.group is None:
                return layout, []
            found = (re.fullmatch(layout.group, column, re.IGNORECASE) for column in columns)
            if groups := [each[1] for each in found if each]:
                return layout, groups
    return FALLBACK, []


def _set_to_read(
    name: str,
    sets: Mapping[str, EffectSet],
    roles: Mapping[str, str],
    chosen: Mapping[str, str],
    asked: str | None,
    role: str,
) -> EffectSet | None:
    if named := next((chosen[each] for each in EFFECTS if each in chosen), None):
        return next((each for each in sets.values() if named in each.roles.values()), None)
    own_effect = next((each for each in EFFECTS if each in roles), None)
    return effect_sets.choose(name, sets.values(), own_effect, asked, role)


def _with_set(
    roles: dict[str, str], present: dict[str, str], taken: EffectSet, sets: Mapping[str, EffectSet]
) -> dict[str, str]:
    """Unlabelled statistics that have an effect of their own are another study's."""
    has_own_z = "z" in roles and (taken.is_result or taken.roles.keys() & {"z", "p"})
    if has_own_z or roles.keys() & set(EFFECTS[:-1]):
        roles = {role: each for role, each in roles.items() if role not in _OF_ONE_SET + _SIZES}
    for wider in sets.values():  # as all_meta_AF beside all_inv_var_meta_beta
        if wider.words and wider.words < taken.words and "frequency" in wider.roles:
            roles["frequency"] = wider.roles["frequency"]
    numbered = {role: column for role, column in taken.roles.items() if role in ("a1", "a2")}
    present |= numbered
    return roles | {role: each for role, each in taken.roles.items() if role not in numbered}


def _lone(sets: Mapping[str, EffectSet], role: str, present: Mapping[str, str]) -> dict[str, str]:
    found = [each for each in sets.values() if role in each.roles]
    if len(found) != 1:
        return {}
    names_its_allele = role == "beta" and allele_columns.named_by(found[0].label, present)
    return {role: found[0].roles[role]} if found[0].may_stand_alone or names_its_allele else {}


def _counts(columns: Sequence[str]) -> dict[str, str]:
    """Of cases and controls, in whatever words."""
    found = ((_COUNT.fullmatch(plain_name(column)), column) for column in reversed(columns))
    return {str(match.lastgroup): column for match, column in found if match}


def _first(present: Mapping[str, str], names: Sequence[str]) -> str | None:
    return next((present[name] for name in names if name in present), None)


def _find(name: str, columns: Sequence[str], wanted: str) -> str:
    """A column by its name or its number, or a part of one."""
    found = [wanted] if wanted in columns else []
    found = found or [each for each in columns if plain_name(each) == plain_name(wanted)]
    if not found and wanted.isdecimal() and 0 < int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    column, _, part = wanted.rpartition(":")
    if not found and column:
        return f"{_find(name, columns, column)}:{part}"
    if len(found) != 1:
        raise DeemError(
            f"{name} has no single column named {wanted!r}. Choose from: {listed(columns)}."
        )
    return found[0]


def _require_one_orientation(name: str, roles: Mapping[str, str]) -> None:
    signed = [roles[role] for role in ("effect_allele", "other_allele", *EFFECTS) if role in roles]
    if len({plain_name(column).startswith("hm") for column in signed}) > 1:
        raise DeemError(
            f"{name}: {listed(signed)} mix harmonised (hm_) and original columns, whose alleles "
            "differ in order. Name the effect and both alleles from one set, or name none."
        )


def _overridden(found: Mapping[str, str], chosen: Mapping[str, str]) -> dict[str, str]:
    roles = {role: column for role, column in found.items() if column not in chosen.values()}
    roles |= {role: found[role] for role in ("locus", "alleles") if role in found}
    for rivals in (EFFECTS, ("p", "neg_log10_p")):
        if chosen.keys() & set(rivals):
            roles = {role: column for role, column in roles.items() if role not in rivals}
    if chosen.keys() & {"cases", "controls"}:
        roles.pop("n", None)
    if "ci_low" in chosen or ("z" in chosen and not chosen.keys() & set(EFFECTS[:-1])):
        roles.pop("se", None)
    return roles | dict(chosen)


def require_identity(name: str, columns: Sequence[str], roles: Mapping[str, str]) -> None:
    if not (roles.keys() & {"id", "locus"} or roles.keys() >= {"chromosome", "position"}):
        role = (
            "position" if "chromosome" in roles else "chromosome" if "position" in roles else "id"
        )
        raise lacking(name, columns, "SNP ids or positions", role)


def _require_distinct(name: str, columns: Sequence[str], roles: Mapping[str, str]) -> None:
    for role, column in roles.items():
        if column and columns.count(column) > 1:
            raise DeemError(f"{name} has two columns named {column} ({role}). Rename one.")
    if "effect_allele" in roles and roles["effect_allele"] == roles.get("other_allele"):
        raise DeemError(f"{name}: one column is given for both alleles. Name two.")


def lacking(name: str, columns: Sequence[str], what: str, role: str) -> DeemError:
    return DeemError(
        f"{name} has no column known to give {what}. Its columns are: {listed(columns)}. "
        f"Name the right one with {option('columns', f'{role}=NAME')}."
    )
