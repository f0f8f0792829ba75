"""Simulated studies, and the demo that analyses one."""

import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Never

from deem_scale.api.analyses import estimate
from deem_scale.api.stores import build_ld
from deem_scale.errors import refuse_unknown
from deem_scale.result.record import Result
from deem_scale.runtime import forking
from deem_scale.runtime.publish import check_output, holds_only, staging
from deem_scale.runtime.resources import available_cores
from deem_scale.simulation.design import SimulationDesign, SimulationSize
from deem_scale.sumstats.source import ROLES, PathLike

DEMO_FOLDER = "deem-demo"
_TRUTH_FILE = "truth.json"


def simulate(
    out: PathLike,
    *,
    panel: PathLike | None = None,
    blocks: PathLike | None = None,
    n_snps: int = 16_000,
    copies: int = 1,
    panel_size: int = 503,
    seed: int = 0,
    effect: float = 0.4,
    causal_share: float = 0.05,
    heritability: float = 0.1,
    direct_share: float = 0.1,
    direct_heritability: float = 0.1,
    distribution: Literal["normal", "laplace", "heavy"] = "normal",
    n_selection: int = 20_000,
    n_exposure: int = 50_000,
    n_outcome: int = 50_000,
    overlap_selection_exposure: float = 0.0,
    overlap_selection_outcome: float = 0.0,
    overlap_exposure_outcome: float = 0.0,
    inflation_selection: float = 1.0,
    inflation_exposure: float = 1.0,
    inflation_outcome: float = 1.0,
    confounder_share: float = 0.0,
    confounder_effect: float = 0.0,
    common_cause: float = 0.0,
    common_cause_effect: float = 0.5,
    common_cause_share: float = 1.0,
    reverse_effect: float = 0.0,
    stratification: float = 0.0,
    cohorts_missing: float = 0.0,
    control_selection: float = 1.0,
    control_exposure: float = 1.0,
    control_outcome: float = 1.0,
    case_share: float = 0.0,
    overwrite: bool = False,
    **design: Never,
) -> Path:
    """Write a simulated LD panel and three simulated GWAS, as `deem simulate` does.

    Parameters
    ----------
    out : path
        The folder to write.
    panel, blocks : path, optional
        PLINK files of the people whose genomes are copied, and their LD blocks. By default
        these founders are synthetic.
    n_snps : int
        The number of SNPs of the synthetic founders.
    copies : int
        Independent copies of the founders' SNPs. 68 make a genome of a million.
    panel_size : int
        The number of people in the LD panel that is written.
    seed : int
        For all that is random.
    effect : float
        The true effect of the exposure on the outcome.
    causal_share, direct_share : float
        The share of SNPs that affect the exposure, and that affect the outcome directly.
    heritability, direct_heritability : float
        The sum of those SNPs' squared effects per allele, in each copy.
    distribution : {"normal", "laplace", "heavy"}
        The distribution of the SNPs' effects. With "heavy" a few stand out, as in real traits.
    n_selection, n_exposure, n_outcome : int
        The number of people in each GWAS.
    overlap_selection_exposure, overlap_selection_outcome, overlap_exposure_outcome : float
        The share of the smaller of two GWAS that is in both.
    inflation_selection, inflation_exposure, inflation_outcome : float
        Each GWAS' noise variance over what its SEs say.
    confounder_share, confounder_effect : float
        The share of the exposure's SNPs that also affect a confounder, and that confounder's
        effect on the outcome.
    common_cause, common_cause_effect, common_cause_share : float
        The share of the exposure's heritability that comes from a third trait with SNPs of its
        own, that trait's direct effect on the outcome, and the share of SNPs that affect it.
    reverse_effect : float
        The effect on the exposure of the genes that affect the outcome directly.
    stratification : float
        Noise variance that all three GWAS share, beyond what their SEs say.
    cohorts_missing : float
        Each GWAS is a meta-analysis of five cohorts. A SNP is in the first, and is missing from
        each of the others with this probability.
    control_selection, control_exposure, control_outcome : float
        Genomic control: the factor by which each GWAS' squared SEs are multiplied.
    case_share : float
        Above 0, the outcome is binary with this share of cases, and effects on it are log odds.
    overwrite : bool
        Replace an earlier output at `out`.
    **design
        There are no others. A misspelt name raises an error that suggests the right one.

    Returns
    -------
    pathlib.Path
        The folder.

    Examples
    --------
    >>> import deem_scale
    >>> data = deem_scale.simulate("study", n_snps=1000, effect=0.2)
    >>> sorted(file.name for file in data.glob("*.gz"))
    ['exposure.tsv.gz', 'outcome.tsv.gz', 'selection.tsv.gz']
    """

    refuse_unknown(simulate, design)
    founders = (None if each is None else Path(each) for each in (panel, blocks))
    chosen, size = SimulationDesign.among(locals()), SimulationSize.among(locals())
    from deem_scale.simulation.files import write_simulation

    with staging(Path(out), overwrite, _is_simulation) as folder:
        folder.mkdir()
        write_simulation(folder, chosen, size, *founders)
    return Path(out)


def _is_simulation(path: Path) -> bool:
    files = r"panel\.(bed|bim|fam)|blocks\.bed|(selection|exposure|outcome)\.tsv\.gz"
    return holds_only(path, _TRUTH_FILE, f"{_TRUTH_FILE}|{files}")


def _is_demo(path: Path) -> bool:
    """Each of its three parts is checked in full when its turn comes."""
    return holds_only(path, f"simulated/{_TRUTH_FILE}", r"\.?(simulated|ld\.zarr|results)[./].*")


@dataclass(frozen=True)
class Demo:
    """What `demo` simulated and found."""

    true_effect: float
    result: Result
    commands: list[str]  # what the demo did, as a user would type it
    folder: Path


def demo(out: PathLike = DEMO_FOLDER) -> Demo:
    """Simulate a small study and analyse it, as `deem demo` does.

    Parameters
    ----------
    out : path
        The folder to work in. An earlier demo there is replaced.

    Returns
    -------
    Demo

    Examples
    --------
    >>> import deem_scale
    >>> done = deem_scale.demo()
    >>> done.result.ci_low < done.true_effect < done.result.ci_high
    True
    """
    folder = Path(out)
    check_output(folder, overwrite=True, is_ours=_is_demo)
    data, store, results = folder / "simulated", folder / "ld.zarr", folder / "results"
    panel, blocks = data / "panel", data / "blocks.bed"
    gwas: dict[str, Any] = {role: data / f"{role}.tsv.gz" for role in ROLES}
    with _compiling_meanwhile():
        simulate(data, copies=4, overwrite=True)
        build_ld(panel, blocks=blocks, out=store, overwrite=True)
        result = estimate(
            ld=store,
            **gwas,
            exposure_name="simulated exposure",
            outcome_name="simulated outcome",
            methods="ivw,divw,raps,weighted-median,plug-in",
            out=results,
            overwrite=True,
        )
    commands = [
        shlex.join(["deem", "simulate", "--copies", "4", "--out", str(data)]),
        shlex.join(
            ["deem", "ld", "build", str(panel), "--blocks", str(blocks), "--out", str(store)]
        ),
        f"{result.command} --out {shlex.quote(str(results))}",
    ]
    return Demo(SimulationDesign().effect, result, commands, folder)


@contextmanager
def _compiling_meanwhile() -> Iterator[None]:
    """In a first run, another core compiles what the estimate will need."""
    if available_cores() < 2 or not forking.is_allowed():
        yield
        return
    command = [sys.executable, "-m", "deem_scale.engine.warm_up"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as helper:
        try:
            yield
        finally:
            helper.kill()
