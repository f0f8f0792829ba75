"""How DEEM with a selection GWAS is run: project, solve, and a second pass for the variance."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.first_pass import BlockResult, KeptLd
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.matching import Fate
from deem_scale.engine.plan import Demand
from deem_scale.engine.sweep import ActiveJob, Procedure, Sweep
from deem_scale.engine.tasks import JobInBlock, JobInTask, Task, visit_blocks
from deem_scale.errors import DeemError
from deem_scale.estimator import block, variance
from deem_scale.estimator.combine import combine
from deem_scale.estimator.moments import Point
from deem_scale.estimator.solve import Equation, Solution, solve
from deem_scale.runtime.execution import Executor

_SQUARES_OF_SELECTED = 96  # eleven float64 and two float32 matrices at the peak of pass 2


@dataclass(frozen=True)
class _SecondPass:
    """Keyed by the jobs' numbers. A job that kept all it needs from pass 1 reads no LD."""

    task: Task
    points: dict[int, Point]
    kept: dict[int, list[KeptLd]]


def _take_ld(here: JobInBlock, kept: Ints) -> tuple[block.Weights, block.Scales]:
    ridge, estimator = here.of.job.settings.ridge, here.of.job.settings.estimator
    panel_size = estimator.panel_size(here.panel_size)

    def rows_and_weights() -> tuple[Floats, block.Weights]:
        rows = block.selected_rows(here.ld, here.snps, kept, estimator.shrinkage)
        return rows, block.weights(rows.take(kept, 1, None, "clip"), ridge, panel_size)

    rows, weighted = here.shared("weights", (kept.tobytes(), ridge, estimator), rows_and_weights)
    return weighted, block.scales(rows, here.snps, kept, panel_size)


def _project(here: JobInBlock) -> BlockResult:
    (kept, outlying), rows = here.kept(), here.snps.rows
    result = BlockResult(here.block, rows[kept] + here.first_row, rows[outlying] + here.first_row)
    if len(kept):
        chosen, people = here.snps[kept], here.of.job.settings.estimator.panel_size(here.panel_size)
        weighted, scaled = _take_ld(here, kept)
        matrices, result.kept_ld = block.matrices(weighted, scaled), (weighted.R, scaled)
        result.projected, result.moments = block.project(matrices, chosen, people)
        result.selection_terms = chosen.s * result.projected.Wg
    return result


def _solve(active: ActiveJob) -> tuple[Equation, Solution]:
    projected = [each.projected for each in active.blocks if each.projected]
    if not projected:
        raise DeemError("No SNP is selected: every candidate has an outlying standard error.")
    moments = [each.moments for each in active.blocks if each.moments]
    active.equation = Equation.from_blocks(projected, moments, active.job.settings)
    for each in active.blocks:
        active.selected[each.block] = len(each.rows)
        each.projected = None
    return active.equation, solve(active.equation)


def _second_pass(work: _SecondPass) -> list[list[Floats | None] | DeemError]:
    """The variance's traces in each block. Kept or read again, the LD gives the same bits."""

    inverted: dict[int, block.Weights] = {}  # by the R that jobs with the same weights share

    def traces(of: JobInTask, weighted: block.Weights, scaled: block.Scales) -> Floats:
        floor = of.job.settings.estimator.denominator_floor
        return variance.block_traces(
            block.matrices(weighted, scaled), work.points[of.number], floor
        )

    def from_kept(of: JobInTask) -> list[Floats | None]:
        nonlocal inverted
        given = of.job.settings
        people, kept = given.estimator.panel_size(work.task.ld.panel_size), work.kept[of.number]
        inverted = {
            id(R): inverted.get(id(R)) or block.weights(R, given.ridge, people) for R, _ in kept
        }
        return [traces(of, inverted[id(R)], scaled) for R, scaled in kept]

    def read_again(here: JobInBlock) -> Floats | None:
        kept, _ = here.kept()
        return traces(here.of, *_take_ld(here, kept)) if len(kept) else None

    forgotten = tuple(of for of in work.task.jobs if of.number not in work.kept)
    reread = iter(visit_blocks(replace(work.task, jobs=forgotten), read_again) if forgotten else ())
    return [from_kept(of) if of.number in work.kept else next(reread) for of in work.task.jobs]


def _finish(ld: LdSource, jobs: list[ActiveJob], executor: Executor) -> None:
    solved = {}
    for active in jobs:
        with active.keeping_errors():
            solved[active.number] = _solve(active)
    points = {number: variance.variance_point(*each) for number, each in solved.items()}
    jobs = [each for each in jobs if not each.error]
    used = {each.number: {b.block: b for b in each.blocks if b.moments} for each in jobs}

    def with_kept_ld(task: Task) -> _SecondPass:
        kept = {}
        for number, by_block in used.items():
            results = [by_block[block] for block in task.blocks if block in by_block]
            if all(each.kept_ld for each in results):
                kept[number] = [each.kept_ld for each in results if each.kept_ld]
            for each in results:
                each.kept_ld = None
        return _SecondPass(task, points, kept)

    for active, parts in Sweep(ld, jobs, executor).run(_second_pass, "Variance", with_kept_ld):
        traces = np.sum([each for each in chain(*parts) if each is not None], axis=0)
        with active.keeping_errors():
            active.fit = combine(*solved[active.number], traces)


def _count(here: JobInBlock) -> int:
    return len(here.kept()[0])


def _block_bytes(demand: Demand) -> Ints:
    rows, squares = 4 * demand.selected * demand.matched, demand.selected**2
    return np.maximum(2 * rows + 56 * squares, rows + _SQUARES_OF_SELECTED * squares)


PROCEDURE = Procedure(_project, _finish, _count, _block_bytes, Fate.IN_LD_WITH_STRONGER)
