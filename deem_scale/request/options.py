"""Every option of an analysis, defined once for the Python API, the command line and manifests."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from deem_scale.comparison.options import ComparisonOptions
from deem_scale.errors import DeemError, refuse_url
from deem_scale.estimator.settings import Settings
from deem_scale.option_fields import flag, option
from deem_scale.request.regions import parse_region, split_regions

SNP_LISTS = ("extract", "exclude")
MAX_INLINE_IDS = 100_000


@dataclass(frozen=True)
class SnpOptions(Settings):
    palindromic: str = option(
        "infer", "A/T and C/G SNPs: infer the strand, keep or drop them.", ("infer", "keep", "drop")
    )
    region: str | None = option(None, "Use only this region, ends included.", (), "CHR:FROM-TO")
    exclude_region: tuple[str, ...] = option(
        (), "Leave out this region, or mhc. May be repeated.", (), "CHR:FROM-TO"
    )
    extract: tuple[str, ...] = option((), "Use only the SNPs that this file lists.", (), "FILE")
    exclude: tuple[str, ...] = option((), "Leave out the SNPs that this file lists.", (), "FILE")
    chain: str | None = option(
        None, "A UCSC chain file, for any GWAS on another genome build than the panel.", (), "FILE"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region is not None:
            object.__setattr__(self, "region", str(self.region))
            parse_region(self.region)
        if self.chain is not None:
            refuse_url(self.chain, "Download the file first.")
            object.__setattr__(self, "chain", str(self.chain))
        object.__setattr__(self, "exclude_region", split_regions(_several(self.exclude_region)))
        for name in SNP_LISTS:
            given = getattr(self, name)
            if name == "extract" and not isinstance(given, tuple | None) and not _several(given):
                raise DeemError("extract lists no SNP. Leave it out to use them all.")
            if len(items := _several(given)) > MAX_INLINE_IDS:
                raise DeemError(
                    f"{flag(name)} has over {MAX_INLINE_IDS:,} ids. Put them in a file."
                )
            for each in items[:100]:
                refuse_url(each, "Download the file first.")
            object.__setattr__(self, name, items)


@dataclass(frozen=True)
class Options(ComparisonOptions, SnpOptions):
    """Of an analysis of one exposure."""


def _several(given: Any) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str | os.PathLike):
        return tuple(map(str, given))
    return () if given is None else (str(given),)


def parse_columns(text: str) -> dict[str, str]:
    """From "effect_allele=A2,beta=B"."""
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(role.strip() and equals for role, equals, _ in pairs):
        raise DeemError(f"Name columns like effect_allele=A2,beta=B; {text!r} is not of that form.")
    columns: dict[str, str] = {}
    for role, _, name in pairs:
        if columns.setdefault(role.strip(), name.strip()) != name.strip():
            raise DeemError(f"Two columns are given for {role.strip()}, in {text!r}. Keep one.")
    return columns
