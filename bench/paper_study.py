"""The simulation study of Wang, Zhang and Lin (arXiv:2408.05386), with every method.

    python -m bench.paper_study PANEL BLOCKS

PANEL is one chromosome in PLINK's bed/bim/fam, whose people found the simulated population.
Finished batches are kept in bench/work/, so a second call resumes. It prints Markdown tables.
"""

import argparse
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from bed_reader import open_bed

from bench.verification.world import World, gwas_of
from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.comparison.registry import METHODS
from deem_scale.comparison.run import Comparer
from deem_scale.engine.jobs import Job, Pool
from deem_scale.engine.run import fit_jobs
from deem_scale.errors import DeemError
from deem_scale.estimator.settings import DESIGNS, Settings
from deem_scale.request.options import Options
from deem_scale.runtime.execution import Executor
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.gwas import draw_gwas
from deem_scale.sumstats.source import ROLES
from tests.in_memory import ArrayGwas, ArrayLd

WORK = Path(__file__).parent / "work" / "paper_study"
EFFECT = 0.4
PANEL_SIZE = 3000
CAUSAL_SHARES = (0.005, 0.05, 0.1)
HERITABILITIES = (0.1, 0.5)
BATCH = 10
SLOW = ("weighted-median", "weighted-mode", "mrmix", "presso", "apss")
SLOW_REPLICATES = 20  # for those, and for PCA-IVW on weak SNPs
POOLS = frozenset(
    [
        Pool("selection", 0.1),
        Pool("selection", 1e-4),
        Pool("exposure", Options.apss_p_threshold),
        Pool(None),
    ]
)

Records = dict[str, list[Any]]  # by method: estimate and SNPs in each replicate, or None


@dataclass(frozen=True)
class Lineup:
    """Methods that share their thresholds, each with its name in the tables."""

    names: dict[str, str]
    strong_p: float
    as_in_paper: bool  # clumped at |r| 0.01, with no allowance for chance


LINEUPS = (
    Lineup({"ivw": "IVW(s)", "wlr": "WLR(s)", "pca-ivw": "PCA-IVW(s)"}, 1e-4, as_in_paper=True),
    Lineup(
        {"ivw": "IVW", "wlr": "WLR", "pca-ivw": "PCA-IVW"}
        | {"divw": "dIVW", "pivw": "pIVW", "raps": "RAPS", "plug-in": "Plug-in"},
        0.1,
        as_in_paper=True,
    ),
    Lineup(
        {"ivw": "IVW(s), our clumping", "raps": "RAPS, our clumping"}
        | {name: METHODS[name].label for name in ("egger", "cml", "conmix", *SLOW)},
        1e-4,
        as_in_paper=False,
    ),
)


def panel_ld(world: World, panel: Path) -> ArrayLd:
    ld = ArrayLd(world.panel(PANEL_SIZE, 0), PANEL_SIZE)
    return ld.with_ld_scores(position=open_bed(panel).bp_position)


def analyse(
    ld: ArrayLd, gwas: list[ArrayGwas], design: str, replicate: int, executor: Executor
) -> Iterator[tuple[str, Any]]:
    rows = range(len(gwas[0].beta))
    jobs = [
        Job(
            dict(zip(ROLES, gwas, strict=True)),
            Settings(design, as_published=each),
            "keep",
            rows,
            POOLS,
        )
        for each in (False, True)
    ]
    fitted, published = fit_jobs(ld, jobs, executor, diagnose=False)
    for name, each in (("DEEM", fitted), ("DEEM as published", published)):
        failed = isinstance(each, DeemError)
        yield name, None if failed else (each.fit.estimate, len(each.selected_rows))
    if isinstance(fitted, DeemError):
        raise fitted
    for lineup in LINEUPS:
        methods = tuple(
            name
            for name, label in lineup.names.items()
            if replicate < SLOW_REPLICATES or not (name in SLOW or label == "PCA-IVW")
        )
        options = Options(
            design, seed=replicate, methods=methods, strong_p_threshold=lineup.strong_p
        )
        source = ld
        if lineup.as_in_paper:
            options, source = replace(options, clump_r2=0.01**2), replace(ld, panel_size=np.inf)
        sets = InstrumentSets(options.for_gwas(ROLES), has_ld=True)
        for name, each in Comparer(source, fitted, sets, executor).run().methods.items():
            yield lineup.names[name], None if each["error"] else (each["estimate"], each["n_snps"])


