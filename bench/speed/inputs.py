"""Inputs derived from the workload. Each is made once and kept in the work folder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from isal import igzip

import deem_scale
from deem_scale.ld.format import R_SCALE
from deem_scale.ld.store import LdStore
from deem_scale.runtime.publish import remove
from deem_scale.sumstats.store import AlignedGwas

ROLES = ("selection", "exposure", "outcome")
_BIM = ["chromosome", "id", "cm", "position", "allele1", "allele2"]


def once(path: Path, make: Callable[[Path], object]) -> Path:
    if not path.exists():
        partial = path.with_name(f"partial-{path.name}")
        remove(partial)
        make(partial)
        partial.rename(path)
    return path


def _bim(workload: Path) -> pl.DataFrame:
    return pl.read_csv(workload / "panel.bim", separator="\t", has_header=False, new_columns=_BIM)


def _renumbered(column: str, copy: int) -> pl.Expr:
    return "rs" + (pl.col(column).str.slice(2).cast(pl.Int64) + copy * 10**7).cast(pl.String)


def repeated_gwas(source: Path, copies: int, span: int, out: Path) -> None:
    """Copies of a GWAS under new ids, `span` base pairs apart."""
    table = pl.read_csv(source, separator="\t")
    with igzip.open(out, "wb", compresslevel=1) as file:
        for copy in range(copies):
            moved = table.with_columns(
                pl.col("base_pair_location") + copy * span, rsid=_renumbered("rsid", copy)
            )
            file.write(moved.write_csv(separator="\t", include_header=not copy).encode())


def repeated_workload(workload: Path, copies: int, out: Path) -> None:
    out.mkdir()
    bim, blocks = _bim(workload), pl.read_csv(workload / "blocks.bed", separator="\t")
    span = int(blocks[:, 2].to_numpy().max()) + 1
    genotypes = (workload / "panel.bed").read_bytes()
    (out / "panel.fam").write_bytes((workload / "panel.fam").read_bytes())
    with (out / "panel.bed").open("wb") as bed, (out / "panel.bim").open("wb") as text:
        for copy in range(copies):
            bed.write(genotypes[3 if copy else 0 :])
            moved = bim.with_columns(pl.col("position") + copy * span, id=_renumbered("id", copy))
            moved.write_csv(text, separator="\t", include_header=False)
    shifted = [blocks.with_columns(pl.nth(1, 2) + copy * span) for copy in range(copies)]
    pl.concat(shifted).write_csv(out / "blocks.bed", separator="\t")
    for role in ROLES:
        repeated_gwas(workload / f"{role}.tsv.gz", copies, span, out / f"{role}.tsv.gz")


def one_large_block(workload: Path, snps: int, out: Path) -> None:
    first, *_, after = _bim(workload)[: snps + 1].iter_rows(named=True)
    out.write_text(
        f"chr\tstart\tstop\n{first['chromosome']}\t{first['position']}\t{after['position']}\n"
    )


def outcomes(workload: Path, store: Path, count: int, lacking: float, out: Path) -> None:
    """Outcomes with their own effects and SEs, each without its own share `lacking` of the SNPs."""
    out.mkdir()
    exposure, table = (
        pl.read_csv(workload / f"{role}.tsv.gz", separator="\t") for role in ROLES[1:]
    )
    sign = np.where(exposure["effect_allele"] == table["effect_allele"], 1, -1)
    for number in range(count):
        rng = np.random.default_rng(number)
        changed = table.with_columns(
            beta=table["beta"] + 0.005 * number * sign * exposure["beta"].to_numpy(),
            standard_error=table["standard_error"] * rng.uniform(1, 1.01, len(table)),
        ).filter(rng.random(len(table)) >= lacking)
        deem_scale.import_gwas(changed.drop("p_value"), ld=store, out=out / f"{number}.h5")
    for rows in (1, count):
        (out / f"{rows}.tsv").write_text("outcome\n" + "".join(f"{n}.h5\n" for n in range(rows)))


def exposures(workload: Path, store: Path, count: int, out: Path) -> None:
    """The exposure with each block's sign and size drawn anew, for uncorrelated traits."""
    out.mkdir()
    table, sizes = (
        pl.read_csv(workload / "exposure.tsv.gz", separator="\t"),
        LdStore(store).blocks.sizes,
    )
    for number in range(count):
        rng = np.random.default_rng(number)
        factors = np.resize(rng.normal(size=len(sizes)).repeat(sizes), len(table))
        changed = table.with_columns(
            beta=table["beta"] * np.copysign(1 + abs(factors) / 4, factors)
        )
        deem_scale.import_gwas(changed.drop("p_value"), ld=store, out=out / f"{number}.h5")


def plain_files(store_path: Path, files: dict[str, Path], out: Path) -> None:
    """For the baseline and MR.DEEM: full 16-bit squares, and aligned columns of float64."""
    out.mkdir()
    store = LdStore(store_path)
    with (out / "ld.i2").open("wb") as file:
        for ld in store.read_blocks(range(len(store.blocks))):
            np.rint(ld(np.arange(ld.size), np.arange(ld.size)) * R_SCALE).astype("<i2").tofile(file)
    columns = [store.array("variants/chromosome"), store.array("variants/position")]
    sizes = []
    for role in ROLES:
        effects = AlignedGwas(files[role]).read(0, store.n_variants, "keep")
        columns += [effects.beta, effects.se]
        sizes.append(np.nanmedian(effects.n))
    np.array(columns, "<f8").tofile(out / "snps.f8")
    blocks = store.blocks
    np.savetxt(
        out / "blocks.txt", np.c_[blocks.chromosome, blocks.start, blocks.stop, blocks.sizes], "%d"
    )
    np.savetxt(out / "n.txt", sizes, "%d")
