"""Whether a matrix' signs refer to the table's alleles. PLINK 1.9's follow the minor ones."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import Caution

UNCHECKED = "ld-signs-unchecked"
ADVICE = "With PLINK 1.9, make the matrix with `--r square --keep-allele-order`."
_STRONG = 0.8
_MOSTLY_POSITIVE = 0.85  # of strong pairs, which are nearly all positive between minor alleles
_CLEARLY_APART = 0.25  # frequencies of two alleles that cannot be so strongly correlated
_FEWEST_CONFLICTS, _CONFLICT_SHARE = 3, 0.02
_FEWEST_SNPS = 2


def cautions(path: Path, matrix: Floats, frequency: Floats | None) -> list[Caution]:
    """`frequency` is of the table's first alleles."""
    first, second = np.nonzero(np.triu(np.abs(matrix) > _STRONG, 1))
    is_positive, log = matrix[first, second] > 0, _plink_log(path)
    if frequency is not None and np.isfinite(frequency).any() and len(first):
        partner = np.where(is_positive, frequency[second], 1 - frequency[second])
        conflicts = np.count_nonzero(np.abs(frequency[first] - partner) > _CLEARLY_APART)
        if conflicts < max(_FEWEST_CONFLICTS, _CONFLICT_SHARE * len(first)):
            return []
        message = (
            f"In {path.name}, {conflicts:,} of {len(first):,} strong correlations have a sign that "
            "the alleles' frequencies rule out. Either the signs or the frequencies are not of "
            f"the table's first alleles, and wrong signs give a wrong estimate. {ADVICE}"
        )
        return [Caution("ld-signs-doubtful", message)]
    if re.search(r"--(keep-allele-order|a[12]-allele|real-ref-alleles)", log):
        return []
    is_one_sided = np.count_nonzero(is_positive) >= _MOSTLY_POSITIVE * len(first)
    if len(matrix) < _FEWEST_SNPS or not (is_one_sided and (len(first) or log)):
        return []
    message = (
        f"The signs in {path.name} seem to be those of the minor alleles. That is right only if "
        f"the table's first allele is the minor one for every SNP. {ADVICE}"
    )
    return [Caution(UNCHECKED, message)]


def _plink_log(path: Path) -> str:
    """The start of what PLINK 1 wrote beside the matrix, if it is still there."""
    log = path.with_name(re.sub(r"\.ld(\.bin|\.gz)?$", "", path.name) + ".log")
    with suppress(OSError), log.open(errors="replace") as file:
        return text if "PLINK v1." in (text := file.read(2**14)) else ""
    return ""
