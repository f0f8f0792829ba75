"""What a GWAS is aligned to: an LD store, or for clumped SNPs the exposure itself."""

from typing import Any, Protocol

import numpy as np
import polars as pl
import xxhash
from numpy.typing import NDArray

from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.reader import GwasReader
from deem_scale.sumstats.source import Gwas, is_path, same_source

MAX_INDEPENDENT_SNPS = 2_000_000


class Reference(Protocol):
    name: str
    fingerprint: str
    n_variants: int
    genome_build: str | None

    def array(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Part of "variants/COLUMN"."""

    def variants(self, start: int = 0, stop: int | None = None) -> pl.DataFrame:
        """chromosome, position, id, allele1, allele2 and frequency of a run of rows."""


class FrameReference:
    """A reference held in memory, in a frame with the columns of `Reference.variants`."""

    def __init__(self, name: str, frame: pl.DataFrame, made_from: Gwas | None = None) -> None:
        self.name, self._frame, self.n_variants = name, frame, frame.height
        self.made_from = made_from
        self.fingerprint = xxhash.xxh3_128_hexdigest(frame.write_csv().encode())
        self.genome_build: str | None = None

    def array(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        return self._frame[name.removeprefix("variants/")][start:stop].to_numpy()

    def variants(self, start: int = 0, stop: int | None = None) -> pl.DataFrame:
        return self._frame[start:stop]


def is_panel(reference: Reference) -> bool:
    """Else it was made from the exposure."""
    return not isinstance(reference, FrameReference) or not reference.made_from


def is_made_from(reference: Reference, gwas: Gwas) -> bool:
    source = reference.made_from if isinstance(reference, FrameReference) else None
    return bool(source and same_source(source, gwas))


def reference_from_gwas(gwas: Gwas) -> Reference:
    """The usable rows, with the effect allele as allele1, in an order of their own."""
    reader = GwasReader(gwas, "exposure")
    parts, rows, reasons = [], 0, set()
    for batch in reader.batches(2**22):
        part = pl.DataFrame(
            {
                "chromosome": batch.chromosome,
                "position": batch.position,
                "id": batch.id,
                "allele1": batch.effect_allele,
                "allele2": batch.other_allele,
                "frequency": batch.frequency.astype(np.float32),
            }
        )
        parts.append(part.filter(batch.reason == Reason.KEPT))
        reasons |= set(np.unique(batch.reason).tolist())
        if (rows := rows + parts[-1].height) > MAX_INDEPENDENT_SNPS:
            raise DeemError(
                f"{reader.name} has more than {MAX_INDEPENDENT_SNPS:,} SNPs, which cannot be "
                "independent. Clump them, or pass an LD store as --ld."
            )
    if not rows:
        causes = ", ".join(Reason(each).slug for each in sorted(reasons))
        raise DeemError(f"{reader.name} has no usable row ({causes}). Check its columns.")
    name = reader.name if is_path(gwas.source) else "the exposure"
    return FrameReference(name, _each_snp_once(pl.concat(parts)), gwas)


def _each_snp_once(frame: pl.DataFrame) -> pl.DataFrame:
    """A SNP that is listed again, under another id or on the other strand, would count twice."""
    pair = [pl.col("allele1"), pl.col("allele2")]
    other_strand = [each.replace(cells.COMPLEMENT) for each in pair]
    spellings = [a + "/" + b for strand in (pair, other_strand) for a, b in (strand, strand[::-1])]
    alleles = pl.when(pl.col("allele2") != "").then(pl.min_horizontal(spellings)).alias("alleles")
    new_site = pl.struct("chromosome", "position", alleles).is_first_distinct()
    return (
        frame.sort(frame.columns, nulls_last=True)
        .filter(new_site | (pl.col("position") == 0))
        .with_columns(pl.col("id").fill_null(pl.format("{}:{}", "chromosome", "position")))
        .sort(frame.columns)
        .filter(pl.struct("id", alleles).is_first_distinct())
    )
