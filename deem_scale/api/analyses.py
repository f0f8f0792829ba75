"""Causal estimates: one, many, and their figures."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Never

from deem_scale.errors import DeemError, refuse_unknown
from deem_scale.request.analysis import Request
from deem_scale.request.options import Options
from deem_scale.result.record import BatchRow, Result
from deem_scale.sumstats.source import GwasLike, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Design = Literal["two-sample", "one-sample"]
Palindromic = Literal["infer", "keep", "drop"]


def estimate(
    *,
    exposure: GwasLike,
    outcome: GwasLike,
    selection: GwasLike | None = None,
    ld: PathLike | None = None,
    independent: bool = False,
    exposure_name: str | None = None,
    outcome_name: str | None = None,
    out: PathLike | None = None,
    design: Design = "two-sample",
    pleiotropy: bool = True,
    as_published: bool = False,
    p_threshold: float | None = None,
    max_r: float = 0.9,
    ridge: float = 1.0,
    exposure_inflation: float = 1.0,
    seed: int = 0,
    palindromic: Palindromic = "infer",
    region: str | None = None,
    exclude_region: str | Sequence[str] = (),
    extract: PathLike | Sequence[PathLike] = (),
    exclude: PathLike | Sequence[PathLike] = (),
    chain: PathLike | None = None,
    methods: str | Sequence[str] = (),
    strong_p_threshold: float | None = None,
    apss_p_threshold: float = 5e-5,
    clump_r2: float = 0.01,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: Any = None,
    scratch: PathLike | None = None,
    **options: Never,
) -> Result:
    """Estimate the causal effect of an exposure on an outcome, as `deem estimate` does.

    Parameters
    ----------
    exposure, outcome : path, data frame or Gwas
        The two traits' GWAS: a text file as downloaded, an HDF5 file from `import_gwas`, or a
        pandas or polars data frame. Wrap it in `Gwas` to name its columns or its sample size.
    selection : path, data frame or Gwas, optional
        A second GWAS of the exposure, in other people, that chooses the SNPs. Without it the
        exposure GWAS is split in two, which is our extension and not the paper's estimator.
    ld : path or URL, optional
        An LD store from `build_ld` or `import_ld`. Give either this or `independent`.
    independent : bool
        The SNPs are already clumped, so no LD is needed.
    exposure_name, outcome_name : str, optional
        The traits' names in the outputs. By default they come from the files' names.
    out : path, optional
        A folder for the report, the tables and the figures. It appears whole or not at all.
    design : {"two-sample", "one-sample"}
        Choose "one-sample" if the exposure and outcome GWAS share any people.
    pleiotropy : bool
        Allow for direct effects of SNPs on the outcome that average zero.
    as_published : bool
        Give the numbers of the authors' R package, with none of our corrections.
    p_threshold : float, optional
        Select SNPs with a p-value below this: by default 0.1, or 0.01 without `selection`.
    max_r : float
        Of two SNPs whose correlation is at least this in size, only one is kept.
    ridge : float
        What is added to the diagonal of the LD matrix before it is inverted for the weights.
    exposure_inflation : float
        The exposure's noise variance over what its SEs say: its LD score intercept.
    seed : int
        For the split and for the other methods' random draws.
    palindromic : {"infer", "keep", "drop"}
        For A/T and C/G SNPs: infer their strand, keep them as labelled, or drop them.
    region : str, optional
        Use only this region, such as "22:20000000-25000000", or one chromosome, such as "22".
    exclude_region : str or sequence of str
        Leave out these regions. "mhc" is the major histocompatibility complex, on either build.
    extract, exclude : path, or sequence of paths or ids
        Use only these SNPs, or leave them out. A file has an id or CHR:POSITION on each line.
    chain : path, optional
        A UCSC chain file, to lift any GWAS whose positions are on another build than the panel.
    methods : str or sequence of str
        Other MR methods to run beside DEEM: "all", or names such as "ivw,egger,weighted-median".
    strong_p_threshold : float, optional
        The p-value for the instruments of IVW and its kin: by default 1e-4, or 5e-8 without
        `selection`.
    apss_p_threshold : float
        The exposure's p-value for the instruments of MR-APSS.
    clump_r2 : float
        The largest r², beyond chance, among the other methods' independent instruments.
    overwrite : bool
        Replace an earlier output at `out`.
    workers : int, optional
        The number of threads. By default, all the cores that the process may use.
    memory_limit : int or str, optional
        Bytes, or a size such as "500MB". By default, all the memory that the process may use.
    scheduler : str, distributed.Client or cluster, optional
        A dask cluster to run on.
    scratch : path, optional
        Where text files are imported to for the length of the run.
    **options
        There are no others. A misspelt name raises an error that suggests the right one.

    Returns
    -------
    Result
        DEEM's estimate, the `robust` one, and a `verdict` that says which to report, with the
        warnings and checks. Print it to see them.

    Raises
    ------
    DeemError
        For anything that is wrong with the input. The message names the cause and the way out.

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=3000, copies=8)
    >>> _ = deem_scale.build_ld(data / "panel", blocks=data / "blocks.bed", out="study.zarr")
    >>> result = deem_scale.estimate(
    ...     ld="study.zarr",
    ...     selection=data / "selection.tsv.gz",
    ...     exposure=data / "exposure.tsv.gz",
    ...     outcome=data / "outcome.tsv.gz",
    ...     methods="ivw",
    ... )
    >>> result.ci_low < 0.4 < result.ci_high  # the simulated effect
    True
    >>> result.to_frame()["method"].to_list()
    ['deem', 'robust', 'ivw']
    """
    refuse_unknown(estimate, options)
    request = Request.of(locals(), Options.among(locals()), exposure_name, outcome_name)

    from deem_scale.pipeline.inputs import Inputs, open_store
    from deem_scale.pipeline.single import analyse
    from deem_scale.report.folder import OUTPUT_BYTES, is_result_folder
    from deem_scale.runtime.execution import Executor
    from deem_scale.runtime.publish import staging

    store = open_store(ld, independent)
    with (
        nullcontext() if out is None else staging(Path(out), overwrite, is_result_folder) as folder,
        Executor(workers, memory_limit, scheduler) as executor,
        Inputs(store, executor, scratch) as inputs,
    ):
        inputs.expect([request.options])
        if folder:
            executor.require(OUTPUT_BYTES, "Writing the report", ", or leave out --out")
        return analyse(inputs.prepare(request), executor, folder)


def batch(
    manifest: Any = None,
    *,
    out: PathLike,
    scan: Literal["exposure", "outcome"] | None = None,
    genes: PathLike | None = None,
    window: int | str | None = None,
    ld: PathLike | None = None,
    independent: bool = False,
    selection: GwasLike | None = None,
    exposure: GwasLike | None = None,
    outcome: GwasLike | None = None,
    design: Design = "two-sample",
    pleiotropy: bool = True,
    as_published: bool = False,
    p_threshold: float | None = None,
    max_r: float = 0.9,
    ridge: float = 1.0,
    exposure_inflation: float = 1.0,
    seed: int = 0,
    palindromic: Palindromic = "infer",
    region: str | None = None,
    exclude_region: str | Sequence[str] = (),
    extract: PathLike | Sequence[PathLike] = (),
    exclude: PathLike | Sequence[PathLike] = (),
    chain: PathLike | None = None,
    methods: str | Sequence[str] = (),
    strong_p_threshold: float | None = None,
    apss_p_threshold: float = 5e-5,
    clump_r2: float = 0.01,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: Any = None,
    scratch: PathLike | None = None,
    **options: Never,
) -> list[BatchRow]:
    """Run the analyses of a manifest or a scan, sharing the work, as `deem batch` does.

    An analysis that fails does not stop the others. A second call resumes an interrupted one.

    Parameters
    ----------
    manifest : path or data frame, optional
        A table with one analysis in each row. Its columns may be selection, exposure, outcome,
        name, any option of the analysis such as design, and hints on a file such as outcome_n.
    out : path
        A folder for the table of results, each analysis' JSON and a forest plot.
    scan : {"exposure", "outcome"}, optional
        This GWAS is a table of many traits: analyse each. Then no manifest is needed.
    genes : path, optional
        A file of gene positions, for a cis scan: each trait is analysed near its own gene.
    window : int or str, optional
        How far from either end of the gene to go, such as "1Mb". By default, 500 kb.
    selection, exposure, outcome, design, pleiotropy, as_published, p_threshold, max_r, ridge
        As in `estimate`. They fill the cells that the manifest leaves empty, as do the next.
    exposure_inflation, seed, palindromic, region, exclude_region, extract, exclude, chain
        As in `estimate`.
    methods, strong_p_threshold, apss_p_threshold, clump_r2
        As in `estimate`.
    ld, independent, overwrite, workers, memory_limit, scheduler, scratch, **options
        As in `estimate`, for the whole batch.

    Returns
    -------
    list of BatchRow
        In the manifest's order, each with its result or the reason that it has none.

    Examples
    --------
    >>> import deem_scale
    >>> import polars as pl
    >>> data = deem_scale.simulate("study", n_snps=2000)
    >>> _ = deem_scale.build_ld(data / "panel", blocks=data / "blocks.bed", out="study.zarr")
    >>> manifest = pl.DataFrame({"outcome": ["study/outcome.tsv.gz", "absent.tsv"]})
    >>> rows = deem_scale.batch(
    ...     manifest, ld="study.zarr", exposure=data / "exposure.tsv.gz", out="results"
    ... )
    >>> [row.error is None for row in rows]
    [True, False]
    """
    refuse_unknown(batch, options)
    from deem_scale.pipeline.batch import is_batch_folder, run_batch
    from deem_scale.pipeline.inputs import Inputs, open_store
    from deem_scale.pipeline.scan import Scan
    from deem_scale.report.folder import OUTPUT_BYTES
    from deem_scale.request.manifest import read_manifest
    from deem_scale.runtime.execution import Executor
    from deem_scale.runtime.publish import staging

    store, executor = open_store(ld, independent), Executor(workers, memory_limit, scheduler)
    scanning = Scan.of(scan, genes, window, store)
    if manifest is None and not scanning:
        raise DeemError("A batch needs a manifest, or --scan for a table of many traits.")
    entries = read_manifest(manifest, locals(), Options.among(locals()))
    with executor, Inputs(store, executor, scratch) as inputs:
        inputs.expect([each.request.options for each in entries])
        executor.require(OUTPUT_BYTES, "A batch")
        with staging(Path(out), overwrite, is_batch_folder, resumable=True) as folder:
            return run_batch(entries, inputs, executor, folder, scanning)


def figures(result: Result) -> dict[str, "Figure"]:
    """Draw the report's figures, to change or save.

    Parameters
    ----------
    result : Result
        Any result gives "forest" and "flow". One fresh from `estimate` also gives "scatter",
        "score", "influence" and "loci", and "thresholds" if `out` was given.

    Returns
    -------
    dict of str to matplotlib.figure.Figure

    Examples
    --------
    >>> import deem_scale
    >>> drawn = deem_scale.figures(deem_scale.demo().result)
    >>> drawn["forest"].savefig("forest.pdf")
    """
    from deem_scale.report.figures import of_estimate

    return of_estimate(result)
