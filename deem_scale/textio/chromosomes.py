"""Chromosomes' names, however they are spelt, and PLINK's numbers for them."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

X, OTHER = 23, 99
CHROMOSOME_HEADINGS = ("chromosome", "chr", "chrom", "chrname", "seqnames", "contig")
_CODES = {str(code): code for code in range(1, 27)} | {"X": X, "Y": 24, "XY": 25, "M": 26, "MT": 26}


def any_chromosome_code(name: str) -> int:
    """0 for no name or the name 0, and OTHER for a contig."""
    plain = re.sub(r"^(CHR)?0*", "", name.upper()).removesuffix(".0")
    return _CODES.get(plain, OTHER) if plain else 0


def chromosome_code(name: str) -> int:
    """0 for anything but the autosomes and X, which are all that an LD store holds."""
    return code if (code := any_chromosome_code(name)) <= X else 0


def chromosome_name(code: int) -> str:
    return "X" if code == X else str(code)


def coded(names: "pl.Series", code: Callable[[str], int] = chromosome_code) -> "pl.Series":
    """A column of names as their codes, with 0 where there is none."""
    import polars as pl

    text = names.cast(pl.String)
    codes = {name: code(name) for name in text.drop_nulls().unique()}
    return text.replace_strict(codes, default=0, return_dtype=pl.Int8).cast(pl.Int8)
