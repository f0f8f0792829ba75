"""Small simulated problems held in arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.engine.jobs import Job
from deem_scale.engine.run import fit_jobs
from deem_scale.errors import DeemError
from deem_scale.request.options import Options
from deem_scale.runtime.execution import Executor
from deem_scale.sumstats.source import ROLES
from tests.in_memory import ArrayGwas, ArrayLd, packed


@dataclass(frozen=True)
class Toy:
    ld: ArrayLd
    selection: ArrayGwas | None
    exposure: ArrayGwas
    outcome: ArrayGwas
    rows: range | None = None

    @property
    def matrices(self):
        return [ld(*[np.arange(ld.size)] * 2).astype(float) for ld in self.ld.matrices]

    def job(self, **settings):
        rows = self.rows or range(len(self.exposure.beta))
        gwas = {role: each for role in ROLES if (each := getattr(self, role))}
        options = Options(**settings).for_gwas(gwas)
        return Job(gwas, options, "keep", rows, InstrumentSets(options, has_ld=True).pools())

    def run(self, executor=None, **settings):
        with executor or Executor(1) as running:
            (outcome,) = fit_jobs(self.ld, [self.job(**settings)], running)
        if isinstance(outcome, DeemError):
            raise outcome
        return outcome

    def rescaled(self, role, factor):
        gwas = getattr(self, role)
        return replace(self, **{role: replace(gwas, beta=gwas.beta * factor, se=gwas.se * factor)})


def chain_ld(size, rng):
    """A Markov chain of SNPs, with some neighbours in near-perfect LD."""
    steps = np.concatenate([[0], np.cumsum(np.log(rng.uniform(0.5, 0.99, size - 1)))])
    signs = rng.choice([-1, 1], size)
    return np.exp(-np.abs(steps[:, None] - steps)) * np.outer(signs, signs)


def toy(seed, sizes=(40, 1, 60, 25, 50), effect=0.4, signal=1.0, direct=0.3, overlap=0.0):
    rng = np.random.default_rng(seed)
    matrices = [chain_ld(size, rng) for size in sizes]
    R = block_diag(*matrices)
    root = block_diag(*map(np.linalg.cholesky, matrices))
    scale = 0.01 * rng.uniform(0.7, 2, len(R))
    gamma = R @ rng.normal(0, signal, len(R))
    Gamma = effect * gamma + R @ rng.normal(0, direct, len(R))
    noise = rng.normal(size=(3, len(R))) @ root.T
    noise[2] = overlap * noise[1] + np.sqrt(1 - overlap**2) * noise[2]
    gwas = []
    for mean, error, size in zip((gamma, gamma, Gamma), noise, (1.3, 1, 1.2), strict=True):
        se = size * rng.uniform(0.95, 1.05, len(R))
        gwas.append(ArrayGwas(scale * (mean + se * error), scale * se, np.full(len(R), 2e4)))
    return Toy(ArrayLd([packed(each) for each in matrices]), *gwas)
