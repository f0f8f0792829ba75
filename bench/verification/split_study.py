"""The study with two GWAS.

A unit is one copy of the chromosome, with panels of its own, in all replicates. That way what a
split takes from LD is worked out once, and the genome has no panel twice. The units' sums are
added up into genomes afterwards.
"""

from collections import defaultdict
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np

from bench.verification.studies import HERITABILITIES, design_for
from bench.verification.world import GENOME_SNPS, Record, World, gwas_of, record
from deem_scale.comparators import ivw
from deem_scale.diagnostics.fit_checks import panel_size
from deem_scale.estimator import split, split_ld
from deem_scale.estimator.moments import Moments
from deem_scale.estimator.selection import tags
from deem_scale.estimator.settings import DESIGNS, Settings, z_for_p
from deem_scale.estimator.snps import Snps, noise_scale
from deem_scale.result.record import plain
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import draw_gwas
from tests.in_memory import ArrayGwas

_REPLICATES = {0.1: 40, 0.5: 20}  # by heritability
_ONE_SAMPLE_REPLICATES = {503: 160, 3000: 60}  # by panel
_WITH_SMALL_PANEL = 10
_ALONE = 2  # replicates in which each copy is also analysed by itself
_SEEDS = 10
_LABELS = ("truth", "h2", "design", "panel", "size", "replicate", "seeds")


class Panel:
    def __init__(self, world: World, people: int, number: int) -> None:
        self.people, self._blocks, self._taken = people, world.blocks, []
        for ld in world.new_panel(people, number):
            found = tags(ld, np.arange(ld.size), Settings.max_r)
            R = ld(found.chosen, found.chosen)
            windows = split_ld.Windows.of(R, Settings.ridge, people)
            self._taken.append((ld, found, R, windows, split_ld.noise_factor(R)))

    def moments(self, gwas: list[ArrayGwas], draws: int, rng: np.random.Generator) -> Moments:
        _, exposure, outcome = gwas
        sx, sy = (noise_scale(each.beta, each.se, each.n) for each in (exposure, outcome))
        g = exposure.beta / sy
        snps = Snps(np.arange(len(g)), g, g, outcome.beta / sy, sx / sy, sy, exposure.beta / sx)
        settings, found = Settings().for_gwas(()), []
        for block, (_, tagged, R, windows, factor) in zip(self._blocks, self._taken, strict=True):
            noise = split_ld.draw_noise(factor, draws, rng)
            found.append(
                split.block_moments(R, windows, noise, snps[block], tagged, settings, self.people)[
                    0
                ]
            )
        return Moments.stack(found)

    def top_hits(self, gwas: list[ArrayGwas]) -> list[list[float]]:
        """SNPs with p < 5e-8 in the exposure GWAS itself, clumped at r² 0.01."""
        _, x, y = gwas
        z, chosen = np.abs(x.beta / x.se), []
        for block, (ld, *_) in zip(self._blocks, self._taken, strict=True):
            left = np.flatnonzero(z[block] > z_for_p(5e-8))
            while len(left):
                lead = left[z[block][left].argmax()]
                chosen.append([each[block][lead] for each in (x.beta, x.se, y.beta, y.se)])
                left = left[ld(np.array([lead]), left)[0] ** 2 < 0.01]
        return chosen


