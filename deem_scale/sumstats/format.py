"""Names and constants of the aligned GWAS file, which the docs describe."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import xxhash

from deem_scale.errors import Caution

FORMAT = "deem-gwas"
FORMAT_VERSION = 2  # version 1 lacks the last reason and the last fields of GwasInfo
CHECKED_ROWS = 8192  # each run of this many values has a checksum

COLUMNS = {"beta": "<f8", "se": "<f8", "n": "<f8", "palindrome": "u1"}
LEFT_OUT = {"line": "<i8", "reason": "u1", "row": "<i4", "id": "u1"}
OTHER_TRAIT = "other-trait"  # such rows are counted, but not listed
# The codes of the cautions that call for no action.
NOTES = (
    "standardised-scale",
    "se-from-p",
    "low-n",
    "several-effects",
    "original-columns",
    "effect-allele-assumed",
    "linear-model",
    "lifted",
)


@dataclass(frozen=True)
class GwasInfo:
    """How a GWAS was read and aligned. `n_aligned` and the `left_out` counts add to `n_rows`."""

    name: str
    source_fingerprint: str
    reference_fingerprint: str
    layout: str
    columns: dict[str, str]  # by role
    scale: str  # "standardised" if made from z and N, else one of the values of `source.SCALES`
    binary: bool
    n_rows: int
    n_aligned: int
    left_out: dict[str, int]
    alignment: dict[str, int]
    cautions: list[Caution]
    simulated: bool = False  # `deem simulate` wrote it
    population: str | None = None  # the set of columns, the sheet or the VCF sample that was read
    trait: str | None = None  # by which the rows were chosen
    converted_case_share: float | None = None  # by which a linear model's effects became log odds


class Palindrome(IntEnum):
    """What the policy `infer` does with a SNP's effect, which is stored as labelled."""

    NO = 0
    AS_LABELLED = 1
    REVERSED = 2
    UNRESOLVED = 3


class Code(IntEnum):
    @property
    def slug(self) -> str:
        return self.name.lower().replace("_", "-")


class Reason(Code):
    """Why a source row was left out."""

    KEPT = 0
    MALFORMED_ROW = 1
    OTHER_TEST = 2
    FLAGGED_BY_SOURCE = 3
    NO_EFFECT = 4
    NO_STANDARD_ERROR = 5
    NO_ALLELES = 6
    NO_ID_OR_POSITION = 7
    NOT_IN_REFERENCE = 8
    ALLELES_DIFFER = 9
    AMBIGUOUS_MATCH = 10
    AMBIGUOUS_INDEL = 11
    OTHER_BUILD = 12
    DUPLICATE = 13
    CONFLICTING_DUPLICATE = 14
    NOT_LIFTED = 15


def checksum(*contents: Any) -> int:
    """Of bytes or contiguous arrays, one after another."""
    digest = xxhash.xxh3_64()
    for content in contents:
        digest.update(content)
    return digest.intdigest()


def run_checksums(values: Any) -> list[int]:
    return [checksum(values[at : at + CHECKED_ROWS]) for at in range(0, len(values), CHECKED_ROWS)]
