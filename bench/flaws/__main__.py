"""The robust estimate, the verdict and other methods under the flaws of real GWAS.

Each seed is saved when it ends, so a run can be stopped and resumed. Run it once for each core,
with --share 0/2 and --share 1/2 for two. The exit status is 1 if a mark is missed.
"""

import argparse
import json
import sys
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from bench.flaws import marks, studies
from bench.flaws.worlds import Coalescent, Mosaic, World

# Each study's function, its world and its number of seeds.
STUDIES = {
    "robust": (studies.robust, "coalescent", 400),
    "robust-mosaic": (studies.robust, "mosaic", 40),
    "whole": (studies.whole, "coalescent", 30),
    "designs": (studies.designs, "coalescent", 4),
    "verdict-mosaic": (studies.verdicts, "mosaic", 5),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.flaws", description=__doc__)
    parser.add_argument("tools", type=Path, help="the folder of flaws.py, which needs msprime")
    parser.add_argument("--studies", nargs="*", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--work", type=Path, default=Path("bench/work/flaws"))
    parser.add_argument("--share", default="0/1", help="which part of the seeds to run")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    part, parts = map(int, args.share.split("/"))

    @cache
    def world(name: str) -> World:
        return Mosaic() if name == "mosaic" else Coalescent(args.tools)

    threadpool_limits(1)
    for name in args.studies:
        study, where, seeds = STUDIES[name]
        for seed in range(studies.FIRST_SEED + part, studies.FIRST_SEED + seeds, parts):
            if not (file := args.work / f"{name}.{seed}.json").exists():
                file.with_suffix(".partial").write_text(json.dumps(list(study(world(where), seed))))
                file.with_suffix(".partial").replace(file)
    sys.exit(0 if marks.report(args.work, {name: each[2] for name, each in STUDIES.items()}) else 1)


main()