def two_gwas(world: World, unit: int) -> list[Record]:
    rng = np.random.default_rng([5, unit])
    draw = draw_gwas(world.population, SimulationDesign(), max(_REPLICATES.values()), rng)
    # To save time, one-sample genomes get half their real draws here. `seeds` gives them all.
    few, many = (
        split.draws_for(n, one_sample=False) for n in (GENOME_SNPS, world.population.n_snps)
    )
    records = []
    for people in (3000, 503, 200):
        panel = Panel(world, people, 100 + unit)
        for h2, design in product(HERITABILITIES[: 1 + (people > 200)], DESIGNS):
            chosen = design_for(h2, design)
            gwas = partial(gwas_of, draw.combine(chosen), chosen)
            labels = {"truth": 0.4, "h2": h2, "design": design, "panel": people}
            runs = [
                (n, False) for n in range(_REPLICATES[h2] if people > 200 else _WITH_SMALL_PANEL)
            ]
            runs += [(0, True)] * (_SEEDS if (people, h2) == (503, HERITABILITIES[0]) else 0)
            for number, (replicate, seeds) in enumerate(runs):
                sums = panel.moments(gwas(replicate), few, rng).total()
                part = {"size": "genome", "replicate": number, "seeds": seeds, "sums": plain(sums)}
                if (h2, design, people) == (HERITABILITIES[0], DESIGNS[0], 3000):
                    part["hits"] = panel.top_hits(gwas(replicate))
                records.append(labels | part)
                if people > 200 and (number < _ALONE or (seeds and unit < 5)):
                    blocks = panel.moments(gwas(replicate), many, rng)
                    records.append(
                        _fitted(labels | {"size": "chr22", "seeds": seeds}, blocks, unit)
                    )
    return records


def one_sample(world: World, unit: int) -> list[Record]:
    """Many one-sample genomes with weak effects, with the draws that they really get."""
    rng, design = np.random.default_rng([7, unit]), design_for(HERITABILITIES[0], DESIGNS[1])
    most = max(_ONE_SAMPLE_REPLICATES.values())
    simulated = draw_gwas(world.population, design, most, rng).combine(design)
    draws, records = split.draws_for(GENOME_SNPS, one_sample=True), []
    for people, replicates in _ONE_SAMPLE_REPLICATES.items():
        panel = Panel(world, people, 100 + unit)
        for replicate in range(replicates):
            sums = panel.moments(gwas_of(simulated, design, replicate), draws, rng).total()
            labels = (0.4, design.heritability, DESIGNS[1], people, "genome", replicate, False)
            records.append(dict(zip(_LABELS, labels, strict=True)) | {"sums": plain(sums)})
    return records


def seeds(world: World, unit: int) -> list[Record]:
    """One one-sample genome under several seeds, with the draws that it really gets."""
    rng, design = np.random.default_rng([6, unit]), design_for(HERITABILITIES[0], DESIGNS[1])
    gwas = gwas_of(draw_gwas(world.population, design, 1, rng).combine(design), design)
    panel, draws = Panel(world, 503, 100 + unit), split.draws_for(GENOME_SNPS, one_sample=True)
    labels = dict(
        zip(_LABELS, (0.4, design.heritability, DESIGNS[1], 503, "genome", 0, True), strict=True)
    )
    return [
        labels | {"replicate": seed, "sums": plain(panel.moments(gwas, draws, rng).total())}
        for seed in range(_SEEDS + 5)
    ]


def assembled(records: list[Record]) -> list[Record]:
    """The records, with each genome's parts replaced by its fit."""
    genomes = defaultdict(list)
    for each in (each for each in records if "sums" in each):
        genomes[tuple(each[name] for name in _LABELS)].append(each)
    fits = [each for each in records if "sums" not in each]
    for key, parts in genomes.items():
        blocks = Moments.stack([Moments(**each["sums"]) for each in parts])
        fits.append(_fitted(dict(zip(_LABELS, key, strict=True)), blocks, 0))
        shifts = split.combine_splits(blocks, Settings(fits[-1]["design"])).shifts
        fits[-1]["jackknife_se"] = float(np.linalg.norm(shifts))
        if "hits" in parts[0]:
            fits[-1]["ivw"] = ivw(
                *np.array([hit for each in parts for hit in each["hits"]]).T
            ).estimate
    return fits


def _fitted(labels: Record, blocks: Moments, data: int) -> Record:
    settings = Settings(labels["design"])
    fit = split.combine_splits(blocks, settings)
    given = SimpleNamespace(fit=fit, settings=settings, panel_size=labels["panel"])
    warned = panel_size(given).status == "warned"
    return record(labels, fit) | {"warnings": ["small-panel"] * warned, "data": data}
