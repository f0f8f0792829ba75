"""One analysis, from its request to its result and its folder of outputs."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from deem_scale.arrays import Ints
from deem_scale.engine.run import Fitted, fit_jobs
from deem_scale.errors import DeemError
from deem_scale.pipeline.inputs import Prepared
from deem_scale.pipeline.summarise import summarise
from deem_scale.report.folder import write_outputs
from deem_scale.report.plot_data import PlotData
from deem_scale.result import wording
from deem_scale.result.estimates import Estimate
from deem_scale.result.record import Result, plain
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.resources import release_garbage


def analyse(prepared: Prepared, executor: Executor, folder: Path | None) -> Result:
    (fitted,) = fit_jobs(prepared.ld, [prepared.job], executor)
    if isinstance(fitted, DeemError):
        raise prepared.explain(fitted)
    # Before the other methods, whose libraries would take up the room that these fits need.
    thresholds = tuple(_at_stricter_thresholds(prepared, executor) if folder else ())
    if prepared.request.options.methods:
        release_garbage()
    result, instruments = finish(prepared, fitted, executor)
    plot_data = PlotData.of(fitted, prepared.ld.blocks, prepared.block_name, thresholds)
    result = replace(result, _plot_data=plot_data)
    if folder:
        write_outputs(folder, result, fitted, prepared.reference, prepared.files, instruments)
    return result


def finish(
    prepared: Prepared, fitted: Fitted, executor: Executor
) -> tuple[Result, Mapping[str, Ints]]:
    """The result with the other methods, and the reference's rows in each set that they used."""
    result = summarise(prepared, fitted)
    if not prepared.request.options.methods:
        return result, {}
    from deem_scale.comparison.run import Comparer

    comparer = Comparer(prepared.ld, fitted, prepared.sets, executor, prepared.reference)
    methods, statistics, rows = comparer.run()
    return replace(result, methods=plain(methods), statistics=plain(statistics)), rows


def _at_stricter_thresholds(prepared: Prepared, executor: Executor) -> Iterator[Estimate]:
    job, settings = replace(prepared.job, pools=frozenset()), prepared.job.settings
    levels = [p for p in settings.estimator.stricter_thresholds if p < settings.p_threshold]
    jobs = [replace(job, settings=replace(settings, p_threshold=p)) for p in levels]
    for p, done in zip(levels, fit_jobs(prepared.ld, jobs, executor, diagnose=False), strict=True):
        label = f"p < {wording.threshold(p)}"
        if isinstance(done, DeemError):
            # The message's way out, such as a laxer threshold, is not for this reader.
            yield Estimate(label, error=re.split(r": |\. |\.$", str(done))[0])
        else:
            fit, count = done.fit, len(done.selected_rows)
            yield Estimate(label, float(fit.estimate), fit.confidence_set, fit.se, n_snps=count)
