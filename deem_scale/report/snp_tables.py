"""The tables with a row for each SNP, made a bounded piece at a time."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import polars as pl
from isal import igzip

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.matching import Fate
from deem_scale.engine.snp_table import SnpTable
from deem_scale.estimator.settings import p_for_z
from deem_scale.ld.format import CHUNK_ROWS, chunks_of
from deem_scale.result.record import Result
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.store import AlignedGwas
from deem_scale.textio.escaping import FORMULA, for_table

_ROWS_A_WRITE = 8192
_ACTIONS = {"keep": 1, "infer": 2, "drop": 3}  # TwoSampleMR's codes for the same policies
_LEFT_OUT = pl.Schema(
    {
        "source": pl.String(),
        "line": pl.Int64(),
        "SNP": pl.String(),
        "chr": pl.Int64(),
        "pos": pl.Int64(),
        "reason": pl.String(),
    }
)


def write_pieces(path: Path, pieces: Iterable[pl.DataFrame]) -> None:
    """One gzipped table, whose header is that of the first piece."""
    with igzip.IGzipFile(path, "wb", compresslevel=1, mtime=0) as file:
        for number, piece in enumerate(pieces):
            if not number:
                file.write(("\t".join(piece.columns) + "\n").encode())
            for part in piece.iter_slices(_ROWS_A_WRITE):
                text = part.write_csv(separator="\t", include_header=False, null_value="NA")
                file.write(text.encode())


def instruments(result: Result, reference: Reference, table: SnpTable) -> Iterator[pl.DataFrame]:
    """As TwoSampleMR's `harmonise_data` lays them out."""
    names = {"exposure": for_table(result.exposure), "outcome": for_table(result.outcome)}
    for start, stop, offsets in chunks_of(table.rows):
        snps = reference.variants(start, stop)[offsets]
        numbers: dict[str, Floats] = {}
        for role, (beta, se, n) in table.at(start + offsets).effects.items():
            numbers |= {
                f"beta.{role}": beta,
                f"se.{role}": se,
                f"pval.{role}": np.array([p_for_z(z) for z in (beta / se).tolist()]),
                f"samplesize.{role}": n,
            }
        pair = pl.col("allele1") + "/" + pl.col("allele2")
        columns: dict[str, pl.Expr | Floats] = {
            "SNP": _text("id"),
            "effect_allele.exposure": _text("allele1"),
            "other_allele.exposure": _text("allele2"),
            "effect_allele.outcome": _text("allele1"),
            "other_allele.outcome": _text("allele2"),
            "beta.exposure": numbers.pop("beta.exposure"),
            "beta.outcome": numbers.pop("beta.outcome"),
            "eaf.exposure": pl.lit(None, pl.Float64),
            "eaf.outcome": pl.lit(None, pl.Float64),
            "remove": pl.lit("FALSE"),
            "palindromic": pair.is_in(["A/T", "T/A", "C/G", "G/C"])
            .cast(pl.String)
            .str.to_uppercase(),
            "ambiguous": pl.lit("FALSE"),
            **{key: pl.lit(name) for role, name in names.items() for key in (f"id.{role}", role)},
            **numbers,
            "chr.exposure": _known("chromosome"),
            "pos.exposure": _known("position"),
            "eaf.reference": pl.col("frequency"),
            "action": pl.lit(_ACTIONS[result.options["palindromic"]]),
            "mr_keep": pl.lit("TRUE"),
        }
        yield snps.select(**columns).fill_nan(None)


def wide_instruments(reference: Reference, table: SnpTable) -> Iterator[pl.DataFrame]:
    """With two columns for each GWAS, such as beta.exposure_1 and se.exposure_1."""
    for start, stop, offsets in chunks_of(table.rows):
        numbers = {
            f"{name}.{role.replace(' ', '_')}": getattr(effects, name)
            for role, effects in table.at(start + offsets).effects.items()
            for name in ("beta", "se")
        }
        yield reference.variants(start, stop)[offsets].select(
            SNP=_text("id"),
            chr=_known("chromosome"),
            pos=_known("position"),
            effect_allele=_text("allele1"),
            other_allele=_text("allele2"),
            **numbers,
        )


def left_out(
    reference: Reference, files: Mapping[str, AlignedGwas], fate: Ints
) -> Iterator[pl.DataFrame]:
    """Each file's rows that were lost at import, then the reference's SNPs that were not used."""
    for role, file in files.items():
        for rows in file.left_out(reference):
            yield _left_out(rows, source=pl.lit(role), line=pl.col("line"))
    slugs = pl.Series("reason", [each.slug for each in Fate])
    for start in range(0, len(fate), CHUNK_ROWS):
        snps, here = reference.variants(start, start + CHUNK_ROWS), fate[start : start + CHUNK_ROWS]
        known = {"chr": _known("chromosome"), "pos": _known("position")}
        unused = snps.with_columns(slugs.gather(here)).filter(here != Fate.SELECTED)
        for part in unused.iter_slices(2 * _ROWS_A_WRITE) if unused.height else [unused]:
            yield _left_out(part, source=pl.lit("reference"), **known)


def _left_out(rows: pl.DataFrame, **known: pl.Expr) -> pl.DataFrame:
    known |= {"SNP": _text("id"), "reason": pl.col("reason")}
    return rows.select(
        known.get(name, pl.lit(None)).cast(dtype).alias(name) for name, dtype in _LEFT_OUT.items()
    )


def _text(column: str) -> pl.Expr:
    """`for_table` for a whole column."""
    flat = pl.col(column).str.replace_all(r"\s+", " ").str.strip_chars()
    return flat.str.replace(FORMULA.pattern, "'${0}")


def _known(column: str) -> pl.Expr:
    return pl.when(pl.col(column) > 0).then(pl.col(column))
