"""The founders of a simulation and their SNPs, from a PLINK panel or synthetic."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.errors import DeemError
from deem_scale.ld.block_file import read_regions
from deem_scale.simulation.population import Population, chosen_founders
from deem_scale.simulation.synthetic import synthetic_founders
from deem_scale.textio.chromosomes import coded

_MAX_PANEL_SNPS = 20_000_000
_PLINK_SUFFIXES = (".bed", ".bim", ".fam")


@dataclass(frozen=True)
class Founders:
    """`snps` has chromosome, id, cm, position, counted, other and block (null for none)."""

    population: Population
    snps: pl.DataFrame
    n_unplaced: int = 0  # left out, as they have no position on an autosome


def make_founders(n_snps: int, rng: np.random.Generator) -> Founders:
    made = synthetic_founders(n_snps, rng)
    snps = pl.DataFrame(
        {
            "cm": made.centimorgans,
            "position": made.position,
            "counted": made.counted_allele,
            "other": made.other_allele,
            "block": np.searchsorted(made.block_edges, np.arange(n_snps), side="right"),
        }
    ).with_columns(chromosome=pl.lit(1, pl.Int64), id=pl.lit("."))
    return Founders(Population(made.genotypes, made.centimorgans), snps)


def read_founders(panel: Path) -> Founders:
    from bed_reader import open_bed

    prefix = panel.with_suffix("") if panel.suffix in _PLINK_SUFFIXES else panel
    files = [Path(f"{prefix}{suffix}") for suffix in _PLINK_SUFFIXES]
    for file in files:
        if not file.is_file():
            raise DeemError(f"{file} does not exist. Give the prefix of PLINK bed/bim/fam files.")
    try:
        bed = open_bed(files[0], num_threads=1)
        if bed.sid_count > _MAX_PANEL_SNPS:
            raise DeemError(f"{files[1]} has over {_MAX_PANEL_SNPS:,} SNPs. Thin the panel first.")
        columns = {
            "chromosome": bed.chromosome,
            "id": bed.sid,
            "cm": bed.cm_position.astype(float),
            "position": bed.bp_position.astype(np.int64),
            "counted": bed.allele_1,
            "other": bed.allele_2,
        }
        snps = _placed(pl.DataFrame(columns).with_row_index("row"))
        if snps.is_empty() or bed.iid_count < 2:
            raise DeemError(f"{panel} needs two people and a SNP on chromosomes 1 to 22, at least.")
        index = chosen_founders(bed.iid_count), snps["row"].to_numpy().astype(np.intp)
        genotypes = bed.read(index, dtype="int8")
    except (OSError, ValueError, IndexError, OverflowError) as error:
        raise DeemError(
            f"Cannot read {panel} as PLINK bed/bim/fam: {error}. "
            "Write it again with plink --make-bed."
        ) from error
    population = Population(genotypes, snps["cm"].to_numpy(), snps["chromosome"].to_numpy())
    if not population.sd.any():
        raise DeemError(f"No SNP varies among the people of {panel}. Use another panel.")
    return Founders(population, snps.drop("row"), bed.sid_count - len(snps))


def _placed(snps: pl.DataFrame) -> pl.DataFrame:
    """Autosomal SNPs in order, at 1 cM per Mb on chromosomes without a usable genetic map."""
    cm, position = pl.col("cm"), pl.col("position")
    has_map = cm.is_finite().all() & (cm.diff() >= 0).all() & (cm.last() > cm.first())
    return (
        snps.with_columns(coded(snps["chromosome"]).cast(pl.Int64), block=pl.lit(None, pl.Int64))
        .filter(pl.col("chromosome").is_between(1, 22), position > 0)
        .sort("chromosome", "position", "row")
        .with_columns(cm=pl.when(has_map.over("chromosome")).then(cm).otherwise(position / 1e6))
    )


def with_blocks(snps: pl.DataFrame, blocks: Path) -> pl.DataFrame:
    """Give each SNP the block of the file that holds it."""
    regions = read_regions(blocks)
    keys = snps["chromosome"].to_numpy() * 2**40 + snps["position"].to_numpy()
    block = np.full(len(snps), -1)
    bounds = regions.chromosome * 2**40 + np.array([regions.start, regions.stop])
    for number, (first, after) in enumerate(np.searchsorted(keys, bounds).T):
        block[first:after] = number
    if (block < 0).all():
        raise DeemError(f"No block of {blocks} holds a SNP of the panel. Use another block file.")
    return snps.with_columns(block=pl.Series(block).replace(-1, None))
