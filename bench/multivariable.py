"""Several exposures at a million SNPs, in the coalescent world of `flaws.py`.

Each seed is saved when it ends, so a run can be stopped and resumed. Run it once for each core,
with --share 0/2 and --share 1/2 for two. The exit status is 1 if a mark is missed.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bench.flaws.worlds import Coalescent
from deem_scale.arrays import Floats
from deem_scale.comparison.multivariable import instruments_of, run_method
from deem_scale.engine.jobs import Job
from deem_scale.engine.multivariable.job import SeveralJob
from deem_scale.engine.multivariable.run import fit_several
from deem_scale.estimator.multivariable.system import Effect
from deem_scale.estimator.settings import Settings
from deem_scale.runtime.execution import Executor
from tests.in_memory import ArrayGwas

FIRST_SEED, SEEDS, WITH_RIVALS = 8000, 200, 80  # constants were chosen on lower seeds
N_EXPOSURE, N_OUTCOME, N_SELECTION = 300_000, 200_000, 100_000
SCENARIOS = ("separate", "overlap", "stratified", "rg-0.95", "rg-0.99", "confounder", "mediation")
METHODS = ("robust", "indirect", "deem", "deem, told", "ivw", "mrbee")
_CAUSAL, _MEDIATED = 20_000, 0.15
_LOADINGS = np.array([0.4**0.5] * 3 + [0.2])  # of each GWAS' errors on what they share
_OVERLAP = np.outer(_LOADINGS, _LOADINGS) + np.diag(1 - _LOADINGS**2)


def genetics(part: Callable[..., Floats], name: str) -> tuple[list[Floats], list[float]]:
    """The SNPs' effects on each exposure, and the exposures' direct effects."""
    shared, *own = (part(each, _CAUSAL) for each in ("shared", "x0", "x1", "x2"))
    if name == "confounder":
        u = 0.04**0.5 * part("u", 4000)
        return [0.16**0.5 * own[0] + u, 5**0.5 * u], [0.3, 0.5 / 5**0.5]
    if name == "mediation":
        first = 0.2**0.5 * own[0]
        return [first, 0.5 * first + 0.15**0.5 * own[1]], [0.2, _MEDIATED / 0.5]
    x = [0.1**0.5 * (shared + each) for each in own]
    if name.startswith("rg"):
        r = float(name[3:])
        x[:2] = (0.2**0.5 * (r**0.5 * shared + (1 - r) ** 0.5 * each) for each in own[:2])
    return x, [0.3, 0, -0.15]


def studies(world: Coalescent, seed: int) -> Iterator[tuple[str, list[float], dict[str, Any]]]:
    """`overlap` is the study that `flaws.py OUT multivariable` writes."""
    part = world.components(seed)
    for name in SCENARIOS:
        x, effects = genetics(part, name)
        loadings = _LOADINGS * (name != "separate")
        drift = 0.05**0.5 * part("drift") if name == "stratified" else 0
        common = [each * part("common") + drift for each in loadings]
        own, found = np.sqrt(1 - loadings**2), {}
        for k, truth in enumerate(x):
            if name in ("separate", "overlap"):
                found[f"selection {k + 1}"] = truth, part(f"selection{k}"), N_SELECTION
            error = common[k] + own[k] * part(f"exposure{k}")
            found[f"exposure {k + 1}"] = truth, error, N_EXPOSURE
        y = 0.1**0.5 * part("y", _CAUSAL) + sum(b * it for b, it in zip(effects, x, strict=True))
        found["outcome"] = y, common[-1] + own[-1] * part("outcome"), N_OUTCOME
        gwas = {
            role: ArrayGwas((truth + e / n**0.5) / world.sd, n**-0.5 / world.sd, np.full(len(e), n))
            for role, (truth, e, n) in found.items()
        }
        yield name, effects, gwas


def estimates(world: Coalescent, name: str, gwas: Any, rivals: bool) -> dict[str, list[Effect]]:
    settings = Settings(design="two-sample" if name == "separate" else "one-sample")
    job, p = Job(gwas, settings, "keep", range(len(world.sd))), 5e-8
    several = SeveralJob(job, 0.1, 1e-4 / 3 if "selection 1" in gwas else p, 0.01, rivals)
    with Executor(1) as executor:
        fits = {"deem": (fitted := fit_several(world.ld, several, executor))}
        if name == "overlap" and "selection 1" in gwas:
            told = replace(several, correlation=_OVERLAP, wants_instruments=False)
            fits["deem, told"] = fit_several(world.ld, told, executor)
    found = {"robust": fitted.robust.direct.effects}
    found |= {k: it.deem.combined.effects for k, it in fits.items() if not isinstance(it.deem, str)}
    if name == "mediation":
        found["indirect"] = [fitted.robust.indirect(0)]
    for method in ("ivw", "mrbee") * rivals:
        fit = run_method(method, instruments_of(world.ld, fitted)[1], settings)
        found[method] = list(map(Effect.wald, fit.estimate.tolist(), fit.se.tolist()))
    return found


def records(world: Coalescent, seed: int) -> Iterator[dict[str, Any]]:
    for name, truths, gwas in studies(world, seed):
        rivals = seed < FIRST_SEED + WITH_RIVALS and name not in ("rg-0.99", "mediation")
        for method, effects in estimates(world, name, gwas, rivals).items():
            for j, each in enumerate(effects):
                truth = _MEDIATED if method == "indirect" else truths[j]
                yield {
                    "scenario": name,
                    "method": method,
                    "exposure": j + 1,
                    "error": each.estimate - truth,
                    "se": each.se,
                    "covers": any(low <= truth <= high for low, high in each.confidence_set),
                    "score": each.interval == "score",
                }


def report(found: list[dict[str, Any]]) -> bool:
    """The RMSE is on the genomes that every method had."""
    print("| scenario | method | exposure | n | bias / SE | SE | covers | score | RMSE | marks |")
    print("|---" * 10 + "|")
    passed = True
    for key in product(SCENARIOS, METHODS, (1, 2, 3)):
        runs = [it for it in found if (it["scenario"], it["method"], it["exposure"]) == key]
        if not runs:
            continue
        names = "error", "se", "covers", "score"
        error, se, covers, score = (np.array([it[name] for it in runs]) for name in names)
        bias, margin, met = error.mean() / se.mean(), 2 * (0.95 * 0.05 / len(runs)) ** 0.5, None
        if key[1] == "robust" and key[0].startswith("rg"):
            met = covers.mean() >= 0.92
        elif key[1] == "robust" and key[0] == "confounder":
            met = abs(bias) <= 0.5
        elif key[1] in METHODS[:4]:
            met = abs(bias) <= 0.3 and abs(covers.mean() - 0.95) <= 0.02 + margin
        passed &= met is None or bool(met)
        figures = f"{bias:+.2f} | {np.median(se):.4f} | {covers.mean():.1%} | {score.mean():.0%}"
        rmse = np.mean(error[:WITH_RIVALS] ** 2) ** 0.5
        mark = "" if met is None else "met" if met else "MISSED"
        print(f"| {' | '.join(map(str, key))} | {len(runs)} | {figures} | {rmse:.4f} | {mark} |")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.multivariable", description=__doc__)
    parser.add_argument("tools", type=Path, help="the folder of flaws.py, which needs msprime")
    parser.add_argument("--work", type=Path, default=Path("bench/work/multivariable"))
    parser.add_argument("--share", default="0/1", help="which part of the seeds to run")
    parser.add_argument("--seeds", type=int, nargs=2, default=(FIRST_SEED, FIRST_SEED + SEEDS))
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    part, parts = map(int, args.share.split("/"))
    files, world = {seed: args.work / f"{seed}.json" for seed in range(*args.seeds)}, None
    for seed, file in list(files.items())[part::parts]:
        if not file.exists():
            world = world or Coalescent(args.tools)
            file.write_text(json.dumps(list(records(world, seed))))
    done = [file for file in files.values() if file.exists()]
    passed = report([each for file in done for each in json.loads(file.read_text())])
    sys.exit(not passed or len(done) < len(files))


if __name__ == "__main__":
    main()
