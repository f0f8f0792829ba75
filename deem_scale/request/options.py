"""Every option of an analysis, defined once for the Python API, the command line and manifests."""

import re
from dataclasses import dataclass

from deem_scale.comparison.options import ComparisonOptions
from deem_scale.errors import DeemError
from deem_scale.estimator.settings import Settings
from deem_scale.option_fields import option
from deem_scale.textio.chromosomes import chromosome_code

_LAST_POSITION = 2**31 - 1


@dataclass(frozen=True)
class _SnpOptions(Settings):
    palindromic: str = option(
        "infer", "A/T and C/G SNPs: infer the strand, keep or drop them.", ("infer", "keep", "drop")
    )
    region: str | None = option(None, "Use only this region, ends included.", (), "CHR:FROM-TO")


@dataclass(frozen=True)
class Options(ComparisonOptions, _SnpOptions):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region is not None:
            object.__setattr__(self, "region", str(self.region))
            parse_region(self.region)


def parse_region(region: str) -> tuple[int, int, int]:
    """The chromosome's code, and the first and last position. A chromosome alone is all of it."""
    found = re.fullmatch(r"(\w+)(?::(\d+)-(\d+))?", re.sub("[ ,_]", "", region))
    if not found or not chromosome_code(found[1]) or int(found[2] or 0) > int(found[3] or 0):
        raise DeemError(f"The region {region!r} is not CHR:FROM-TO, such as 22:20000000-25000000.")
    first, last = int(found[2] or 0), int(found[3] or _LAST_POSITION)
    return chromosome_code(found[1]), min(first, _LAST_POSITION), min(last, _LAST_POSITION)


def parse_columns(text: str) -> dict[str, str]:
    """From "effect_allele=A2,beta=B"."""
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(role.strip() and equals for role, equals, _ in pairs):
        raise DeemError(f"Name columns like effect_allele=A2,beta=B; {text!r} is not of that form.")
    return {role.strip(): name.strip() for role, _, name in pairs}
