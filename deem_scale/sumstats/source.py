"""A GWAS as the user gives it: a file or data frame, and what it does not say about itself."""

import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from deem_scale.errors import DeemError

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
)


@dataclass(frozen=True)
class Gwas:
    """Summary statistics in a file, or in a polars or pandas data frame.

    `columns` maps roles to the source's column names, as in {"effect_allele": "A2"}; the name ""
    turns a role off. `n`, or `cases` and `controls`, replace the source's sample sizes.
    `population` chooses among several sets of results in one file. All win over what is detected.
    """

    source: Any
    _: KW_ONLY
    columns: Mapping[str, str] | None = None
    n: float | None = None
    cases: float | None = None
    controls: float | None = None
    population: str | None = None

    def __post_init__(self) -> None:
        if not (is_path(self.source) or hasattr(type(self.source), "columns")):
            raise DeemError(
                f"A GWAS is a path or a polars or pandas data frame, not {type(self.source)}."
            )
        if not isinstance(self.columns, Mapping | None):
            raise DeemError(f'{name_of(self)}: give columns as a dict, such as {{"beta": "B"}}.')
        if not isinstance(self.population, str | None):
            raise DeemError(f'{name_of(self)}: give population as a name, such as "EUR".')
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


PathLike = str | os.PathLike[str]
GwasLike = Gwas | PathLike | Any  # the last stands for a pandas or polars data frame


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def name_of(gwas: Gwas) -> str:
    return os.fspath(gwas.source) if is_path(gwas.source) else "the data frame"


def option(name: str, value: str) -> str:
    """How messages spell a reading option."""
    return f"--{name} {value} (on `deem estimate`: --exposure-{name} and the like)"
