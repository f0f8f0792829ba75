"""The direct effects of several exposures."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Never

from deem_scale.api.analyses import Design, Palindromic
from deem_scale.errors import refuse_unknown
from deem_scale.request.multivariable import SeveralRequest
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.sumstats.source import GwasLike, PathLike


def multivariable(
    *,
    exposures: Sequence[GwasLike] | Mapping[str, GwasLike],
    outcome: GwasLike,
    selections: Sequence[GwasLike] | Mapping[str, GwasLike] | None = None,
    ld: PathLike | None = None,
    independent: bool = False,
    exposure_names: Sequence[str | None] | None = None,
    outcome_name: str | None = None,
    error_correlation: Any = None,
    out: PathLike | None = None,
    design: Design = "two-sample",
    pleiotropy: bool = True,
    p_threshold: float = 0.1,
    max_r: float = 0.9,
    ridge: float = 1.0,
    seed: int = 0,
    palindromic: Palindromic = "infer",
    region: str | None = None,
    exclude_region: str | Sequence[str] = (),
    extract: PathLike | Sequence[PathLike] = (),
    exclude: PathLike | Sequence[PathLike] = (),
    chain: PathLike | None = None,
    methods: str | Sequence[str] = (),
    strong_p_threshold: float | None = None,
    clump_r2: float = 0.01,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: Any = None,
    scratch: PathLike | None = None,
    **options: Never,
) -> MultivariableResult:
    """Estimate each exposure's effect with the others held fixed, as `deem multivariable` does.

    Parameters
    ----------
    exposures : list of path, data frame or Gwas, or a dict of them by name
        The GWAS of 2 to 20 exposures. They may share people with each other and with the outcome.
    outcome : path, data frame or Gwas
        The outcome's GWAS.
    selections : list or dict, optional
        A second GWAS of each exposure, in other people. With them, multivariable DEEM is given
        beside the robust estimate.
    exposure_names : list of str, optional
        The exposures' names in the outputs. By default they come from the files' names.
    error_correlation : path, array or data frame, optional
        The correlations of the GWAS' errors, for the exposures and optionally the outcome. The
        robust estimate does not need them; MRBEE, SRIVW and DEEM use them.
    p_threshold : float
        DEEM takes SNPs with a p-value below this, over the number of exposures, in any selection.
    methods : str or sequence of str
        The usual methods to run: "all", or some of "ivw,egger,median,mrbee,srivw". All are run
        by default where there is no robust estimate, as with `independent`.
    strong_p_threshold : float, optional
        Their instruments have a p-value below this for some exposure. By default it is 5e-8; with
        `selections`, 1e-4 over their number; and with `independent`, every SNP is used.
    ld, independent, outcome_name, out, design, pleiotropy, max_r, ridge, seed, palindromic
        As in `estimate`.
    region, exclude_region, extract, exclude, chain, clump_r2
        As in `estimate`.
    overwrite, workers, memory_limit, scheduler, scratch, **options
        As in `estimate`.

    Returns
    -------
    MultivariableResult
        Each exposure's direct, total and indirect effect, with a `verdict` and warnings.

    Examples
    --------
    >>> import deem_scale
    >>> import numpy as np
    >>> import polars as pl
    >>> rng = np.random.default_rng(0)
    >>> ldl, hdl = rng.normal(0, 0.1, (2, 200))  # the effects of 200 simulated, independent SNPs
    >>> def gwas(effects):
    ...     table = pl.DataFrame({"beta": rng.normal(effects, 0.01), "se": 0.01})
    ...     snps = pl.Series("SNP", [f"rs{n + 1}" for n in range(200)])
    ...     return table.with_columns(snps, effect_allele=pl.lit("A"), other_allele=pl.lit("G"))
    >>> exposures, outcome = {"LDL": gwas(ldl), "HDL": gwas(hdl)}, gwas(0.5 * ldl)
    >>> result = deem_scale.multivariable(exposures=exposures, outcome=outcome, independent=True)
    >>> [abs(round(each["estimate"], 1)) for each in result.exposures]
    [0.5, 0.0]
    """
    refuse_unknown(multivariable, options)
    request = SeveralRequest.of(locals())

    from deem_scale.pipeline.inputs import Inputs, open_store
    from deem_scale.pipeline.multivariable import analyse_several
    from deem_scale.report.folder import OUTPUT_BYTES, is_result_folder
    from deem_scale.runtime.execution import Executor
    from deem_scale.runtime.publish import staging

    store = open_store(ld, independent)
    with (
        nullcontext() if out is None else staging(Path(out), overwrite, is_result_folder) as folder,
        Executor(workers, memory_limit, scheduler) as executor,
        Inputs(store, executor, scratch) as inputs,
    ):
        inputs.expect([request.options], len(request.gwas))
        if folder:
            executor.require(OUTPUT_BYTES, "Writing the report", ", or leave out --out")
        return analyse_several(request, inputs, executor, folder)
