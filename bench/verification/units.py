"""The studies, how many units each has, and how one unit is run and saved."""

import argparse
import json
import sys
from functools import cache
from pathlib import Path

from bench.verification import split_study, studies
from bench.verification.world import World

STUDIES = {
    "genome": (studies.genome, 100),
    "faults": (studies.faults, 20),
    "chromosome": (studies.chromosome, 10),
    "region": (studies.region, 20),
    "two-gwas": (split_study.two_gwas, 68),
    "one-sample": (split_study.one_sample, 68),
    "seeds": (split_study.seeds, 68),
}

_world = cache(World)


def run_unit(work: tuple[argparse.Namespace, str, int, Path]) -> None:
    args, study, unit, file = work
    records = STUDIES[study][0](_world(args.panel, args.blocks), unit)
    file.with_suffix(".partial").write_text(json.dumps(records))
    file.with_suffix(".partial").replace(file)
    print(f"finished {file.stem}", file=sys.stderr)
