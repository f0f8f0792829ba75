"""As a program, this fills numba's cache with most of an estimate's kernels, on made-up effects."""

from typing import Any, NamedTuple

import numpy as np

from deem_scale.engine.independent import IndependentLd
from deem_scale.engine.jobs import Job
from deem_scale.engine.run import fit_jobs
from deem_scale.estimator.settings import Settings
from deem_scale.runtime.execution import Executor
from deem_scale.sumstats.source import ROLES
from deem_scale.sumstats.store import Effects

_SNPS = 20


class _MadeUp(NamedTuple):
    seed: int

    def read(self, start: int, stop: int, palindromic: Any) -> Effects:
        beta, ones = np.random.default_rng(self.seed).normal(5, 1, _SNPS), np.ones(_SNPS)
        return Effects(beta, ones, 1000 * ones, ones == 0)


def warm_up() -> object:
    gwas = {role: _MadeUp(seed) for seed, role in enumerate(ROLES)}
    job = Job(gwas, Settings(), "keep", range(_SNPS))
    return next(fit_jobs(IndependentLd(_SNPS), [job], Executor(1)))


if __name__ == "__main__":
    warm_up()
