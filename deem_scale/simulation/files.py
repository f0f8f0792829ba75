"""Write a simulated panel and three simulated GWAS in the formats that users bring."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np
import polars as pl
from isal.igzip import IGzipFile
from scipy.special import ndtr

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.simulation.design import SimulationDesign, SimulationSize
from deem_scale.simulation.founders import Founders, make_founders, read_founders, with_blocks
from deem_scale.simulation.gwas import simulate_gwas
from deem_scale.simulation.population import Population
from deem_scale.sumstats.source import ROLES, SIMULATED_MARK

_BATCH_SNPS = 250_000
_AUTOSOMES = 22
_BED_MAGIC = b"\x6c\x1b\x01"
_BED_CODES = np.array([0b11, 0b10, 0b00], np.uint8)  # for 0, 1 and 2 copies of the first allele


def write_simulation(
    out: Path,
    design: SimulationDesign,
    size: SimulationSize,
    panel: Path | None,
    blocks: Path | None,
) -> None:
    """Fill the existing empty folder `out`. The founders are `panel`'s people, or synthetic."""
    n_snps, copies, panel_size, seed = astuple(size)
    if blocks is not None and panel is None:
        raise DeemError(f"{blocks} cannot describe synthetic founders. Add --panel, or omit it.")
    # Separate streams, so that a larger panel leaves the GWAS as they were, and the reverse.
    founder_rng, panel_rng, gwas_rng, allele_rng = np.random.default_rng(seed).spawn(4)
    founders = make_founders(n_snps, founder_rng) if panel is None else read_founders(panel)
    snps = founders.snps if blocks is None else with_blocks(founders.snps, blocks)
    layout = _Layout(snps, copies)
    _write_panel(out, founders.population, layout, panel_size, panel_rng)
    if panel is None or blocks is not None:
        _write_blocks(out / "blocks.bed", layout)
    estimates = _replicates(founders.population, design, copies, gwas_rng)
    _write_gwas(out, founders.population, design, layout, estimates, allele_rng)
    truth = {
        "simulated": True,
        "design": asdict(design),
        "seed": seed,
        "panel": None if panel is None else panel.name,
        "copies": copies,
        "panel_size": panel_size,
        **_counts(founders),
    }
    (out / "truth.json").write_text(json.dumps(truth, indent=2) + "\n", "utf-8")


def _counts(founders: Founders) -> dict[str, int]:
    return {
        "n_snps": founders.population.n_snps,
        "n_unplaced": founders.n_unplaced,
        "n_invariant": int((founders.population.sd == 0).sum()),
    }


class _Layout:
    """Iterates over the SNP table of each copy. A single copy keeps its places and unique ids."""

    def __init__(self, snps: pl.DataFrame, copies: int) -> None:
        self._snps, self._copies = snps, copies
        self._keep_ids = copies == 1 and snps["id"].is_unique().all()
        numbers, self._piece = np.unique(snps["chromosome"].to_numpy(), return_inverse=True)
        ends = snps.group_by("chromosome", maintain_order=True).agg(pl.col("position", "cm").max())
        count = copies * len(numbers)
        spread = 1 + np.arange(count) * min(count, _AUTOSOMES) // count
        self._chromosome = numbers if copies == 1 else spread
        lengths = np.tile(ends["position"].to_numpy(), copies)
        self._position = self._offsets(lengths)
        self._cm = self._offsets(np.tile(ends["cm"].to_numpy(), copies))
        if (self._position + lengths).max() >= 2**31 - 1:
            raise DeemError(
                f"{copies:,} copies do not fit on {_AUTOSOMES} chromosomes with positions that "
                "PLINK can hold. Lower --copies."
            )

    def _offsets(self, lengths: np.ndarray) -> np.ndarray:
        before: np.ndarray = np.cumsum(lengths) - lengths
        return before - before[np.searchsorted(self._chromosome, self._chromosome)]

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for copy in range(self._copies):
            piece = self._piece + copy * (self._piece[-1] + 1)
            serial = pl.int_range(1, pl.len() + 1) + copy * len(self._snps)
            yield self._snps.with_columns(
                chromosome=pl.Series(self._chromosome[piece]),
                position=pl.col("position") + pl.Series(self._position[piece]),
                cm=pl.col("cm") + pl.Series(self._cm[piece]),
                id=pl.col("id") if self._keep_ids else pl.format("sim{}", serial),
            )


