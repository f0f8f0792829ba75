"""The simulated population that all studies draw from, and the panels sampled from it."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from bed_reader import open_bed

from deem_scale.engine.diagnose import diagnose
from deem_scale.engine.jobs import Job
from deem_scale.engine.run import fit_jobs
from deem_scale.errors import DeemError
from deem_scale.estimator.combine import Fit
from deem_scale.estimator.settings import Settings
from deem_scale.ld.triangle import BlockLd
from deem_scale.runtime.execution import Executor
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import SimulatedGwas
from deem_scale.simulation.population import Population
from deem_scale.sumstats.source import ROLES
from tests.in_memory import ArrayGwas, ArrayLd, packed

GENOME_SNPS = 1_080_000
PANELS = 8  # independent panels of each size; the genome's copies take them in turn

Record = dict[str, Any]


class World:
    def __init__(self, panel: Path, blocks: Path) -> None:
        bed = open_bed(panel.with_name(panel.name.removesuffix(".bed") + ".bed"))
        self.population = Population(bed.read(dtype="int8"), bed.cm_position, bed.chromosome)
        rows = [line.split() for line in blocks.read_text().splitlines()[1:]]
        starts = [int(row[1]) for row in rows if row[0] == f"chr{bed.chromosome[0]}"]
        edges = np.unique([0, *np.searchsorted(bed.bp_position, starts), bed.sid_count])
        self.blocks = [slice(*pair) for pair in pairwise(edges.tolist())]
        self.copies = math.ceil(GENOME_SNPS / bed.sid_count)
        self.panel = cache(self.new_panel)

    def new_panel(self, people: float, number: int) -> list[BlockLd]:
        if math.isinf(people):
            return [packed(self.population.ld(block)) for block in self.blocks]
        genotypes = self.population.sample(
            int(people), np.random.default_rng([int(people), number])
        )
        matrices = []
        for block in self.blocks:
            centred = genotypes[:, block] - genotypes[:, block].mean(axis=0, dtype=np.float32)
            centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
            matrices.append(packed(centred.T @ centred))
        return matrices

    def ld(self, people: float, copies: Sequence[int]) -> ArrayLd:
        panels = 1 if math.isinf(people) else PANELS
        matrices = [each for copy in copies for each in self.panel(people, copy % panels)]
        return ArrayLd(matrices, people).with_ld_scores()


def gwas_of(simulated: SimulatedGwas, design: SimulationDesign, part: Any = ...) -> list[ArrayGwas]:
    """The replicates in `part`, side by side as one genome."""
    sizes = design.n_selection, design.n_exposure, design.n_outcome
    return [
        ArrayGwas(beta[part].ravel(), se[part].ravel(), np.full(beta[part].size, float(n)))
        for beta, se, n in zip(simulated.beta, simulated.se, sizes, strict=True)
    ]


def analyse(
    ld: ArrayLd, runs: list[tuple[Record, list[ArrayGwas], Settings]], *, checks: bool
) -> list[Record]:
    """Each run's labels, which include the truth, with what the engine found."""
    jobs = [
        Job(dict(zip(ROLES, gwas, strict=True)), settings, "keep", range(len(gwas[1].beta)))
        for _, gwas, settings in runs
    ]
    records = []
    with Executor(1) as executor:
        for (labels, _, _), fitted in zip(
            runs, fit_jobs(ld, jobs, executor, diagnose=checks), strict=True
        ):
            if isinstance(fitted, DeemError):
                records.append(labels | {"error": str(fitted)})
                continue
            records.append(record(labels, fitted.fit))
            if checks:
                found = diagnose(fitted, ld.panel_size, str, str)
                records[-1]["warnings"] = [
                    code for code, each in found.items() if each.status == "warned"
                ]
    return records


def record(labels: Record, fit: Fit) -> Record:
    return labels | {
        "estimate": fit.estimate,
        "se": fit.se,
        "covers": any(low <= labels["truth"] <= high for low, high in fit.confidence_set),
        "p_value": fit.p_value,
        "interval": fit.interval_method,
        "panel_correction": fit.panel_correction,
    }
