"""Each function analyses the scenarios of one seed."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from bench.flaws.worlds import HARDER, SCENARIOS, Study, World
from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.comparison.run import Comparer
from deem_scale.diagnostics.registry import explanation, warned
from deem_scale.diagnostics.verdict import verdict
from deem_scale.engine.diagnose import diagnose
from deem_scale.engine.jobs import Job
from deem_scale.engine.matching import RunReader, scaled
from deem_scale.engine.robust import Sampler
from deem_scale.engine.run import fit_jobs
from deem_scale.estimator.robust.fit import Direction, RobustFit, robust_fit
from deem_scale.estimator.robust.sums import block_sums
from deem_scale.estimator.settings import Settings
from deem_scale.request.options import Options
from deem_scale.result.record import limits
from deem_scale.runtime.execution import Executor

Record = dict[str, Any]
REVERSE = {"reverse": 0.2}
MARKED = ("clean", "meta", "stratified", "overlap", "confounder", "reverse", "everything")
_WITH_VERDICT = (*MARKED, "sparse-confounder", "control-exposure", "selection-overlap")
METHODS = ("ivw", "raps", "weighted-mode", "cml", "apss")
WITH_METHODS = 10  # seeds
FIRST_SEED = 6000  # constants were chosen on seeds below this
_SAMPLE_STEP = 33  # as in the survey


def _record(study: Study, method: str, fit: Any) -> Record:
    return {
        "scenario": study.scenario,
        "method": method,
        "truth": study.truth,
        "estimate": float(fit.estimate),
        "se": fit.se,
        "covers": any(low <= study.truth <= high for low, high in fit.confidence_set),
    }


def robust_alone(world: World, study: Study) -> RobustFit:
    """The engine's steps without DEEM's, which would take ten times as long."""
    job, run = (
        Job(study.gwas, Settings(), "keep", study.rows),
        RunReader(world.ld, 0, len(study.rows)),
    )
    found, sampler = run.match(job), Sampler(job)
    cuts = np.unique(found.matched.searchsorted(world.ld.blocks.edges))
    sampler.add(run, replace(found, matched=found.matched[::_SAMPLE_STEP]))
    plan = sampler.plan(np.diff(cuts))
    snps, (scores, reach) = scaled(found, job.settings, found.matched), plan.reach(run, found, job)
    sizes = world.ld.blocks.sizes
    rows = [
        block_sums(
            snps[low:high], scores[low:high], reach[low:high], (high - low) / size, plan.gate
        )
        for (low, high), size in zip(pairwise(cuts.tolist()), sizes, strict=False)
    ]
    return robust_fit(np.arange(len(rows)), np.array(rows), plan.gate.unit)


def robust(world: World, seed: int) -> Iterator[Record]:
    for study in world.studies(seed, SCENARIOS + HARDER, ("exposure", "outcome")):
        fit = robust_alone(world, study)
        forward: Direction = fit.forward
        yield _record(study, "robust", forward) | {
            "interval": forward.interval,
            "two_groups": forward.has_two_groups,
            "reverse": _record(
                study._replace(truth=REVERSE.get(study.scenario, 0)), "", fit.reverse
            ),
        }


def _whole(world: World, study: Study, options: Options, design: str) -> Iterator[Record]:
    """An analysis with its checks, its verdict and any other methods, each with its time."""
    sets = InstrumentSets(options.for_gwas(study.gwas), has_ld=True)
    job, began = (
        Job(study.gwas, sets.options, "keep", study.rows, sets.pools()),
        time.process_time(),
    )
    with Executor(1) as executor:
        (fitted,) = fit_jobs(world.ld, [job], executor)
        checks = diagnose(fitted, world.ld.panel_size, str, str)
        found = verdict(fitted.fit, fitted.robust, checks, ())
        seconds = {"seconds": time.process_time() - began}
        both = {"deem": fitted.fit, "robust": fitted.robust.forward}
        yield _record(study, "verdict", both.get(found.prefer, fitted.fit)) | {
            "design": design,
            "prefer": found.prefer,
            "code": found.code,
            "warnings": [code for code in warned(checks) if not explanation(code, checks)],
        }
        for name, fit in both.items() if options.methods else ():
            yield _record(study, name, fit) | seconds
        for name in options.methods:
            one, began = (
                InstrumentSets(replace(sets.options, methods=name), True),
                time.process_time(),
            )
            each = Comparer(world.ld, fitted, one, executor).run().methods[name]
            if not each["error"]:
                fit = SimpleNamespace(
                    **each, confidence_set=[limits(each["ci_low"], each["ci_high"])]
                )
                yield _record(study, name, fit) | {"seconds": time.process_time() - began}


def verdicts(world: World, seed: int) -> Iterator[Record]:
    for study in world.studies(seed, _WITH_VERDICT):
        yield from _whole(world, study, Options(), "three GWAS")


def whole(world: World, seed: int) -> Iterator[Record]:
    """The first seeds have every scenario, and the other methods too."""
    if seed >= FIRST_SEED + WITH_METHODS:
        yield from verdicts(world, seed)
        return
    for study in world.studies(seed, SCENARIOS):
        yield from _whole(world, study, Options(methods=METHODS), "three GWAS")


def designs(world: World, seed: int) -> Iterator[Record]:
    for study in world.studies(seed, MARKED):
        yield from _whole(world, study, Options(design="one-sample"), "one-sample")
        two = {role: gwas for role, gwas in study.gwas.items() if role != "selection"}
        yield from _whole(world, study._replace(gwas=two), Options(), "two GWAS")
