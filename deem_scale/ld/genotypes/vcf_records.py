"""Reads the header and the genotype calls of a VCF or BCF.

Text is parsed here, and only BCF by cyvcf2: that library ends the process with a segmentation
fault on some broken text, such as a last line that is cut short.
"""

import codecs
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip

from deem_scale.accelerate import kernel
from deem_scale.arrays import Ints
from deem_scale.errors import DeemError
from deem_scale.ld.sources import reading
from deem_scale.textio.binary_tables import open_bcf

# CHROM, POS, ID, REF and ALT, and each person's copies of ALT; None if the id is not wanted.
Record = tuple[list[str], Ints] | None

_KIND = "a VCF or BCF file"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_LONGEST_LINE = 2**27
_FIXED_COLUMNS = 9
_TAB, _COLON, _DOT, _SLASH, _BAR, _ZERO, _NINE = b"\t:./|09"


def read_header(path: Path) -> tuple[str, list[str]]:
    """The lines that begin with ##, and the names of the samples."""
    with reading(path, _KIND):
        if _is_bcf(path):
            with closing(open_bcf(path)) as file:
                return str(file.raw_header), list(file.samples)
        return _text_header(_lines(path))


def read_records(path: Path, wanted: set[str] | None) -> Iterator[Record]:
    with reading(path, _KIND):
        yield from (_bcf_records if _is_bcf(path) else _text_records)(path, wanted)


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


def _text_records(path: Path, wanted: set[str] | None) -> Iterator[Record]:
    lines = _lines(path)
    copies = np.empty(len(_text_header(lines)[1]), np.int8)
    for number, line in lines:
        fields = line.split(b"\t", _FIXED_COLUMNS)
        if len(fields) <= _FIXED_COLUMNS or not all(fields[:5]):
            raise ValueError(f"line {number:,} has too few columns")
        site = [field.decode(errors="replace") for field in fields[:5]]
        if wanted is not None and site[2] not in wanted:
            yield None
            continue
        if fields[8].partition(b":")[0] != b"GT":
            raise _no_calls(path, site)
        if not _parse_calls(np.frombuffer(fields[9], np.uint8), copies):
            raise ValueError(f"line {number:,} does not have a call for each of the samples")
        yield site, copies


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


def _bcf_records(path: Path, wanted: set[str] | None) -> Iterator[Record]:
    with closing(open_bcf(path)) as file:
        for record in file:
            alternative = ",".join(record.ALT) or "."
            site = [record.CHROM, str(record.POS), record.ID or ".", record.REF, alternative]
            if wanted is not None and site[2] not in wanted:
                yield None
            elif "GT" not in record.FORMAT:
                raise _no_calls(path, site)
            else:
                yield site, record.gt_types


def _no_calls(path: Path, site: list[str]) -> DeemError:
    return DeemError(
        f"{path} has no genotype calls (GT) at {site[0]}:{site[1]}. If it has only dosages, "
        "convert it with `plink2 --vcf FILE dosage=DS --make-pgen`."
    )
