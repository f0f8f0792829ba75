"""Cuts the blocks into tasks, and works out from their sizes how much memory those need."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.diagnostics.contrasts import ROWS_AT_ONCE
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.snp_table import BYTES_A_SNP
from deem_scale.engine.survey import Survey

TASK_ROWS = 2**14  # long enough to hide dask's and the readers' overhead for each task

_ROW_BYTES = 300  # reading and matching one row of three GWAS
_MATCHED_BYTES = 170  # one matched SNP of one job, for as long as its task runs
_RESULT_BYTES_A_SNP = 200  # the kept vectors, by block and joined
_RESULT_BYTES_A_BLOCK = 5000


@dataclass(frozen=True)
class Demand:
    """For each block, the most that any of the jobs needs there."""

    matched: Ints
    candidates: Ints
    selected: Ints  # or an upper bound


def task_blocks(ld: LdSource, wanted: Ints) -> list[range]:
    """Runs that cover the wanted blocks. They end where segments end, so none is read twice."""
    edges = ld.blocks.edges
    ends_segment = np.isin(edges[1:], ld.segment_edges)
    runs, start = [], int(wanted[0])
    for block, following in zip(wanted.tolist(), [*wanted[1:].tolist(), None], strict=True):
        full = edges[block + 1] - edges[start] >= TASK_ROWS and ends_segment[block]
        if following is None or full or following > block + 1:
            runs.append(range(start, block + 1))
            start = following or 0
    return runs


def block_bytes(ld: Ints, demand: Demand, work: Sequence[Ints]) -> Ints:
    """The peak while one block is worked on. `work` is what each estimator needs there."""
    diagnostics = 8 * demand.matched * np.minimum(demand.matched, ROWS_AT_ONCE)
    return ld + np.max([6 * demand.candidates**2, *work], axis=0) + diagnostics


def run_bytes(ld: LdSource, runs: Sequence[range], jobs: int) -> int:
    """What a task holds besides its current block."""
    rows = max(int(ld.blocks.edges[run.stop] - ld.blocks.edges[run.start]) for run in runs)
    return rows * (_ROW_BYTES + jobs * _MATCHED_BYTES)


def result_bytes(survey: Survey, selected: Ints) -> int:
    table = BYTES_A_SNP * (selected.sum() + 2 * sum(map(len, survey.pools.values())))
    blocks = _RESULT_BYTES_A_BLOCK * np.count_nonzero(survey.matched)
    return int(_RESULT_BYTES_A_SNP * selected.sum() + table + blocks + len(survey.fate))
