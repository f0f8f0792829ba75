"""Making the two kinds of store: LD from a panel, and a GWAS aligned to it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from deem_scale.ld.info import LdInfo
from deem_scale.request.analysis import as_gwas
from deem_scale.sumstats.format import GwasInfo
from deem_scale.sumstats.source import GwasLike, PathLike


def build_ld(
    panel: PathLike | Sequence[PathLike],
    *,
    out: PathLike,
    blocks: PathLike | None = None,
    keep: PathLike | None = None,
    extract: PathLike | None = None,
    min_maf: float = 0.0,
    max_missing: float = 1.0,
    max_block_snps: int | None = None,
    form: Literal["auto", "correlations", "genotypes"] = "auto",
    genome_build: str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: Any = None,
) -> LdInfo:
    """Build an LD store from genotypes, as `deem ld build` does.

    The store holds the correlations (LD) of nearby SNPs. It is built once for a panel and serves
    every later analysis. A second call resumes an interrupted one.

    Parameters
    ----------
    panel : path or sequence of paths
        PLINK bed or pgen files (or their prefix), VCF or BCF. Give several, or a folder, if each
        chromosome has its own.
    out : path
        The store to write, which is a folder.
    blocks : path, optional
        A table of chromosome, start and stop. By default the blocks are found from the panel.
    keep, extract : path, optional
        Use only the people, or only the SNPs, that this file lists.
    min_maf : float
        Leave out SNPs whose minor allele is rarer than this.
    max_missing : float
        Leave out SNPs with a larger share of genotypes missing.
    max_block_snps : int, optional
        Split blocks with more SNPs. By default given blocks stay whole.
    form : {"auto", "correlations", "genotypes"}
        What the store holds. By default a dense panel is kept as the people's genotypes, which
        is far smaller and gives the same estimates, but is personal data.
    genome_build : str, optional
        "GRCh37" or "GRCh38", if you know it.
    overwrite : bool
        Replace an earlier output at `out`.
    workers : int, optional
        The number of threads. By default, all the cores that the process may use.
    memory_limit : int or str, optional
        Bytes, or a size such as "500MB". By default, all the memory that the process may use.
    scheduler : str or distributed.Client, optional
        A dask cluster to run on.

    Returns
    -------
    LdInfo

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=1000)
    >>> deem_scale.build_ld(data / "panel", out="study.zarr").panel_size
    503
    """
    arguments = dict(locals())
    from deem_scale.ld.build import build_store
    from deem_scale.runtime.execution import Executor

    with Executor(*map(arguments.pop, ("workers", "memory_limit", "scheduler"))) as executor:
        build_store(executor=executor, **arguments)
    return ld_info(out)


def import_ld(
    source: PathLike,
    *,
    out: PathLike,
    snps: PathLike | None = None,
    panel_size: int | None = None,
    genome_build: str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: int | str | None = None,
) -> LdInfo:
    """Make an LD store from published LD, as `deem ld import` does.

    Parameters
    ----------
    source : path
        A PRS-CS reference, a magenpy (VIPRS) block store, or a plain correlation matrix.
    out : path
        The store to write, which is a folder.
    snps : path, optional
        For a plain matrix, the table of its SNPs.
    panel_size : int, optional
        The number of people in the panel, where `source` does not say.
    genome_build : str, optional
        "GRCh37" or "GRCh38", if you know it.
    overwrite : bool
        Replace an earlier output at `out`.
    workers : int, optional
        The number of threads. By default, all the cores that the process may use.
    memory_limit : int or str, optional
        Bytes, or a size such as "500MB". By default, all the memory that the process may use.

    Returns
    -------
    LdInfo

    Examples
    --------
    >>> import deem_scale
    >>> from pathlib import Path
    >>> _ = Path("r.txt").write_text("1 0.5\\n0.5 1\\n")
    >>> _ = Path("snps.bim").write_text("1 rs1 0 100 A G\\n1 rs2 0 200 C T\\n")
    >>> deem_scale.import_ld("r.txt", snps="snps.bim", panel_size=500, out="r.zarr").n_variants
    2
    """
    arguments = dict(locals())
    from deem_scale.ld.importing import import_store
    from deem_scale.runtime.execution import Executor

    with Executor(arguments.pop("workers"), arguments.pop("memory_limit")) as executor:
        import_store(executor=executor, **arguments)
    return ld_info(out)


def ld_info(store: PathLike) -> LdInfo:
    """Describe an LD store, as `deem ld info` does.

    Parameters
    ----------
    store : path or URL

    Returns
    -------
    LdInfo

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=1000)
    >>> _ = deem_scale.build_ld(data / "panel", out="study.zarr")
    >>> deem_scale.ld_info("study.zarr").n_variants
    1000
    """
    from deem_scale.ld.inspect import describe_store

    return describe_store(store)


def verify_ld(store: PathLike) -> LdInfo:
    """Check all of an LD store against its checksums, as `deem ld verify` does.

    Parameters
    ----------
    store : path or URL

    Returns
    -------
    LdInfo

    Raises
    ------
    DeemError
        If any part of the store is missing or damaged.

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=1000)
    >>> _ = deem_scale.build_ld(data / "panel", out="study.zarr")
    >>> deem_scale.verify_ld("study.zarr") == deem_scale.ld_info("study.zarr")
    True
    """
    from deem_scale.ld.inspect import verify_store

    return verify_store(store)


def import_gwas(
    gwas: GwasLike,
    *,
    ld: PathLike,
    out: PathLike,
    overwrite: bool = False,
    memory_limit: int | str | None = None,
) -> GwasInfo:
    """Align a GWAS to an LD store and save it as HDF5, as `deem import` does.

    This saves reading the text again for each analysis that uses it.

    Parameters
    ----------
    gwas : path, data frame or Gwas
        The summary statistics. Wrap them in `Gwas` to name their columns or their sample size.
    ld : path or URL
        The LD store. The file will work with this store only.
    out : path
        The file to write.
    overwrite : bool
        Replace an earlier output at `out`.
    memory_limit : int or str, optional
        Bytes, or a size such as "500MB". By default, all the memory that the process may use.

    Returns
    -------
    GwasInfo
        How the file was read, and how many rows were left out for each reason.

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=1000)
    >>> _ = deem_scale.build_ld(data / "panel", out="study.zarr")
    >>> info = deem_scale.import_gwas(data / "outcome.tsv.gz", ld="study.zarr", out="outcome.h5")
    >>> info.columns["effect_allele"], info.simulated
    ('effect_allele', True)
    """
    from deem_scale.ld.store import LdStore
    from deem_scale.runtime.execution import Executor
    from deem_scale.runtime.publish import staging
    from deem_scale.sumstats.importer import write_aligned
    from deem_scale.sumstats.store import AlignedGwas, is_aligned_file

    store, executor = LdStore(ld), Executor(memory_limit=memory_limit)
    with staging(Path(out), overwrite, is_aligned_file) as path, executor.advising():
        write_aligned(as_gwas(gwas), store, path, memory=executor.headroom())
    return AlignedGwas(Path(out)).info
