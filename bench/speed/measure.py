"""Runs commands as whole processes, and keeps the table of what they cost."""

import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

DEEM = [sys.executable, "-m", "deem_scale"]

# A child starts with its parent's peak memory, so a small launcher stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[2:])
seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
open(sys.argv[1], "w").write(f"{seconds} {usage.ru_maxrss * 1024 / 1e6}")
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str = ""


def run(*words: object, repeats: int = 1, statuses: tuple[int, ...] = (0,)) -> Cost:
    """The median time and the largest peak of resident memory. Linux only."""
    costs = []
    for _ in range(repeats):
        with tempfile.NamedTemporaryFile() as log:
            command = [sys.executable, "-S", "-c", _LAUNCHER, log.name, *map(str, words)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode not in statuses:
                raise SystemExit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
            costs.append([float(each) for each in Path(log.name).read_text().split()])
    seconds, megabytes = zip(*costs, strict=True)
    return Cost(statistics.median(seconds), max(megabytes), done.stdout)


class Table:
    def __init__(self) -> None:
        self.passed = True
        print(f"Measured on {time.strftime('%Y-%m-%d')}.\n")
        print("| what | seconds | peak MB | note | mark | |\n|---|---|---|---|---|---|")

    def add(self, what: str, cost: Cost, note: str = "", mark: str = "", met: bool = True) -> None:
        verdict = "" if not mark else "met" if met else "MISSED"
        self.passed &= met
        cells = (
            what,
            f"{cost.seconds:.2f}",
            f"{cost.megabytes:,.0f}" if cost.megabytes else "",
            note,
            mark,
            verdict,
        )
        print(f"| {' | '.join(cells)} |", flush=True)
