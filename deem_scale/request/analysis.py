"""One analysis as a user asks for it."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deem_scale.errors import DeemError
from deem_scale.option_fields import flag, options_of
from deem_scale.request.options import SNP_LISTS, Options, SnpOptions
from deem_scale.sumstats.source import GWAS_HINTS, ROLES, Gwas, GwasLike, is_path


@dataclass(frozen=True)
class Request:
    gwas: dict[str, Gwas]  # by role; the selection may be absent
    options: Options
    exposure_name: str
    outcome_name: str

    @classmethod
    def of(
        cls,
        given: Mapping[str, GwasLike | None],
        options: Options,
        exposure_name: str | None = None,
        outcome_name: str | None = None,
    ) -> "Request":
        gwas = {role: as_gwas(each) for role in ROLES if (each := given.get(role)) is not None}
        if not gwas.keys() >= {"exposure", "outcome"}:
            raise DeemError("An analysis needs both an exposure and an outcome GWAS.")
        return cls(
            gwas,
            options.for_gwas(gwas),
            str(exposure_name or _trait_name(gwas, "exposure")),
            str(outcome_name or _trait_name(gwas, "outcome")),
        )

    def command(self, ld: str | None) -> str:
        """The command that repeats this analysis, quoted for a POSIX shell."""
        words = ["deem", "estimate", *(("--ld", ld) if ld else ("--independent",))]
        words += [word for role, it in self.gwas.items() for word in gwas_words(role, it)]
        words += option_words(self.options, Options().for_gwas(self.gwas))
        for role, name in (("exposure", self.exposure_name), ("outcome", self.outcome_name)):
            if name != _trait_name(self.gwas, role):
                words.append(f"--{role}-name={name}")
        return shlex.join(words)


def gwas_words(role: str, gwas: Gwas) -> list[str]:
    words = [f"--{role}", str(path_of(gwas) or "<data frame>")]
    for hint in GWAS_HINTS:
        if value := getattr(gwas, hint):
            words += [f"--{role}-{hint}", _spelled(value)]
    return words


def option_words(options: SnpOptions, usual: SnpOptions) -> list[str]:
    words = []
    for name in (each.name for each in options_of(options)):
        if name in SNP_LISTS:  # a file's name may hold a comma
            words += [word for it in getattr(options, name) for word in (flag(name), it)]
        elif (value := getattr(options, name)) != getattr(usual, name):
            spelled = [flag(name if value else f"no_{name}")]
            words += spelled if isinstance(value, bool) else [flag(name), _spelled(value)]
    return words


def as_gwas(given: GwasLike) -> Gwas:
    return given if isinstance(given, Gwas) else Gwas(given)


def path_of(gwas: Gwas) -> Path | None:
    return Path(gwas.source) if is_path(gwas.source) else None


def _trait_name(gwas: Mapping[str, Gwas], role: str) -> str:
    own = gwas[role]
    is_shared = path_of(gwas["exposure"]) == path_of(gwas["outcome"]) and not own.population
    return own.trait or (role if is_shared else file_stem(own) or role)


def file_stem(gwas: Gwas) -> str:
    path = path_of(gwas)
    endings = (
        "gz|bgz|zst|zip|tar|tgz|txt|tsv|csv|xlsx|h5|vcf|bcf|parquet|tbl|sumstats|fastGWA|regenie"
    )
    return re.sub(rf"(?i)(\.({endings}))+$", "", path.name) if path else ""


def _spelled(value: Any) -> str:
    if hasattr(value, "items"):
        return ",".join(f"{role}={name}" for role, name in value.items())
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return ",".join(value) if isinstance(value, tuple) else str(value)
