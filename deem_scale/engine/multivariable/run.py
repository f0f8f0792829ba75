"""From a job with several exposures to its fits."""

from dataclasses import dataclass, replace

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.diagnostics.contrasts import ROWS_AT_ONCE, Contrasts
from deem_scale.diagnostics.multivariable import Errors, judge_errors
from deem_scale.engine import plan
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.matching import for_panel
from deem_scale.engine.multivariable.blocks import Found, Task, work
from deem_scale.engine.multivariable.job import SeveralJob, Survey, survey
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import DeemError
from deem_scale.estimator.multivariable.deem import DeemJoint, Equation
from deem_scale.estimator.multivariable.robust import robust_joint
from deem_scale.estimator.multivariable.system import Paths
from deem_scale.runtime.execution import Executor

FEWEST_DEEM_BLOCKS = 100  # its SEs come from the variation among blocks
_BYTES_A_ROW_AND_GWAS = 170


@dataclass(frozen=True)
class Fitted:
    several: SeveralJob
    survey: Survey
    robust: Paths | str  # or why there is none, as for the next
    deem: DeemJoint | str
    deem_snps: int
    instruments: SnpTable
    errors: Errors | None  # None unless LD was read, and the SNPs are dense enough


def fit_several(ld: LdSource, several: SeveralJob, executor: Executor) -> Fitted:
    drops_rare = for_panel(ld, several.job).drops_rare
    seen = survey(ld, several)
    plans = [] if isinstance(seen.plans, str) else seen.plans
    several = replace(
        several, wants_instruments=several.wants_instruments or not plans, drops_rare=drops_rare
    )
    reason = _why_no_deem(several, seen)
    found = _pass(ld, several, seen, executor, with_deem=not reason)
    robust: Paths | str = str(seen.plans)
    if plans:
        own, crossed = (
            np.concatenate([getattr(it, name) for it in found]) for name in ("own", "crossed")
        )
        units = np.array([each.gate.unit for each in plans])
        robust = robust_joint(list(own.swapaxes(0, 1)), list(crossed.swapaxes(0, 1)), units)
    windows: list[Contrasts] = [each.contrasts for each in found if each.contrasts]
    errors = judge_errors(windows, list(several.job.gwas))
    projected = {block: it for each in found for block, it in each.projected.items()}
    deem: DeemJoint | str = reason
    if not reason and errors and errors.overlapping:
        deem = "a selection GWAS shares errors with its exposure's GWAS or with the outcome's"
    elif not reason:
        equation = Equation(list(projected.values()), pleiotropy=several.job.settings.pleiotropy)
        try:
            deem = equation.solve(_trusted_correlation(several, errors, seen.missing_share))
        except (DeemError, np.linalg.LinAlgError):
            deem = "its equations are singular on the selected SNPs"
    count = sum(len(each.t) for each in projected.values())
    instruments = SnpTable.joined([each.instruments for each in found])
    return Fitted(several, seen, robust, deem, count, instruments, errors)


def _trusted_correlation(
    several: SeveralJob, errors: Errors | None, missing: float
) -> Floats | None:
    """The one given, or else none at all, if the data bear it out. A measured one is too rough."""
    stated = several.correlation
    if stated is None and not several.job.settings.one_sample:
        stated = np.eye(len(several.roles("exposure")) + 1)
    return stated if stated is not None and errors and errors.fit(stated, missing) else None


def _why_no_deem(several: SeveralJob, seen: Survey) -> str:
    if not several.roles("selection"):
        return "it needs a selection GWAS for each exposure"
    if isinstance(seen.plans, str):
        return seen.plans
    if (blocks := np.count_nonzero(seen.candidates)) < FEWEST_DEEM_BLOCKS:
        return f"it needs selected SNPs in {FEWEST_DEEM_BLOCKS} LD blocks, and they are in {blocks}"
    return ""


def _pass(
    ld: LdSource, several: SeveralJob, seen: Survey, executor: Executor, *, with_deem: bool
) -> list[Found]:
    job, edges, exposures = several.job, ld.blocks.edges, len(several.roles("exposure"))
    plans = [] if isinstance(seen.plans, str) else seen.plans
    runs = plan.task_blocks(ld, np.flatnonzero(seen.matched))
    tasks = []
    for run in runs:
        barred = job.barred and job.barred.within(*edges[[run.start, run.stop]])
        own = replace(several, job=replace(job, barred=barred))
        counts = int(seen.matched[: run.start].sum()), int(seen.matched.sum())
        tasks.append(Task(ld, run, own, plans, with_deem, *counts))
    needs, selected = np.zeros(len(ld.blocks), int), seen.candidates * with_deem
    if with_deem or several.wants_instruments:
        needs += ld.bytes_to_hold(in_slices=False) + 6 * seen.strong**2 * several.wants_instruments
        needs += (
            8 * seen.matched * (selected + np.minimum(seen.matched, ROWS_AT_ONCE))
            + 70 * selected**2
        )
    rows = max(int(edges[run.stop] - edges[run.start]) for run in runs)
    largest = int((needs * (seen.matched > 0)).argmax())
    sums = 3 * 8 * exposures * (42 + 5 * exposures) * np.count_nonzero(seen.matched)
    return executor.map(
        work,
        tasks,
        label="Weighting SNPs",
        task_bytes=int(needs[largest]) + rows * len(job.gwas) * _BYTES_A_ROW_AND_GWAS,
        largest=f"Block {ld.blocks.name(largest)} ({seen.matched[largest]:,} SNPs)",
        kept_bytes=int(sums + 8 * (14 * exposures + 14) * selected.sum()),
        may_fork=ld.is_local and seen.matched.sum() * exposures > 10**7,
    )
