"""A GWAS as the user gives it: a file or data frame, and what it does not say about itself."""

import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any

from deem_scale.errors import DeemError, refuse_url

SIMULATED_MARK = "deem_simulated"  # a column, which outlasts renaming and saving again
ROLES = ("selection", "exposure", "outcome")
COLUMN_ROLES = (
    "id",
    "chromosome",
    "position",
    "effect_allele",
    "other_allele",
    "beta",
    "odds_ratio",
    "hazard_ratio",
    "se",
    "ci_low",
    "ci_high",
    "z",
    "p",
    "neg_log10_p",
    "frequency",
    "n",
    "cases",
    "controls",
    "trait",
    "test",
)
# What `Gwas.scale` may be, and what results call it.
SCALES = {
    "unit": "beta",
    "sd": "standard deviation",
    "log-odds": "log odds ratio",
    "log-hazard": "log hazard ratio",
    "risk-difference": "risk difference",
}


@dataclass(frozen=True)
class Gwas:
    """Summary statistics in a file, or in a polars or pandas data frame.

    The source may also be a folder, an archive or a pattern such as "chr*.txt.gz", for a GWAS
    with one file for each chromosome. `columns` maps roles to the source's column names, as in
    {"effect_allele": "A2"}; the name "" turns a role off. `n`, or `cases` and `controls`, replace
    the source's sample sizes. `population` chooses among several sets of columns in one table, and
    `trait` among the traits of its rows. `scale` says what the effects measure: "unit", "sd",
    "log-odds", "log-hazard" or "risk-difference". `chain` is a UCSC chain file that lifts
    positions to the panel's genome build. All win over what is detected.
    """

    source: Any
    _: KW_ONLY
    columns: Mapping[str, str] | None = None
    n: float | None = None
    cases: float | None = None
    controls: float | None = None
    population: str | None = None
    trait: str | None = None
    scale: str | None = None
    chain: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if not (is_path(self.source) or hasattr(type(self.source), "columns")):
            raise DeemError(
                f"A GWAS is a path or a polars or pandas data frame, not {type(self.source)}."
            )
        for path in (self.source, self.chain):
            refuse_url(path, "Download the file first.")
        if not isinstance(self.columns, Mapping | None):
            raise DeemError(f'{name_of(self)}: give columns as a dict, such as {{"beta": "B"}}.')
        if not isinstance(self.population, str | None):
            raise DeemError(f'{name_of(self)}: give population as a name, such as "EUR".')
        if not isinstance(self.trait, str | None):
            raise DeemError(f'{name_of(self)}: give trait as text, such as "LDL".')
        if self.scale not in (*SCALES, None):
            raise DeemError(f"{name_of(self)}: scale must be one of {', '.join(SCALES)}.")
        if not (self.chain is None or is_path(self.chain)):
            raise DeemError(f"{name_of(self)}: give chain as the path of a UCSC chain file.")
        for role, column in (self.columns or {}).items():
            if role not in COLUMN_ROLES or not isinstance(column, str):
                raise DeemError(
                    f"{name_of(self)}: cannot use {role}={column!r}. Give a column's name for "
                    f"any of these roles: {', '.join(COLUMN_ROLES)}."
                )
        for name in ("n", "cases", "controls"):
            size = getattr(self, name)
            if size is not None and not (isinstance(size, Real) and 1 <= float(size) < math.inf):
                raise DeemError(f"{name_of(self)}: {name} is {size!r}. Give a number of people.")
        if (self.cases is None) != (self.controls is None):
            raise DeemError(f"{name_of(self)}: give both cases and controls, or neither.")


GWAS_HINTS = tuple(each.name for each in fields(Gwas) if each.name != "source")
PathLike = str | os.PathLike[str]
GwasLike = Gwas | PathLike | Any  # the last stands for a pandas or polars data frame


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def name_of(gwas: Gwas) -> str:
    return os.fspath(gwas.source) if is_path(gwas.source) else "the data frame"


def option(name: str, value: str) -> str:
    """A reading option as `deem import` takes it, ready for a shell."""
    return f"--{name} {shlex.quote(value)}"


def with_role(message: str, role: str) -> str:
    """With the reading options spelt as `deem estimate` takes them for this GWAS."""
    hints = "|".join(each for each in GWAS_HINTS if each != "chain")  # one serves all the files
    return re.sub(rf"(?<= )--({hints})(?= )", rf"--{role}-\1", message)


def listed(names: Sequence[str], most: int = 60) -> str:
    shown = [each[:60] if each.isprintable() else repr(each[:60]) for each in names[:most]]
    return ", ".join(shown) + (", ..." if len(names) > most else "")


def same_source(first: Gwas, second: Gwas) -> bool:
    """And read in the same way."""
    if is_path(first.source) and is_path(second.source):
        same = os.path.normpath(first.source) == os.path.normpath(second.source)
    else:
        same = first.source is second.source
    return same and all(getattr(first, hint) == getattr(second, hint) for hint in GWAS_HINTS)


def kind_of(role: str) -> str:
    """Among several exposures, roles are numbered, as in "exposure 2"."""
    return role.partition(" ")[0]