def _text(table: pl.DataFrame, *, header: bool, scientific: bool = False) -> bytes:
    return table.write_csv(
        separator="\t",
        include_header=header,
        quote_style="never",
        float_precision=6,
        float_scientific=scientific,
    ).encode()


def _write_panel(
    out: Path, population: Population, layout: _Layout, size: int, rng: np.random.Generator
) -> None:
    people = (f"sim{number}\tsim{number}\t0\t0\t0\t-9\n" for number in range(1, size + 1))
    (out / "panel.fam").write_bytes("".join(people).encode())
    with (out / "panel.bed").open("wb") as bed, (out / "panel.bim").open("wb") as bim:
        bed.write(_BED_MAGIC)
        for snps in layout:
            columns = snps.select("chromosome", "id", "cm", "position", "counted", "other")
            bim.write(_text(columns, header=False))
            bed.writelines(map(_packed, population.sample_bins(size, rng)))


def _packed(genotypes: Ints) -> bytes:
    n_snps, n_people = genotypes.shape
    codes = np.zeros((n_snps, n_people + -n_people % 4), np.uint8)
    codes[:, :n_people] = _BED_CODES.take(genotypes)
    packed = codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    return packed.tobytes()


def _write_blocks(path: Path, layout: _Layout) -> None:
    position = pl.col("position")
    with path.open("wb") as file:
        for copy, snps in enumerate(layout):
            spans = (
                snps.drop_nulls("block")
                .group_by("block", maintain_order=True)
                .agg(
                    chr=pl.format("chr{}", pl.col("chromosome").first()),
                    start=position.min(),
                    stop=position.max() + 1,
                )
            )
            file.write(_text(spans.drop("block"), header=copy == 0))


def _replicates(
    population: Population, design: SimulationDesign, copies: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, ...]]:
    """Each copy's effects, SEs and sizes, [studies, SNPs], drawn a few copies at a time."""
    step = max(1, _BATCH_SNPS // population.n_snps)
    for first in range(0, copies, step):
        gwas = simulate_gwas(population, design, min(step, copies - first), rng)
        yield from zip(*(each.swapaxes(0, 1) for each in vars(gwas).values()), strict=True)


def _write_gwas(
    out: Path,
    population: Population,
    design: SimulationDesign,
    layout: _Layout,
    estimates: Iterator[tuple[Floats, ...]],
    rng: np.random.Generator,
) -> None:
    with ExitStack() as stack:
        files = [
            stack.enter_context(IGzipFile(str(out / f"{study}.tsv.gz"), "wb", mtime=0))
            for study in ROLES
        ]
        for copy, (snps, arrays) in enumerate(zip(layout, estimates, strict=True)):
            for study, file, beta, se, n in zip(ROLES, files, *arrays, strict=True):
                table = _ssf_table(snps, population.frequency, beta, se, rng)
                table = table.with_columns(n=pl.Series(n[~np.isnan(beta)]).round().cast(int))
                if study == "outcome" and design.case_share:
                    cases = (pl.col("n") * design.case_share).round().cast(int)
                    table = table.with_columns(n_cases=cases, n_controls=pl.col("n") - cases)
                table = table.with_columns(**{SIMULATED_MARK: 1})
                file.write(_text(table, header=copy == 0, scientific=True))


def _ssf_table(
    snps: pl.DataFrame, frequency: Floats, beta: Floats, se: Floats, rng: np.random.Generator
) -> pl.DataFrame:
    swap = rng.random(len(snps)) < 0.5
    return snps.select(
        "chromosome",
        base_pair_location="position",
        effect_allele=pl.when(pl.Series(swap)).then("other").otherwise("counted"),
        other_allele=pl.when(pl.Series(swap)).then("counted").otherwise("other"),
        beta=pl.Series(np.where(swap, -beta, beta)),
        standard_error=pl.Series(se),
        effect_allele_frequency=pl.Series(np.where(swap, 1 - frequency, frequency)),
        p_value=pl.Series(2 * ndtr(-np.abs(beta / se))),
        rsid="id",
    ).filter(pl.col("beta").is_not_nan())
