"""The studies with three GWAS. Each function makes one numbered, seeded unit of work."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from bench.verification.world import Record, World, analyse, gwas_of
from deem_scale.estimator.settings import DESIGNS, Settings
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import draw_gwas
from tests.in_memory import ArrayLd, packed

HERITABILITIES = (0.1, 0.5)
WITH_PUBLISHED = 20  # replicates that also get the published estimator, and the true LD
CHROMOSOMES_A_UNIT = 50
REGION_SNPS = 200


def design_for(heritability: float, design: str, **changes: float) -> SimulationDesign:
    return SimulationDesign(
        heritability=heritability,
        direct_heritability=heritability,
        overlap_exposure_outcome=float(design == "one-sample"),
        **changes,
    )


def genome(world: World, unit: int) -> list[Record]:
    draw = draw_gwas(
        world.population, SimulationDesign(), world.copies, np.random.default_rng([1, unit])
    )
    extended = unit < WITH_PUBLISHED
    records = []
    for h2 in HERITABILITIES:
        two, one = (
            gwas_of(draw.combine(chosen := design_for(h2, each)), chosen) for each in DESIGNS
        )
        one[0] = two[0]  # the same selection GWAS, so that the engine shares its work
        for people in (503, 3000, math.inf)[: 2 + extended]:
            ld = world.ld(people, range(world.copies))
            for published in (False, True)[: 1 + extended]:
                labels = {"truth": 0.4, "h2": h2, "panel": people, "published": published}
                runs = [
                    (labels | {"design": design}, gwas, Settings(design, as_published=published))
                    for design, gwas in zip(DESIGNS, (two, one), strict=True)
                ]
                records += analyse(ld, runs, checks=False)
    return records


def faults(world: World, unit: int) -> list[Record]:
    draw = draw_gwas(
        world.population, SimulationDesign(), world.copies, np.random.default_rng([2, unit])
    )
    base = SimulationDesign()
    shared = 0.1 * math.sqrt(base.n_exposure / base.n_selection)  # errors then correlate by 0.1
    records = []
    for h2 in HERITABILITIES:
        overlapping = design_for(h2, DESIGNS[0], overlap_selection_exposure=shared)
        inflated = design_for(h2, DESIGNS[0], inflation_exposure=1.1)
        cases = [("overlap", overlapping), ("inflation", inflated)]
        runs = [
            (
                {"truth": 0.4, "h2": h2, "fault": name},
                gwas_of(draw.combine(design), design),
                Settings(),
            )
            for name, design in cases
        ]
        for design in DESIGNS:
            clean = design_for(h2, design)
            gwas = [runs[1][1][0], *gwas_of(draw.combine(clean), clean)[1:]]
            labels = {"truth": 0.4, "h2": h2, "fault": "none", "design": design}
            runs.append((labels, gwas, Settings(design)))
        records += analyse(world.ld(503, range(world.copies)), runs, checks=True)
    return records


def chromosome(world: World, unit: int) -> list[Record]:
    """The paper's twelve settings and panel, with its effect and with none."""
    records = []
    for number, share in enumerate((0.005, 0.05, 0.1)):
        rng = np.random.default_rng([3, unit, number])
        base = SimulationDesign(causal_share=share)
        draw = draw_gwas(world.population, base, CHROMOSOMES_A_UNIT, rng, fixed_exposure=True)
        for h2 in HERITABILITIES:
            cases = list(product(DESIGNS, (0.4, 0.0)))
            designs = [design_for(h2, each, causal_share=share, effect=b) for each, b in cases]
            drawn = [draw.combine(each) for each in designs]
            for copy in range(CHROMOSOMES_A_UNIT):
                gwas = [gwas_of(*pair, copy) for pair in zip(drawn, designs, strict=True)]
                runs = [
                    (
                        {"truth": effect, "h2": h2, "share": share, "design": design},
                        [gwas[0][0], *each[1:]],
                        Settings(design),
                    )
                    for (design, effect), each in zip(cases, gwas, strict=True)
                ]
                ld = world.ld(3000, [copy])
                records += analyse(ld, runs[::2], checks=copy % 5 == 0)
                records += analyse(ld, runs[1::2], checks=False) if copy % 2 == 0 else []
    return records


def region(world: World, unit: int) -> list[Record]:
    """Single regions of about half a megabase, where instruments are few and often weak."""
    rng = np.random.default_rng([4, unit])
    draw = draw_gwas(world.population, SimulationDesign(), 4, rng)
    records = []
    for h2, design, direct in product((0.1, 0.5), DESIGNS, (True, False)):
        chosen = design_for(h2, design)
        chosen = chosen if direct else replace(chosen, direct_heritability=0.0)
        simulated = draw.combine(chosen)
        for number, block in enumerate(world.blocks):
            rows = np.arange(min(REGION_SNPS, block.stop - block.start))
            ld = ArrayLd([packed(world.panel(503, unit % 4)[number](rows, rows))], 503)
            gwas = gwas_of(simulated, chosen, (number % 4, block.start + rows))
            labels = {"truth": 0.4, "h2": h2, "design": design, "pleiotropy": direct}
            runs = [
                (labels | {"published": published}, gwas, Settings(design, direct, published))
                for published in (False, True)
            ]
            records += analyse(ld, runs, checks=False)
    return records
