"""Two simulated worlds with the same scenarios, so that one's quirks cannot set a constant."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.flaws import case_control
from deem_scale.simulation.gwas import draw_gwas
from deem_scale.simulation.population import Population
from deem_scale.simulation.synthetic import synthetic_founders
from deem_scale.sumstats.source import ROLES
from tests.in_memory import ArrayGwas, ArrayLd, packed

COPIES, PEOPLE, CASE_SHARE = 68, 503, 0.1
ONE_CHROMOSOME = 3  # copies: 4% of the genome, like an average chromosome
# Our own simulator's flags for each scenario of the shared one.
OURS = {
    "clean": {},
    "null": {"effect": 0},
    "even": {"distribution": "normal"},
    "meta": {"cohorts_missing": 0.2},
    "control-exposure": {"control_exposure": 1.25},
    "control-outcome": {"control_outcome": 1.5},
    "inflated": {f"inflation_{role}": 1.1 for role in ROLES},
    "stratified": {"stratification": 0.05},
    "overlap": {"overlap_exposure_outcome": 0.2},
    "selection-overlap": {"overlap_selection_outcome": 0.1},
    "confounder": {"common_cause": 0.2},
    "reverse": {"effect": 0, "reverse_effect": 0.2},
    "everything": {
        "cohorts_missing": 0.2,
        "control_exposure": 1.1,
        "control_outcome": 1.1,
        "stratification": 0.05,
        "overlap_exposure_outcome": 0.2,
        "common_cause": 0.2,
    },
    "sparse-confounder": {"common_cause": 0.2, "common_cause_share": 0.004},
}
SCENARIOS = tuple(OURS)
HARDER = ("tenth", "binary", "chromosome", "chr22")  # the clean scenario, with less to go on


class Study(NamedTuple):
    scenario: str
    truth: float
    gwas: dict[str, ArrayGwas]
    rows: range


class World:
    """Each copy of the chromosome has a panel of its own, which all replicates share."""

    ld: ArrayLd

    def _lay_out(self, panel: Callable[[], Ints], edges: Ints, position: Ints) -> None:
        matrices, frequencies = [], []
        for _ in range(COPIES):
            genotypes = panel().astype(np.float32)
            frequencies.append(genotypes.mean(axis=1) / 2)
            genotypes -= genotypes.mean(axis=1, keepdims=True)
            genotypes /= np.maximum(np.linalg.norm(genotypes, axis=1, keepdims=True), 1e-9)
            matrices += [packed(genotypes[a:b] @ genotypes[a:b].T) for a, b in pairwise(edges)]
        places = (np.arange(COPIES)[:, None] * 50_000_000.0 + position).ravel()
        self.ld = ArrayLd(matrices, PEOPLE).with_ld_scores(
            frequency=np.concatenate(frequencies), position=places
        )

    def _study(self, scenario: str, truth: float, arrays: dict[str, Sequence[Floats]]) -> Study:
        snps = int(self.ld.blocks.edges[-1])
        copies = {"chromosome": ONE_CHROMOSOME, "chr22": 1}.get(scenario, COPIES)
        gwas = {role: ArrayGwas(*each) for role, each in arrays.items()}
        return Study(scenario, truth, gwas, range(snps // COPIES * copies))

    def studies(
        self, seed: int, scenarios: Sequence[str], roles: Sequence[str] = ROLES
    ) -> Iterator[Study]:
        raise NotImplementedError


class Coalescent(World):
    """The world of `flaws.py` in the folder `tools`, which is read in place."""

    def __init__(self, tools: Path) -> None:
        sys.dont_write_bytecode = True
        sys.path.append(str(tools))
        import flaws

        self._flaws, self._world, rng = flaws, flaws.World(COPIES), np.random.default_rng(0)
        edges = np.searchsorted(self._world.block, np.arange(self._world.block[-1] + 2))
        self._lay_out(lambda: self._world.panel(rng, PEOPLE), edges, self._world.position)
        self._frequency = np.tile(self._world.frequency, COPIES)
        self.sd = np.sqrt(2 * self._frequency * (1 - self._frequency))

    def components(self, seed: int) -> Callable[..., Floats]:
        by_copy = self._flaws.components(self._world, seed)
        return cache(lambda *name: by_copy(*name).T.ravel())

    def studies(
        self, seed: int, scenarios: Sequence[str], roles: Sequence[str] = ROLES
    ) -> Iterator[Study]:
        drawn = self.components(seed)

        def part(name: str, *rest: object) -> Floats:
            unused = "selection" not in roles and name != "selection"  # spares drawing its cohorts
            return drawn(name.replace("selection", "exposure") if unused else name, *rest)

        for name in scenarios:
            scenario = self._flaws.SCENARIOS["clean" if name in HARDER else name]
            arrays = {}
            for role, found in self._flaws.draw(part, scenario).items():
                if role not in roles:
                    continue
                beta, se, n = (each.astype(float) for each in found)
                if name == "tenth" or (name, role) == ("binary", "outcome"):
                    error = part(role)
                    truth = beta - error * se
                if name == "tenth":
                    beta, se, n = truth + error * se * 10**0.5, se * 10**0.5, n / 10
                if (name, role) == ("binary", "outcome"):
                    beta, se = case_control(truth / self.sd, error, self._frequency, n, CASE_SHARE)
                    arrays[role] = beta, se, n
                else:
                    arrays[role] = beta / self.sd, se / self.sd, n
            yield self._study(name, scenario.effect, arrays)


class Mosaic(World):
    """The world of `deem simulate`. Its causal SNPs are typed, and its LD crosses blocks."""

    base = SimulationDesign(
        effect=0.3,
        distribution="heavy",
        causal_share=0.02,
        direct_share=0.02,
        heritability=0.012,
        direct_heritability=0.006,
        n_selection=100_000,
        n_exposure=300_000,
        n_outcome=200_000,
    )

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        founders = synthetic_founders(16_000, rng)
        self._population = Population(founders.genotypes, founders.centimorgans)
        self._lay_out(
            lambda: self._population.sample(PEOPLE, rng).T, founders.block_edges, founders.position
        )

    def studies(
        self, seed: int, scenarios: Sequence[str], roles: Sequence[str] = ROLES
    ) -> Iterator[Study]:
        changes = OURS | {
            "tenth": {f"n_{role}": getattr(self.base, f"n_{role}") // 10 for role in ROLES},
            "binary": {"case_share": CASE_SHARE},
        }
        shared = None
        for name in scenarios:
            design = replace(self.base, **changes.get(name, {}))
            if name in ("even", "sparse-confounder"):
                draw = draw_gwas(self._population, design, COPIES, np.random.default_rng(seed))
            else:
                fullest = replace(self.base, **OURS["everything"])
                draw = shared = shared or draw_gwas(
                    self._population, fullest, COPIES, np.random.default_rng(seed)
                )
            found = draw.combine(design)
            arrays = {
                role: [each[ROLES.index(role)].ravel() for each in vars(found).values()]
                for role in roles
            }
            yield self._study(name, design.effect, arrays)
