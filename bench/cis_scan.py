"""A simulated cis scan of 1,000 genes from one table: its time, and the level of its tests.

The genome and the panel are those of `deem simulate --copies 68`. Each gene has one to three causal
variants, and its table reaches 1 Mb from it. The outcome depends on a tenth of the genes. Run it on
an idle machine. The exit status is 1 if a mark is missed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import binom

import deem_scale
from bench.speed.inputs import once
from bench.speed.measure import DEEM, run
from deem_scale.arrays import Floats
from deem_scale.simulation.founders import make_founders

GENES, COPIES, SNPS, REACH = 1000, 68, 16_000, 1_000_000
N_EXPOSURE, N_OUTCOME, EFFECT, HERITABILITIES = 10_000, 200_000, 0.1, (0.002, 0.2)
MOST_SECONDS, LEVEL = 60, 0.05


def write_inputs(genome: Path, seed: int, out: Path) -> None:
    """The genes whose names end in 0 have an effect."""
    population = make_founders(SNPS, np.random.default_rng(0).spawn(4)[0]).population
    sd, rng = np.where(population.sd > 0, population.sd, np.nan), np.random.default_rng(seed)
    names = ["chromosome", "rsid", "cm", "position", "effect_allele", "other_allele"]
    snps = pl.read_csv(genome / "panel.bim", separator="\t", has_header=False, new_columns=names)

    def gwas(own: pl.DataFrame, marginal: Floats, noise: Floats, n: int) -> pl.DataFrame:
        beta, se = (marginal + noise / n**0.5) / sd, n**-0.5 / sd
        return own.with_columns(beta=beta, se=se, eaf=population.frequency, n=n).drop_nans("se")

    exposures, outcomes, genes = [], [], []
    for own, numbers in zip(
        snps.drop("cm").iter_slices(SNPS), np.array_split(np.arange(GENES), COPIES), strict=True
    ):
        position, joint = own["position"].to_numpy(), np.zeros((len(numbers), SNPS))
        centres = position[np.linspace(0, SNPS, 2 * len(numbers) + 1).astype(int)[1::2]]
        for effects, centre in zip(joint, centres, strict=True):
            near = np.flatnonzero((np.abs(position - centre) < 100_000) & (sd > 0))
            causal = rng.choice(near, rng.integers(1, 4))
            effects[causal] = rng.normal(size=len(causal))
            effects *= np.exp(rng.uniform(*np.log(HERITABILITIES)) / 2) / np.linalg.norm(effects)
        marginal, noise = population.ld_times(joint), population.noise(len(numbers) + 1, rng)
        outcomes.append(gwas(own, EFFECT * (numbers % 10 == 0) @ marginal, noise[-1], N_OUTCOME))
        for at, (number, centre) in enumerate(zip(numbers, centres.tolist(), strict=True)):
            table = gwas(own, marginal[at], noise[at], N_EXPOSURE)
            table = table.filter((pl.col("position") - centre).abs() <= REACH)
            exposures.append(table.with_columns(gene=pl.lit(f"G{number}")))
            genes.append(f"{own['chromosome'][0]}\t{centre}\t{centre + 20_000}\tG{number}\n")
    out.mkdir()
    (out / "genes.bed").write_text("".join(genes))
    for name, tables in (("proteins", exposures), ("outcome", outcomes)):
        pl.concat(tables).write_csv(out / f"{name}.tsv", separator="\t", float_precision=7)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.cis_scan", description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("bench/work/cis"))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    genome = once(args.work / "genome", partial(deem_scale.simulate, n_snps=SNPS, copies=COPIES))
    store = once(
        args.work / "ld.zarr",
        lambda out: deem_scale.build_ld(genome / "panel", blocks=genome / "blocks.bed", out=out),
    )
    tables, costs = [], []
    for seed in range(1, args.seeds + 1):
        given = once(args.work / f"inputs-{seed}", partial(write_inputs, genome, seed))
        words = ["--exposure", given / "proteins.tsv", "--outcome", given / "outcome.tsv"]
        words += ["--genes", given / "genes.bed", "--out", args.work / "scan", "--overwrite"]
        costs.append(run(*DEEM, "batch", "--ld", store, *words, statuses=(0, 3)))
        tables.append(pl.read_csv(args.work / "scan/results.tsv", separator="\t", null_values="NA"))
    table = pl.concat(tables, how="vertical_relaxed").drop_nulls("p_value")
    causal = pl.col("exposure").str.ends_with("0")
    null, found = table.filter(~causal), table.filter(pl.col("q_value") < LEVEL)
    rejected, seconds = (null["p_value"] < LEVEL).sum(), np.median([it.seconds for it in costs])
    print(f"{seconds:.1f} s (mark {MOST_SECONDS}), {max(it.megabytes for it in costs):.0f} MB")
    print(f"{table.height:,} of {GENES * args.seeds:,} genes have an estimate")
    print(f"{rejected / null.height:.1%} of {null.height:,} null genes have p < {LEVEL}")
    print(f"{found.height} genes have q < {LEVEL}, and {found.filter(~causal).height} are null")
    sys.exit(bool(seconds > MOST_SECONDS or rejected > binom.ppf(0.99, null.height, LEVEL)))


if __name__ == "__main__":
    main()
