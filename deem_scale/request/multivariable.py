"""An analysis of several exposures as a user asks for it."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from deem_scale.comparison.options import STRONG_P, method_names
from deem_scale.comparison.registry import MULTIVARIABLE
from deem_scale.errors import DeemError
from deem_scale.estimator.settings import P_VALUES
from deem_scale.estimator.variants import THREE_GWAS
from deem_scale.option_fields import option
from deem_scale.request.analysis import as_gwas, file_stem, gwas_words, option_words, path_of
from deem_scale.request.options import SnpOptions
from deem_scale.sumstats.source import Gwas, GwasLike, is_path

MOST_EXPOSURES = 20


@dataclass(frozen=True)
class SeveralOptions(SnpOptions):
    as_published: bool = False  # these two are not offered here
    exposure_inflation: float = 1.0
    p_threshold: float = option(
        THREE_GWAS.p_threshold, "For DEEM: shared out among the selection GWAS.", P_VALUES
    )
    seed: int = option(0, "For the median's random draws.", (0, 2**32 - 1))
    methods: tuple[str, ...] = option(
        (),
        f"The usual methods to run: all, or some of {', '.join(MULTIVARIABLE)}.  [default: all "
        "with --independent]",
        (),
        "NAME,...",
    )
    strong_p_threshold: float | None = option(
        None,
        f"The p-value, for any exposure, of the usual methods' instruments.  [default: "
        f"{STRONG_P['exposure']:g}; less strict with --selection; 1 with --independent]",
        P_VALUES,
    )
    clump_r2: float = option(0.01, "The r², beyond chance, that those are clumped at.", (0, 0.5))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "methods", method_names(self.methods or (), MULTIVARIABLE))


@dataclass(frozen=True)
class SeveralRequest:
    exposures: list[Gwas]
    selections: list[Gwas]  # one for each exposure, or none
    outcome: Gwas
    names: list[str]
    outcome_name: str
    options: SeveralOptions
    error_correlation: Any  # a path, a matrix or None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "SeveralRequest":
        """From the arguments of `multivariable`."""
        exposures, selections = _listed(given["exposures"]), _listed(given["selections"])
        names = given["exposure_names"]
        if names is None and isinstance(given["exposures"], Mapping):
            names = list(given["exposures"])
        if isinstance(given["selections"], Mapping):
            selections = _by_name(given["selections"], names or ())
        if not 2 <= (count := len(exposures)) <= MOST_EXPOSURES:
            way_out = "For one, use `deem estimate`." if count < 2 else "Leave some out."
            raise DeemError(f"Give 2 to {MOST_EXPOSURES} exposures, not {count}. {way_out}")
        if len(selections) not in (0, count):
            raise DeemError(
                f"There are {count} exposures and {len(selections)} selection GWAS. Give one "
                "--selection for each exposure, in the same order, or none."
            )
        outcome, options = as_gwas(given["outcome"]), SeveralOptions.among(given)
        outcome_name = str(given["outcome_name"] or _own_name(outcome) or "outcome")
        named = _names(exposures, names), outcome_name
        return cls(exposures, selections, outcome, *named, options, given["error_correlation"])

    @property
    def gwas(self) -> dict[str, Gwas]:
        numbered = {"selection": self.selections, "exposure": self.exposures}
        roles = {f"{k} {n}": it for k, each in numbered.items() for n, it in enumerate(each, 1)}
        return roles | {"outcome": self.outcome}

    def strong_p_threshold(self, has_ld: bool) -> float:
        with_ld = (
            STRONG_P["selection"] / len(self.names) if self.selections else STRONG_P["exposure"]
        )
        return self.options.strong_p_threshold or (with_ld if has_ld else 1.0)

    def command(self, ld: str | None) -> str:
        """The command that repeats this analysis, quoted for a POSIX shell."""
        words = ["deem", "multivariable", *(("--ld", ld) if ld else ("--independent",))]
        for at, (gwas, name) in enumerate(zip(self.exposures, self.names, strict=True)):
            words += [*gwas_words("exposure", gwas), f"--exposure-name={name}"]
            words += gwas_words("selection", self.selections[at]) if self.selections else []
        words += [*gwas_words("outcome", self.outcome), f"--outcome-name={self.outcome_name}"]
        if (given := self.error_correlation) is not None:
            words += ["--error-correlation", str(given) if is_path(given) else "<matrix>"]
        return shlex.join(words + option_words(self.options, SeveralOptions()))


def _listed(given: Any) -> list[Gwas]:
    if isinstance(given, Mapping):
        given = given.values()
    is_one = is_path(given) or hasattr(type(given), "columns") or not isinstance(given, Iterable)
    several: Iterable[GwasLike] = () if given is None else [given] if is_one else given
    return list(map(as_gwas, several))


def _by_name(selections: Mapping[str, GwasLike], names: Iterable[str]) -> list[Gwas]:
    if set(selections) != set(names):
        raise DeemError("The keys of selections must be the exposures' names.")
    return [as_gwas(selections[name]) for name in names]


def _own_name(gwas: Gwas) -> str:
    return gwas.trait or " ".join(filter(None, (file_stem(gwas), gwas.population)))


def _names(exposures: list[Gwas], given: Any) -> list[str]:
    """Files of one name are told apart by their folders, or else by numbers."""
    given = [None] * len(exposures) if given is None else given
    if isinstance(given, str) or len(given := list(given)) != len(exposures):
        raise DeemError(f"Give one name for each of the {len(exposures)} exposures.")
    names = [str(name or _own_name(each)) for name, each in zip(given, exposures, strict=True)]
    for attempt in ("folder", "number"):
        counts = Counter(names)
        for at, each in enumerate(exposures):
            if not given[at] and (not names[at] or counts[names[at]] > 1):
                folder = path.absolute().parent.name if (path := path_of(each)) else ""
                numbered = f"{_own_name(each) or 'exposure'} {at + 1}"
                in_folder = f"{folder}/{names[at]}" if folder else ""
                names[at] = in_folder if attempt == "folder" else numbered
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise DeemError(f"Two exposures are called {name}. Give each its own --exposure-name.")
    return names
