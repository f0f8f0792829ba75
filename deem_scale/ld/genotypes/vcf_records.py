"""Reads the header and the genotypes of a VCF or BCF.

Text is parsed here, and only BCF by cyvcf2: that library ends the process with a segmentation
fault on some broken text, such as a last line that is cut short.
"""

import codecs
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.ld.catalogue import MULTI_ALLELIC, NOT_EXTRACTED
from deem_scale.ld.sources import reading
from deem_scale.textio.binary_tables import open_bcf

# CHROM, POS, ID, REF and ALT, and each person's copies of ALT: int8 calls or float32 dosages,
# negative where missing. Or else the reason that the record is left out.
Record = tuple[list[str], Any] | str
NO_GENOTYPES = "no-genotypes"

_KIND = "a VCF or BCF file"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_LONGEST_LINE = 2**27
_FIXED_COLUMNS = 9
_TAB, _COLON, _DOT, _SLASH, _BAR, _ZERO, _NINE = b"\t:./|09"
_MINUS, _PLUS, _E = b"-+e"


def read_header(path: Path) -> tuple[str, list[str]]:
    """The lines that begin with ##, and the names of the samples."""
    with reading(path, _KIND):
        if _is_bcf(path):
            with closing(open_bcf(path)) as file:
                return str(file.raw_header), list(file.samples)
        return _text_header(_lines(path))


def read_records(path: Path, wanted: set[str] | None, dosages: bool) -> Iterator[Record]:
    """With `dosages`, a record's DS is taken in place of its GT."""
    with reading(path, _KIND):
        yield from (_bcf_records if _is_bcf(path) else _text_records)(path, wanted, dosages)


def has_dosages(path: Path) -> bool:
    """Whether most of the first records have them."""
    with closing(read_records(path, None, True)) as records:  # type: ignore[type-var]
        kinds = [it[1].dtype.kind for it in islice(records, 200) if not isinstance(it, str)]
    return 2 * kinds.count("f") > len(kinds)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        start = file.read(len(_BGZF_END))
        file.seek(-len(start), 2)
        if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC" and file.read() != _BGZF_END:
            raise DeemError(f"{path} is cut short: it lacks bgzip's end marker. Copy it again.")
    return igzip.open(path) if start.startswith(b"\x1f\x8b") else path.open("rb")


def _is_bcf(path: Path) -> bool:
    with _open(path) as file:
        return bool(file.read(3) == b"BCF")


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    with _open(path) as file:
        for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), b""), 1):
            if len(line) == _LONGEST_LINE:
                raise ValueError(f"line {number:,} is longer than {_LONGEST_LINE // 2**20} MiB")
            if not line.endswith(b"\n") and line[-2:-1] == b"\t":
                raise ValueError("it ends in the middle of a call")
            if line := line.rstrip().removeprefix(codecs.BOM_UTF8):
                yield number, line


def _text_header(lines: Iterator[tuple[int, bytes]]) -> tuple[str, list[str]]:
    header: list[str] = []
    for _, line in lines:
        text = line.decode(errors="replace")
        if text.startswith("#CHROM\t"):
            return "\n".join(header), text.split("\t")[_FIXED_COLUMNS:]
        if not text.startswith("#"):
            break
        header.append(text)
    raise ValueError("its header has no tab-separated #CHROM line")


def _text_records(path: Path, wanted: set[str] | None, dosages: bool) -> Iterator[Record]:
    lines = _lines(path)
    copies = np.empty(len(_text_header(lines)[1]), np.int8)
    amounts = np.empty(len(copies), np.float32)
    for number, line in lines:
        fields = line.split(b"\t", _FIXED_COLUMNS)
        if len(fields) <= _FIXED_COLUMNS or not all(fields[:5]):
            raise ValueError(f"line {number:,} has too few columns")
        site = [field.decode(errors="replace") for field in fields[:5]]
        if wanted is not None and site[2] not in wanted:
            yield NOT_EXTRACTED
            continue
        keys, text = fields[8].split(b":"), np.frombuffer(fields[9], np.uint8)
        if dosages and b"DS" in keys and "," not in site[4]:
            if not _parse_dosages(text, keys.index(b"DS"), keys[0] == b"GT", amounts):
                raise ValueError(f"line {number:,} does not have a dosage for each of the samples")
            yield site, amounts
        elif keys[0] != b"GT":
            yield MULTI_ALLELIC if "," in site[4] else NO_GENOTYPES
        elif _parse_calls(text, copies):
            yield site, copies
        else:
            raise ValueError(f"line {number:,} does not have a call for each of the samples")


