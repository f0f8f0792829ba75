"""Reads values from columns of text, however people spell them. Each has a quick usual case."""

import numpy as np
import polars as pl

from deem_scale.arrays import Floats, Ints
from deem_scale.textio.chromosomes import any_chromosome_code, coded

ABSENT = ["", ".", "NA", "N/A", "NAN", "NULL", "NONE", "#N/A", "#NA", "<NA>", "?"]
COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
RSID = r"^rs[0-9]+$"
LOCUS = r"(?i)^(?:chr)?(\d\d?|X|Y|MT?)[:_-](\d+)(?:$|[:_-])"

# A base's complement is 5 minus its code. Any other allele's code is a hash above these.
NO_ALLELE, LAST_BASE, INSERTION, DELETION = 0, 4, 5, 6
_CODED = pl.Enum(["", "A", "C", "G", "T", "I", "D"])


def text(cells: pl.Series) -> pl.Series:
    """Trimmed, with null for all spellings of "missing"."""
    cells = cells.str.strip_chars()
    return cells.set(cells.str.to_uppercase().is_in(ABSENT), None)


def numbers(cells: pl.Series, decimal_comma: bool = False) -> Floats:
    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        values = _plain(cells, decimal_comma).cast(pl.Float64, strict=False)
    return values.to_numpy(writable=True)


def counts(cells: pl.Series, decimal_comma: bool) -> Floats:
    """Sample sizes and positions, whose thousands may be set apart."""
    if not decimal_comma:
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return values.to_numpy(writable=True)
    cells = cells.str.strip_chars().str.replace_all(r"['’\s]", "")
    grouped = r"^\d{1,3}(,\d{3})+(\.\d+)?$"
    cells = cells.str.replace_all(",", "").zip_with(cells.str.contains(grouped), cells)
    dotted = r"^\d{1,3}(\.\d{3})+(,\d+)?$" if decimal_comma else r"^\d{1,3}(\.\d{3}){2,}$"
    cells = cells.str.replace_all(".", "", literal=True).zip_with(cells.str.contains(dotted), cells)
    return numbers(cells, decimal_comma)


def log_p(cells: pl.Series, decimal_comma: bool) -> Floats:
    """The natural logarithm, also of p values too small for a float."""
    parts = _plain(cells, decimal_comma).str.to_lowercase().str.split_exact("e", 1).struct.unnest()
    exponent = numbers(parts[:, 1].fill_null("0"))
    return np.log(numbers(parts[:, 0])) + exponent * np.log(10)


def _plain(cells: pl.Series, decimal_comma: bool) -> pl.Series:
    cells = cells.str.strip_chars().str.replace_all("[−–]", "-")
    return cells.str.replace(",", ".", literal=True) if decimal_comma else cells


def chromosomes(cells: pl.Series) -> Ints:
    """0 where missing."""

    def code(name: str) -> int:
        return 0 if name.strip().upper() in ABSENT else any_chromosome_code(name.strip())

    return coded(cells, code).to_numpy(writable=True)


def loci(cells: pl.Series) -> tuple[Ints, Floats]:
    """Chromosome and position from text such as chr1:123 or 1_123_A_G."""
    parts = cells.str.strip_chars().str.extract_groups(LOCUS).struct.unnest()
    return chromosomes(parts[:, 0]), numbers(parts[:, 1])


def ids(cells: pl.Series) -> pl.Series:
    """The form in which ids are compared: an rsID alone, where the text holds one."""
    if cells.str.contains(RSID).all():
        return cells
    cells = text(cells)
    return (
        cells.str.extract(r"(?i)(?:^|[:_;,|])(rs[0-9]+)(?:$|[^0-9a-z])")
        .str.to_lowercase()
        .fill_null(cells)
    )


def alleles(effect: pl.Series, other: pl.Series) -> tuple[pl.Series, pl.Series]:
    """In upper case, unless case is all that tells the two apart; "" where missing."""
    if not any(each.cast(_CODED, strict=False).null_count() for each in (effect, other)):
        return effect, other
    trimmed = [each.str.strip_chars().fill_null("") for each in (effect, other)]
    upper = [each.str.to_uppercase() for each in trimmed]
    if (only_case := (upper[0] == upper[1]) & (trimmed[0] != trimmed[1])).any():
        upper = [was.zip_with(only_case, now) for was, now in zip(trimmed, upper, strict=True)]
    # R and spreadsheets turn the allele T into a truth value.
    spellings = dict.fromkeys([*ABSENT, "0"], "") | {"TRUE": "T"}
    return upper[0].replace(spellings), upper[1].replace(spellings)


def allele_codes(cells: pl.Series) -> Ints:
    """Comparable within one process only."""
    codes = cells.cast(_CODED, strict=False).to_physical().cast(pl.UInt32)
    if codes.null_count():
        codes = codes.fill_null((cells.hash() % (2**32 - 8) + 8).cast(pl.UInt32))
    return codes.to_numpy()


def are_numbers(cells: pl.Series) -> bool:
    """Nearly all of them, with either decimal mark."""
    return bool(np.isnan(numbers(cells, decimal_comma=True)).mean() < 0.1)


def hold_rsids(cells: pl.Series) -> bool:
    return ids(cells).str.contains(RSID).sum() > len(cells) / 2
