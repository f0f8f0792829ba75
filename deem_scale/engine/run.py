"""Takes jobs through survey, pass 1, the root, pass 2 and the ensemble, sharing reads of LD."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.engine import split, three_gwas
from deem_scale.engine.first_pass import BlockResult, first_pass
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.engine.matching import Fate, for_panel
from deem_scale.engine.snp_table import SnpTable
from deem_scale.engine.survey import Survey, survey
from deem_scale.engine.sweep import ActiveJob, Sweep
from deem_scale.engine.tasks import Task, visit_blocks
from deem_scale.errors import DeemError
from deem_scale.estimator import variants
from deem_scale.estimator.combine import Fit
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.robust.fit import RobustFit, robust_fit
from deem_scale.estimator.solve import Equation
from deem_scale.runtime.execution import Executor

MOST_JOBS_AT_ONCE = 10
PROCEDURES = {
    variants.THREE_GWAS: three_gwas.PROCEDURE,
    variants.AS_PUBLISHED: three_gwas.PROCEDURE,
    variants.SPLIT: split.PROCEDURE,
}


@dataclass(frozen=True)
class Fitted:
    job: Job
    survey: Survey
    fit: Fit
    blocks: list[BlockResult]  # every block with a matched SNP, in order
    moments: Moments  # of the blocks that add to the estimate
    equation: Equation | None  # for an estimator that keeps one
    snps: SnpTable  # the selected SNPs and the job's pools

    @cached_property
    def used_blocks(self) -> list[int]:
        """The blocks that `moments` and the fit's shifts are of."""
        return [each.block for each in self.blocks if each.moments]

    @cached_property
    def selected_rows(self) -> Ints:
        return np.concatenate([each.rows for each in self.blocks])

    @cached_property
    def robust(self) -> RobustFit | str:
        """Or the reason that there is none."""
        if isinstance(plan := self.survey.robust, str):
            return plan
        blocks, rows = zip(*((each.block, each.robust_sums) for each in self.blocks), strict=True)
        return robust_fit(np.array(blocks), np.array(rows), plan.gate.unit)

    @cached_property
    def fate(self) -> Ints:
        """What became of each SNP of the LD source."""
        fate = self.survey.fate.copy()
        fate[fate == Fate.SELECTED.value] = PROCEDURES[self.job.settings.estimator].displaced
        fate[np.concatenate([each.outlying for each in self.blocks])] = Fate.OUTLYING_SE
        fate[self.selected_rows] = Fate.SELECTED
        return fate


Outcome = Fitted | DeemError


def fit_jobs(
    ld: LdSource, jobs: Sequence[Job], executor: Executor, *, diagnose: bool = True
) -> Iterator[Outcome]:
    """Each job's outcome, in order. Jobs go in groups whose results fit in memory together."""
    group: list[ActiveJob] = []
    outcomes: dict[int, Outcome] = {}
    room = executor.headroom() // 3

    def finish_group() -> Iterator[Outcome]:
        outcomes.update(_fit_together_or_alone(ld, group, executor, diagnose))
        group.clear()
        return (outcomes.pop(number) for number in sorted(outcomes))

    for number, job in enumerate(jobs):
        try:
            job = for_panel(ld, job)
            active = ActiveJob(number, job, PROCEDURES[job.settings.estimator], survey(ld, job))
        except DeemError as error:
            outcomes[number] = error.unless_outage()
            continue
        too_large = sum(each.result_bytes() for each in (*group, active)) > room
        if group and (too_large or len(group) == MOST_JOBS_AT_ONCE):
            yield from finish_group()
        group.append(active)
    yield from finish_group()


def _fit_together_or_alone(
    ld: LdSource, group: list[ActiveJob], executor: Executor, diagnose: bool
) -> dict[int, Outcome]:
    """A block that one job cannot fit in memory, or cannot read, must not fail the others."""
    try:
        return dict(_fit_group(ld, group, executor, diagnose))
    except DeemError as error:
        error.unless_outage()
        if len(group) == 1:
            return {group[0].number: error.with_traceback(None)}
    alone = (_fit_together_or_alone(ld, [each], executor, diagnose) for each in group)
    return {number: outcome for each in alone for number, outcome in each.items()}


def _fit_group(
    ld: LdSource, group: list[ActiveJob], executor: Executor, diagnose: bool
) -> Iterator[tuple[int, Outcome]]:
    if group and not Sweep(ld, group, executor, gathers=True).fits_all_workers():
        # Replace the bound on the selected SNPs, which is all the candidates, by their number.
        counting = Sweep(ld, group, executor, only_selects=True)
        for active, parts in counting.run(_count_selected, "Selecting SNPs"):
            for block, count in chain(*parts):
                active.selected[block] = count
    healthy = [each for each in group if not each.error]
    sweep = Sweep(ld, healthy, executor, gathers=True, diagnose=diagnose)
    for active, parts in sweep.run(first_pass, "Weighting SNPs"):
        blocks, tables = zip(*parts, strict=True)
        active.blocks, active.snps = list(chain(*blocks)), SnpTable.joined(tables)
        del parts, tables
    for procedure in dict.fromkeys(each.procedure for each in group):
        alike = [each for each in group if each.procedure is procedure and not each.error]
        procedure.finish(ld, alike, executor)
    yield from ((each.number, each.error or _fitted(each)) for each in group)


def _count_selected(task: Task) -> list[list[tuple[int, int]] | DeemError]:
    return visit_blocks(task, lambda here: (here.block, here.of.count(here)))


def _fitted(done: ActiveJob) -> Fitted:
    moments = done.equation.blocks if done.equation else done.moments()
    return Fitted(done.job, done.survey, done.fit, done.blocks, moments, done.equation, done.snps)