@kernel
def _parse_calls(text: Ints, copies: Ints) -> bool:
    """Whether the text has just one well-formed call a person. A haploid call counts twice."""
    at = 0
    for person in range(len(copies)):
        ploidy, total, known, expects_allele = 0, 0, True, True
        while at < len(text) and text[at] != _TAB and text[at] != _COLON:
            character = text[at]
            at += 1
            if character in (_SLASH, _BAR):
                expects_allele = True
            elif character == _DOT or _ZERO <= character <= _NINE:
                known &= expects_allele and _ZERO <= character <= _ZERO + 1
                total += character - _ZERO
                ploidy += expects_allele
                expects_allele = False
            else:
                return False
        if expects_allele:
            return False
        copies[person] = total * (3 - ploidy) if known and ploidy <= 2 else -1
        while at < len(text) and text[at] != _TAB:
            at += 1
        at += 1
    return at > len(text)


@kernel
def _parse_dosages(text: Ints, field: int, has_calls: bool, amounts: Floats) -> bool:
    """As `_parse_calls`. A dosage beside a haploid call counts twice."""
    at = 0
    for person in range(len(amounts)):
        if at >= len(text):
            return False
        now, is_haploid, digits, places, power = 0, has_calls and text[at] != _DOT, 0, -1, 0
        value, sign, exponent_sign = 0.0, 1, 0
        while at < len(text) and text[at] != _TAB:
            character = text[at]
            at += 1
            if character == _COLON:
                now += 1
            elif now != field:
                is_haploid &= now > 0 or character not in (_SLASH, _BAR)
            elif _ZERO <= character <= _NINE and exponent_sign:
                power = min(10 * power + character - _ZERO, 300)
            elif _ZERO <= character <= _NINE:
                value, digits = 10 * value + (character - _ZERO), digits + 1
                places += places >= 0
            elif character == _DOT and places < 0:
                places = 0
            elif character | 32 == _E and digits:
                exponent_sign = 1
            elif character == _MINUS:
                sign, exponent_sign = (sign, -1) if exponent_sign else (-1, 0)
            elif character != _PLUS:
                return False
        at += 1
        value *= sign * 10.0 ** (exponent_sign * power - max(places, 0))
        amounts[person] = value * (1 + (is_haploid and value <= 1)) if digits else -1
    return at > len(text)


def _bcf_records(path: Path, wanted: set[str] | None, dosages: bool) -> Iterator[Record]:
    with closing(open_bcf(path)) as file:
        for record in file:
            alternative = ",".join(record.ALT) or "."
            site = [record.CHROM, str(record.POS), record.ID or ".", record.REF, alternative]
            if wanted is not None and site[2] not in wanted:
                yield NOT_EXTRACTED
            elif dosages and "DS" in record.FORMAT and len(record.ALT) < 2:
                amounts = record.format("DS")[:, 0].astype(np.float32)
                if "GT" in record.FORMAT:  # the last column tells the phase, and -2 is no allele
                    calls = record.genotype.array()
                    is_haploid = (calls[:, :-1] > -2).sum(axis=1) == 1
                    amounts[is_haploid & (calls[:, 0] >= 0) & (amounts <= 1)] *= 2
                yield site, amounts
            elif "GT" not in record.FORMAT:
                yield MULTI_ALLELIC if len(record.ALT) > 1 else NO_GENOTYPES
            else:
                yield site, np.where(record.gt_types > 2, -1, record.gt_types).astype(np.int8)
