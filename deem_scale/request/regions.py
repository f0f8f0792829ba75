"""Stretches of the genome, as users write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from deem_scale.errors import DeemError
from deem_scale.textio.chromosomes import chromosome_code, chromosome_name

_LAST_POSITION = 2**31 - 1
# The extended MHC with a margin, which holds it on both GRCh37 and GRCh38.
_NAMED = {"mhc": "6:25000000-34000000", "hla": "6:25000000-34000000"}
_UNITS = {"": 1, "bp": 1, "k": 1000, "kb": 1000, "m": 10**6, "mb": 10**6}


class Region(NamedTuple):
    chromosome: int
    first: int
    last: int

    def __str__(self) -> str:
        return f"{chromosome_name(self.chromosome)}:{self.first}-{self.last}"


def parse_region(region: str) -> Region:
    """A chromosome alone is all of it."""
    plain = re.sub("[ ,_]", "", region)
    found = re.fullmatch(r"(\w+)(?::(\d+)-(\d+))?", _NAMED.get(plain.lower(), plain))
    if not found or not chromosome_code(found[1]) or int(found[2] or 0) > int(found[3] or 0):
        raise DeemError(
            f"The region {region!r} is not CHR:FROM-TO, such as 22:20000000-25000000, or mhc."
        )
    first, last = int(found[2] or 0), int(found[3] or _LAST_POSITION)
    return Region(chromosome_code(found[1]), min(first, _LAST_POSITION), min(last, _LAST_POSITION))


def split_regions(given: Iterable[object]) -> tuple[str, ...]:
    """A comma may part two regions, or a position's thousands."""
    texts = (re.sub(r"(?<=\d),(?=\d{3}(?![\d:]))", "", str(each)) for each in given)
    regions = [part.strip() for text in texts for part in re.split("[,;]", text) if part.strip()]
    for region in regions:
        parse_region(region)
    return tuple(dict.fromkeys(regions))


def parse_distance(distance: object) -> int:
    """In base pairs, from 500000, "500kb" or "1Mb"."""
    found = re.fullmatch(
        r"(\d+(?:\.\d*)?(?:e\+?\d\d?)?)([a-z]*)", re.sub("[ ,_]", "", str(distance).lower())
    )
    if not found or found[2] not in _UNITS:
        raise DeemError(f"--window must be a distance such as 500kb or 1Mb, not {distance!r}.")
    return min(round(float(found[1]) * _UNITS[found[2]]), _LAST_POSITION)
