"""Aligns one GWAS to a reference and writes the result.

The file is read once, and its matches wait in a scratch file. Only then is it known which rows
compete for a SNP, and whether strand and genome build are those of the reference.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from deem_scale.sumstats.aligner import Aligner
from deem_scale.sumstats.index import MATCH, Index
from deem_scale.sumstats.pooling import Guard
from deem_scale.sumstats.reader import GwasReader
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.source import Gwas
from deem_scale.sumstats.writer import writing

_RECORDS_AT_ONCE = 2**16


def write_aligned(
    gwas: Gwas,
    reference: Reference,
    path: Path,
    *,
    memory: int,
    role: str = "",
    index: Index | None = None,
) -> None:
    """Write the HDF5 file at `path`, allocating at most `memory` bytes."""
    reader = GwasReader(gwas, role)
    aligner = Aligner(reader, reference, memory)
    guard = Guard(reader.trait_columns, reference.n_variants, reader.several_traits)
    with writing(path) as writer, tempfile.TemporaryFile(dir=Path(path).parent) as matches:
        for batch, row, _, records in aligner.matches(index):
            matches.write(records.data)
            guard.add(batch, row, aligner.coverage.locus, batch.usable)
            out = np.flatnonzero(batch.reason)
            writer.leave_out(batch.line[out], batch.reason[out], batch.label.gather(out))
        guard.finish()
        survey, rows = aligner.survey, range(reference.n_variants)
        settled = aligner.settle(partial(_records, matches), rows, survey, writer)
        aligner.conclude(settled.count)
        aligner.write(settled, survey, writer, gwas.trait if reader.chosen else None)


def _records(matches: IO[bytes]) -> Iterator[np.ndarray]:
    matches.seek(0)
    while content := matches.read(_RECORDS_AT_ONCE * MATCH.itemsize):
        yield np.frombuffer(content, MATCH)
