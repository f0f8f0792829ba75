"""Tells GRCh37 from GRCh38, by what files say and by where their chromosomes end."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from deem_scale.errors import DeemError
from deem_scale.textio.chromosomes import chromosome_code, chromosome_name

# Chromosomes 1 to 22 and X.
# fmt: off
LENGTHS = {
    "GRCh37": (
        249250621, 243199373, 198022430, 191154276, 180915260, 171115067, 159138663, 146364022,
        141213431, 135534747, 135006516, 133851895, 115169878, 107349540, 102531392, 90354753,
        81195210, 78077248, 59128983, 63025520, 48129895, 51304566, 155270560,
    ),
    "GRCh38": (
        248956422, 242193529, 198295559, 190214555, 181538259, 170805979, 159345973, 145138636,
        138394717, 133797422, 135086622, 133275309, 114364328, 107043718, 101991189, 90338345,
        83257441, 80373285, 58617616, 64444167, 46709983, 50818468, 156040895,
    ),
}
# fmt: on
_NAMES = {"GRCh37": "grch37|hg19|b37|hs37d5|build_?37", "GRCh38": "grch38|hg38|b38|build_?38"}


@dataclass(frozen=True)
class Evidence:
    build: str
    reason: str


def named_build(text: str) -> str | None:
    """The build that a text names, if it names just one."""
    found = [
        build
        for build, names in _NAMES.items()
        if re.search(rf"(?<![a-z0-9])({names})(?![a-z0-9])", text, re.IGNORECASE)
    ]
    return found[0] if len(found) == 1 else None


def stated(option: str | None) -> Evidence | None:
    if option is None:
        return None
    build = named_build(f"b{option}") or named_build(option)
    if build is None:
        raise DeemError(
            f"--genome-build must be GRCh37 or GRCh38, not {option!r}. Leave it out for any other."
        )
    return Evidence(build, "--genome-build says so")


def from_name(name: str) -> Evidence | None:
    build = named_build(name)
    return Evidence(build, f"the name {name} says so") if build else None


def from_header(header: str) -> Evidence | None:
    """Of a VCF or pvar file. Contig lengths outrank the name of the reference."""
    for name, length in re.findall(r"##contig=<ID=(\w+),.*?length=(\d{1,12})", header):
        code = chromosome_code(name)
        for build, lengths in LENGTHS.items():
            if code and lengths[code - 1] == int(length):
                return Evidence(build, f"its header has that build's length of chromosome {name}")
    named = named_build(" ".join(re.findall(r"##(?:reference|assembly)=.*", header)))
    return Evidence(named, "its header says so") if named else None


def from_positions(last_positions: Mapping[int, int]) -> Evidence | None:
    """The one build whose chromosomes are long enough, if there is just one."""
    beyond = {
        build: [code for code, last in sorted(last_positions.items()) if last > lengths[code - 1]]
        for build, lengths in LENGTHS.items()
    }
    for build, other in (("GRCh37", "GRCh38"), ("GRCh38", "GRCh37")):
        if beyond[other] and not beyond[build]:
            name = chromosome_name(beyond[other][0])
            return Evidence(build, f"its chromosome {name} runs past the end of {other}'s")
    return None


def settle(source: object, option: Evidence | None, *found: Evidence | None) -> Evidence | None:
    """The build of one source: the option, which must not contradict the first thing found."""
    first = next(filter(None, found), None)
    if option and first and option.build != first.build:
        raise DeemError(
            f"--genome-build says {option.build}, but {source} is on {first.build}: "
            f"{first.reason}. Correct the option or leave it out."
        )
    return first or option


def refuse_mismatch(evidence: Mapping[str, Evidence | None]) -> None:
    by_build = {found.build: (name, found) for name, found in evidence.items() if found}
    if len(by_build) > 1:
        sides = (f"{name} is on {one.build} ({one.reason})" for name, one in by_build.values())
        raise DeemError(
            f"The genome builds differ: {', but '.join(sides)}. Use files of one build. "
            "Without --blocks, boundaries are found from the panel itself."
        )
