"""DEEM at the density of all common variants: 8 million SNPs, and a panel of 503 people.

Each simulated genome is analysed with the panel and with the population's own LD. The difference
is the panel's bias, and it varies far less than an estimate does. Each seed is saved when it ends,
so a run can be stopped and resumed. It needs 8 GB. The exit status is 1 if a mark is missed.
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from deem_scale.diagnostics.registry import explanation, warned
from deem_scale.engine.diagnose import diagnose
from deem_scale.engine.jobs import Job
from deem_scale.engine.run import fit_jobs
from deem_scale.estimator.settings import Settings
from deem_scale.ld.factor import FactorLd
from deem_scale.ld.format import R_SCALE, Form
from deem_scale.ld.genotypes import packed
from deem_scale.ld.scores import add_squares
from deem_scale.ld.segments import Span
from deem_scale.runtime.execution import Executor
from tests import in_memory
from tests.in_memory import ArrayGwas, ArrayLd

COPIES, PEOPLE, FIRST_SEED = 68, 503, 7000
MOST_BIAS, LEAST_SE_RATIO = 0.3, 0.93
SIZES = {"full": 1, "a tenth": 0.1}  # of the GWAS
DESIGNS = {"three GWAS": ("selection", "exposure", "outcome"), "two GWAS": ("exposure", "outcome")}


class Dense:
    """The dense world of `flaws.py` in the folder `tools`, which is read in place."""

    def __init__(self, tools: Path) -> None:
        sys.dont_write_bytecode = True
        sys.path.append(str(tools))
        import flaws

        self._flaws, self._world = flaws, flaws.World(COPIES, dense=True)
        self._edges = np.searchsorted(self._world.block, np.arange(self._world.block[-1] + 2))
        roots = np.vstack([each.root for each in self._world.stretches])
        matrices = [in_memory.packed(roots[a:b] @ roots[a:b].T) for a, b in pairwise(self._edges)]
        self.population = ArrayLd(matrices * COPIES)
        self._frequency = np.tile(self._world.frequency, COPIES)
        self.panel = self._panel(np.random.default_rng(0))

    def _panel(self, rng: np.random.Generator) -> ArrayLd:
        form, blocks, scores, frequencies = Form(PEOPLE, 2), [], [], []
        for _ in range(COPIES):
            copies = self._world.panel(rng, PEOPLE)
            packed.pack(copies, np.arange(PEOPLE), rows := packed.empty_rows(len(copies), PEOPLE))
            for low, high in pairwise(self._edges.tolist()):
                size, sums = high - low, np.zeros(high - low, np.int64)
                add_squares(rows[low:high], Span("", 0, size, 0, size), form, sums)
                blocks.append(FactorLd(rows[low:high], form))
                scores.append(1 + sums / R_SCALE**2)
                frequencies.append(blocks[-1].genotypes.frequency)
        columns = {"ld_score": np.concatenate(scores), "frequency": np.concatenate(frequencies)}
        return ArrayLd(blocks, PEOPLE, columns)

    def studies(self, seed: int) -> Iterator[tuple[str, float, dict[str, ArrayGwas]]]:
        scenario, part = self._flaws.SCENARIOS["clean"], self._flaws.components(self._world, seed)
        sd = np.sqrt(2 * self._frequency * (1 - self._frequency))
        for size, share in SIZES.items():
            gwas = {}
            for role, arrays in self._flaws.draw(part, scenario).items():
                beta, se, n, error = (it.T.ravel().astype(float) for it in (*arrays, part(role)))
                beta += error * se * (share**-0.5 - 1)
                gwas[role] = ArrayGwas(beta / sd, se / sd / share**0.5, n * share)
            yield size, scenario.effect, gwas


def records(world: Dense, seed: int, executor: Executor) -> Iterator[dict[str, Any]]:
    for (size, truth, gwas), (design, roles) in product(world.studies(seed), DESIGNS.items()):
        job = Job(
            {role: gwas[role] for role in roles},
            Settings(),
            "keep",
            range(len(gwas["outcome"].beta)),
        )
        (fitted,) = fit_jobs(world.panel, [job], executor)
        (ideal,) = fit_jobs(world.population, [job], executor, diagnose=False)
        checks, fit, robust = diagnose(fitted, PEOPLE, str, str), fitted.fit, fitted.robust.forward
        yield {
            "size": size,
            "design": design,
            "se": fit.se,
            "jackknife": float(np.linalg.norm(fit.shifts)),
            "error": fit.estimate - truth,
            "of_panel": fit.estimate - ideal.fit.estimate,
            "correction": fit.panel_correction,
            "disagreement": checks["estimators-disagree"].values.get("z"),
            "robust": (robust.estimate - truth) / robust.se,
            "warnings": [code for code in warned(checks) if not explanation(code, checks)],
        }


def report(found: list[dict[str, Any]]) -> bool:
    figures = "SE | SE / jackknife | panel's bias / SE | error / SE"
    print(f"| GWAS | design | n | {figures} | warnings | marks |")
    print("|---" * 9 + "|")
    passed = True
    for size, design in product(SIZES, DESIGNS):
        runs = [each for each in found if (each["size"], each["design"]) == (size, design)]
        se = np.mean([each["se"] for each in runs])
        bias, error = (np.array([each[key] for each in runs]) / se for key in ("of_panel", "error"))
        means = (
            f"{it.mean():+.2f} ± {it.std(ddof=1) / len(it) ** 0.5:.2f}" for it in (bias, error)
        )
        codes = Counter(code for each in runs for code in each["warnings"])
        said = ", ".join(f"`{code}` {count}" for code, count in codes.items()) or "none"
        ratio = se / np.mean([each["jackknife"] for each in runs])
        passed &= (met := abs(bias.mean()) <= MOST_BIAS and ratio >= LEAST_SE_RATIO)
        cells = [size, design, str(len(runs)), f"{se:.4f}", f"{ratio:.2f}", *means, said]
        cells.append("met" if met else "MISSED")
        print(f"| {' | '.join(cells)} |")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.dense", description=__doc__)
    parser.add_argument("tools", type=Path, help="the folder of flaws.py, which needs msprime")
    parser.add_argument("--work", type=Path, default=Path("bench/work/dense"))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    files = {
        seed: args.work / f"{seed}.json" for seed in range(FIRST_SEED, FIRST_SEED + args.seeds)
    }
    if missing := [seed for seed, file in files.items() if not file.exists()]:
        world = Dense(args.tools)
        with Executor(args.workers) as executor:
            for seed in missing:
                files[seed].write_text(json.dumps(list(records(world, seed, executor))))
    sys.exit(not report([each for it in files.values() for each in json.loads(it.read_text())]))


if __name__ == "__main__":
    main()
