"""This checkout against release 0.1.0 and the baseline, by turns, as a machine's speed drifts."""

import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench.speed import inputs
from bench.speed.measure import Cost, Table, run
from bench.speed.stores import Stores, answer

_MAIN = "import sys; sys.path.insert(0, {!r}); from deem_scale.cli import main; main()"


def by_turns(
    ours: Callable[[], Cost], theirs: Callable[[], Cost], pairs: int
) -> tuple[Cost, float]:
    """Our median cost, and the median ratio of our time to theirs."""
    costs = [(ours(), theirs()) for _ in range(pairs)]
    seconds = statistics.median(own.seconds for own, _ in costs)
    cost = Cost(seconds, max(own.megabytes for own, _ in costs), costs[0][0].output)
    return cost, statistics.median(own.seconds / other.seconds for own, other in costs)


def first_demo(stores: Stores) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return run(
            "env", f"NUMBA_CACHE_DIR={folder}", *stores.deem, "demo", "--out", f"{folder}/demo"
        )


def compare(ours: Stores, checkout: Path, table: Table) -> None:
    deem = [sys.executable, "-c", _MAIN.format(str(checkout.absolute()))]
    theirs = Stores(ours.workload, ours.work / "release", deem=deem)
    theirs.ld = ours.ld
    (
        theirs.load(),
        theirs.estimate(),
        theirs.estimate(files=theirs.two),
        ours.estimate(files=ours.two),
    )
    plain = inputs.once(ours.work / "plain", partial(inputs.plain_files, ours.ld, ours.files))
    baseline = partial(run, sys.executable, Path(__file__).with_name("baseline.py"), plain)
    baseline()
    cost, ratio = by_turns(ours.estimate, baseline, 7)
    note = (
        f"{ratio:.2f} × the baseline; {by_turns(ours.estimate, theirs.estimate, 7)[1]:.2f} × 0.1.0"
    )
    table.add("`estimate`, paired", cost, note, "1 ×; 300 MB", ratio <= 1 and cost.megabytes <= 300)
    for what, measure, mark in (
        ("`estimate` from the three text files", lambda it: it.estimate(files=it.text), 1 / 2),
        ("`estimate` without `--selection`", lambda it: it.estimate(files=it.two), 1 / 3),
        ("the first `deem demo` after installing", first_demo, 1 / 2),
    ):
        cost, ratio = by_turns(partial(measure, ours), partial(measure, theirs), 3)
        said = f"{answer(cost)}; " if "selection" in what else ""
        table.add(what, cost, f"{said}{ratio:.2f} × 0.1.0", f"{mark:.2f} ×", ratio <= mark)