def study(panel: Path, blocks: Path, replicates: int, seed: int) -> dict[tuple, Records]:
    inputs = b"".join(path.read_bytes() for path in (panel, panel.with_suffix(".bim"), blocks))
    folder = WORK / f"{xxhash.xxh3_64_hexdigest(inputs)}-{replicates}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    world = World(panel, blocks)
    ld = panel_ld(world, panel)
    found: dict[tuple, Records] = {}
    for number, share in enumerate(CAUSAL_SHARES):
        base = SimulationDesign(effect=EFFECT, causal_share=share)
        rng = np.random.default_rng([seed, number])
        draw = draw_gwas(world.population, base, replicates, rng, fixed_exposure=True)
        for design, heritability in product(DESIGNS, HERITABILITIES):
            setting = replace(
                base,
                heritability=heritability,
                direct_heritability=heritability,
                overlap_exposure_outcome=float(design == "one-sample"),
            )
            simulated = draw.combine(setting)
            records = found[design, share, heritability] = {}
            for start in range(0, replicates, BATCH):
                file = folder / f"{design}-{share}-{heritability}-{start}.json"
                if not file.exists():
                    with Executor(1) as executor:
                        batch = [
                            dict(analyse(ld, gwas_of(simulated, setting, n), design, n, executor))
                            for n in range(start, min(start + BATCH, replicates))
                        ]
                    file.with_suffix(".part").write_text(json.dumps(batch))
                    file.with_suffix(".part").replace(file)
                for replicate in json.loads(file.read_text()):
                    for name, record in replicate.items():
                        records.setdefault(name, []).append(record)
    return found


def errors(records: list[Any]) -> Any:
    return np.array([each[0] - EFFECT for each in records if each])


def figures(records: list[Any]) -> str:
    """Bias, SE and RMSE, and in brackets the replicates in which the method could not run."""
    error, failed = errors(records), records.count(None)
    if len(error) < 2:
        return "not run"
    cell = f"{error.mean():z.2f} / {error.std(ddof=1):.2f} / {np.sqrt(np.mean(error**2)):.2f}"
    return cell + f" [{failed}]" * bool(failed)


def efficiency(ours: list[Any], theirs: list[Any]) -> str:
    """The ratio of variances, and in brackets one that a few wild estimates cannot drive."""
    pair = errors(ours), errors(theirs)
    spreads = [np.ptp(np.quantile(each, [0.25, 0.75])) for each in pair]
    return f"{pair[1].var(ddof=1) / pair[0].var(ddof=1):.1f} ({(spreads[1] / spreads[0]) ** 2:.1f})"


def snps(records: list[Any]) -> str:
    counts = [each[1] for each in records if each]
    return f"{np.mean(counts):.0f}" if counts else "not run"


def print_table(title: str, rows: dict[str, list[str]]) -> None:
    columns = [f"π {share}, h² {h2}" for h2, share in product(HERITABILITIES, CAUSAL_SHARES)]
    lines = [[title, *columns], ["---"] * 7, *([name, *cells] for name, cells in rows.items())]
    print("".join(f"| {' | '.join(line)} |\n" for line in lines))


def report(found: dict[tuple, Records]) -> None:
    for design, rival in zip(DESIGNS, ("RAPS", "IVW(s)"), strict=True):
        settings = [found[design, pi, h2] for h2, pi in product(HERITABILITIES, CAUSAL_SHARES)]
        for title, cell in (("bias / SE / RMSE", figures), ("mean SNPs", snps)):
            rows = {
                f"{name} ({len(records)})": [cell(each[name]) for each in settings]
                for name, records in settings[0].items()
            }
            print_table(f"{design}: {title} (replicates)", rows)
        rows = {
            f"{ours} against {other}": [efficiency(each[ours], each[other]) for each in settings]
            for other in (rival, f"{rival}, our clumping")
            for ours in ("DEEM", "DEEM as published")
        }
        print_table(f"{design}: ratio of variances (of squared IQRs)", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", help="The prefix of PLINK bed/bim/fam files.")
    parser.add_argument("blocks", type=Path, help="LD blocks, as a BED file with a header.")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    panel = Path(arguments.panel.removesuffix(".bed") + ".bed")
    report(study(panel, arguments.blocks, arguments.replicates, arguments.seed))
    print(f"CPU time of this call: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
