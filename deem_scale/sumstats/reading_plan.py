"""Settles, from the header and the first rows, how a table's columns are to be read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from deem_scale.errors import Caution, DeemError
from deem_scale.sumstats import allele_columns, cell_parts, cells, identifiers
from deem_scale.sumstats.allele_columns import Basis
from deem_scale.sumstats.columns import Mapped, lacking, require_identity
from deem_scale.sumstats.layouts import EFFECTS, plain_name
from deem_scale.sumstats.source import Gwas, listed, option
from deem_scale.sumstats.statistics import NUMERIC, Numbers, are_ratios
from deem_scale.sumstats.tables.base import Table

ADDITIVE = r"(?i)^\s*(ADD(ITIVE)?([-_](WGR|FIRTH|SPA|CONDTL)\S*)?|ALLELIC|TREND)\s*$"
OF_THE_SNP = rf"{ADDITIVE}|{cells.LOCUS.removeprefix('(?i)')}|^rs\d"  # RVTESTS names its place
_OTHER_MODEL = r"(?i)^\s*(DOM|REC|GENO|HET|HOM)"
_JOINT_TERM = r"^\s*(DOMDEV|ADDx)"
_STATED = re.compile(r"Total(Cases|Controls)=(\d+(?:\.\d+)?(?:[eE]\+?\d\d?)?)")
_DIGIT_ALLELES = {"1", "2", "3", "4"}
_ANY_EFFECT = ("effect", "effectsize", "estimate", "effsize")  # names that a ratio may have too
_HAZARD = r"(?i)(log|ln).?(hr|haz)"
_SURVIVAL_COLUMN = re.compile(r"n(events?|censor(ed)?)")


@dataclass
class ReadingPlan:
    roles: dict[str, str]  # the columns that are read; some only to be checked against the others
    effect: str  # the role that gives the effect
    spread: str | None  # and the SE
    basis: Basis
    decimal_comma: bool
    digit_alleles: bool
    n: float  # of rows that give none
    case_share: float  # likewise
    scale: str  # as far as the columns tell
    binary: bool
    cautions: list[Caution]


class Planner:
    def __init__(self, gwas: Gwas, table: Table, mapped: Mapped, sample: pl.DataFrame) -> None:
        self._gwas, self._table, self._mapped, self._name = gwas, table, mapped, table.name
        self._given: Mapping[str, str] = gwas.columns or {}
        self._sample, self._roles = sample, dict(mapped.roles)
        self._cautions: list[Caution] = []

    def plan(self) -> ReadingPlan:
        basis = self._identify()
        self._settle_interval()
        self._settle_test()
        columns = [self._cells(role) for role in NUMERIC if role in self._roles]
        commas, points = (sum(it.str.contains(f"[{m}][0-9]").sum() for it in columns) for m in ",.")
        self._comma = commas > points
        n, share = self._sizes()
        self._recognise_ratios()
        effect, spread = self._sources(n)
        scale, binary = self._scale(effect, spread)
        alleles = set(cells.text(self._cells("effect_allele")).drop_nulls()) - {"0"}
        digits = bool(alleles & {"3", "4"}) and alleles <= _DIGIT_ALLELES
        if passed_over := self._mapped.passed_over:
            self._caution(
                "several-effects",
                f"has several sets of effects. {self._roles[effect]} was taken as the result, and "
                f"not {listed(passed_over, 5)}; choose another with "
                f"{option('columns', 'beta=NAME')}.",
            )
        roles = self._needed(effect, spread)
        figures = digits, n, share, scale, binary or share > 0
        return ReadingPlan(roles, effect, spread, basis, self._comma, *figures, self._cautions)

    def _caution(self, code: str, text: str) -> None:
        self._cautions.append(Caution(code, f"{self._name} {text}"))

    def _cells(self, role: str) -> pl.Series:
        return cell_parts.with_parts(self._sample, [self._roles[role]])[self._roles[role]]

    def _numbers(self) -> Numbers:
        return Numbers({role: self._cells(role) for role in self._roles}, self._comma)

    def _filled(self, role: str) -> bool:
        return role in self._roles and cells.text(self._cells(role)).count() > 0

    def _identify(self) -> Basis:
        """Find the ids, and the alleles if they have no columns."""
        candidates, basis = self._mapped.id_candidates, self._mapped.basis
        id_is_given = "id" in self._given
        roles = identifiers.by_content(self._roles, candidates, self._sample, id_is_given)
        require_identity(self._name, self._table.columns, roles)
        if "effect_allele" in roles or basis is not Basis.DOUBTFUL:
            found = allele_columns.by_content(roles, candidates, self._sample)
            roles |= {
                role: each for role, each in found.items() if "other_allele" not in self._given
            }
            if "alleles" in roles and "effect_allele" in found:
                basis = Basis.DOUBTFUL  # a list has less of a convention than an id has
        if "effect_allele" not in roles:
            what = "the effect allele beyond doubt"
            raise lacking(self._name, self._table.columns, what, "effect_allele")
        is_unsure = basis in (Basis.ASSUMED, Basis.DOUBTFUL)
        if is_unsure and (rival := allele_columns.rival(roles, self._sample)):
            answers = (
                option("columns", f"effect_allele={it}") for it in (rival, roles["effect_allele"])
            )
            raise DeemError(
                f"In {self._name}, column {rival} picks one of each SNP's alleles, so it may be "
                f"the effect's. Look it up in the study's notes, and pass {' or '.join(answers)}."
            )
        self._roles = roles
        return basis

    def _settle_interval(self) -> None:
        """An interval may be in one cell."""
        roles = self._roles
        if "interval" in roles and cell_parts.holds_interval(self._cells("interval")):
            low, high = cell_parts.ends_of(roles["interval"])
            self._roles = roles = {"ci_low": low, "ci_high": high} | roles
        if "ci_high" not in roles or self._given.get("ci_low") == "":
            roles.pop("ci_low", None)

    def _settle_test(self) -> None:
        """A column called test names a model only if it has words that we know."""
        if "test" not in self._roles:
            return
        tests = self._cells("test")
        if tests.str.contains(_JOINT_TERM).any():
            self._caution(
                "joint-model",
                "has dominance or interaction terms, so its additive effects are adjusted for them "
                "and are not those that MR needs. Use a GWAS with the additive term alone.",
            )
        if not tests.str.contains(OF_THE_SNP).any() and not tests.str.contains(_OTHER_MODEL).any():
            del self._roles["test"]

    def _sizes(self) -> tuple[float, float]:
        """N and the share of cases, as the user or else the header gives them."""
        gwas, roles, preamble = self._gwas, self._roles, self._table.preamble
        stated = self._mapped.counts | {r.lower(): float(n) for r, n in _STATED.findall(preamble)}
        if gwas.cases and gwas.controls:
            stated = {"cases": gwas.cases, "controls": gwas.controls}
        total = sum(stated.values()) if len(stated) == 2 or "=Continuous" in preamble else 0
        share = stated.get("cases", 0) / total if total else np.nan
        if "cases" in roles and "controls" in roles and "n" not in roles:
            controls = np.nan_to_num(cells.counts(self._cells("controls"), self._comma))
            if self._filled("cases") and not controls.any():  # everyone of a continuous trait
                roles["n"] = roles.pop("cases")
        return float(gwas.n or total or np.nan), share if 0 < share < 1 else np.nan

    def _recognise_ratios(self) -> None:
        """A column called Effect may hold ratios. That is believed if the interval bears it out."""
        roles, numbers = self._roles, self._numbers()
        if plain_name(roles.get("beta", "")) not in _ANY_EFFECT or "beta" in self._given:
            return
        if are_ratios(numbers["beta"]) and "ci_low" in roles:
            with np.errstate(all="ignore"):
                middle = np.sqrt(numbers["ci_low"] * numbers["ci_high"]) / numbers["beta"]
            if np.mean(np.abs(middle - 1) < 0.01) > 0.5:
                models = [each for each in self._sample if plain_name(each.name) == "model"]
                cox = any(each.str.contains("(?i)cox").any() for each in models)
                roles["hazard_ratio" if cox else "odds_ratio"] = roles.pop("beta")

    def _first(self, *choices: str) -> str | None:
        """Empty columns give way."""
        present = [role for role in choices if role in self._roles]
        filled = [role for role in present if role in self._given or self._filled(role)]
        return next(iter(filled or present), None)

    def _sources(self, n: float) -> tuple[str, str | None]:
        roles, effect = self._roles, self._first(*EFFECTS) or "beta"
        if effect == "z":
            spread = "se" if self._filled("se") else None
            if not (spread or "n" in roles or roles.keys() >= {"cases", "controls"} or n > 0):
                raise DeemError(f"{self._name} gives z but no sample size. Add {option('n', 'N')}.")
            return effect, spread
        spread = self._first("se", "ci_low", "z", "neg_log10_p", "p")
        if spread is None:
            raise lacking(self._name, self._table.columns, "the standard error", "se")
        if spread == "p" and np.mean(self._numbers()["p"] > 1) > 0.02:
            logarithms = option("columns", f"neg_log10_p={roles['p']}")
            raise DeemError(
                f"Column {roles['p']} of {self._name} has values above 1, so it does not hold p "
                f"values. If it holds -log10 p, read it with {logarithms}."
            )
        if spread in ("p", "neg_log10_p"):
            self._caution(
                "se-from-p",
                f"has no standard errors, so they were derived from the effect and {roles[spread]}"
                ". That is only as exact as the digits of both.",
            )
        return effect, spread

    def _scale(self, effect: str, spread: str | None) -> tuple[str, bool]:
        """The scale, and whether the trait is known to be binary."""
        roles, table = self._roles, self._table
        names = {plain_name(column) for column in table.columns}
        survival = any(map(_SURVIVAL_COLUMN.fullmatch, names))
        hazard = self._filled("hazard_ratio") or survival or re.search(_HAZARD, roles[effect])
        logistic = (
            any(map(self._filled, ("case_frequency", "odds_ratio")))
            or effect == "odds_ratio"
            or ("units" in roles and self._cells("units").str.contains(r"(?i)log.?o(r|dds)").any())
            or re.search(r"(?i)(log|ln).?o(r\b|r_|dds)", roles[effect])
            or (self._mapped.layout == "PLINK 2" and "zstat" in names)
            or (self._mapped.layout == "SNPTEST" and "casestotal" in names)
        )
        binary = bool(
            hazard
            or logistic
            or "StudyType=CaseControl" in table.preamble
            or "expectedcaseminorac" in names
        )
        if effect == "z" and not spread:
            self._caution(
                "standardised-scale",
                "gives z without effects, so effects were derived from z and N. They are "
                "standardised, so this trait's unit is its standard deviation.",
            )
            return "standardised", binary
        return "log hazard ratio" if hazard else "log odds ratio" if logistic else "beta", binary

    def _needed(self, effect: str, spread: str | None) -> dict[str, str]:
        roles, gwas = self._roles, self._gwas
        unneeded = {role for role in NUMERIC if not self._filled(role)} - {"frequency"}
        unneeded -= {effect, spread, "ci_high" if spread == "ci_low" else None}
        unneeded |= {"case_frequency", "alleles", "interval", "trait", "units"}
        unneeded |= {"p"} if "neg_log10_p" in roles.keys() - unneeded else set()
        unneeded |= {"ci_high"} if "ci_low" not in roles.keys() - unneeded else set()
        unneeded |= {"se"} if spread != "se" else set()
        if gwas.cases:
            unneeded |= {"n", "twice_n", "cases", "controls"}
        elif "cases" not in roles:
            unneeded.add("controls")
        if gwas.n:
            unneeded.add("n")
        if "other_allele" in roles or not roles.keys() >= {"ref", "alt"}:
            unneeded |= {"ref", "alt"}
        if roles.keys() >= {"chromosome", "position"} or roles.get("locus") == roles.get("id"):
            unneeded.add("locus")
        return {role: column for role, column in roles.items() if role not in unneeded}
