"""Aligns a GWAS to a reference and writes the result.

The file is read once, and its matches wait in a scratch file. Only then is it known which rows
compete for a SNP, and whether strand and genome build are those of the reference.
"""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from deem_scale.errors import DeemError
from deem_scale.runtime.progress import progress
from deem_scale.runtime.resources import MB, format_size
from deem_scale.sumstats import strand
from deem_scale.sumstats.checks import Survey
from deem_scale.sumstats.format import GwasInfo, Palindrome, Reason
from deem_scale.sumstats.index import (
    BY_POSITION,
    BYTES_PER_VARIANT,
    FLIPPED,
    MATCH,
    PALINDROME,
    RANK,
    SWAPPED,
    Evidence,
    Index,
)
from deem_scale.sumstats.reader import Batch, GwasReader
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.source import SIMULATED_MARK, Gwas
from deem_scale.sumstats.writer import LIBRARY_VERSION, Writer

SMALLEST_BATCH, LARGEST_BATCH = 2**19, 2**22  # bytes of text
_BYTES_PER_TEXT_BYTE = 24
_BYTES_PER_SETTLED_VARIANT = 12  # beyond the index, whose memory the results take over
_FIXED_BYTES = 40 * MB
_RECORDS_AT_ONCE = 2**16
_VALUES = ("beta", "se", "n", "frequency")
_UNMATCHED = 255


def write_aligned(gwas: Gwas, reference: Reference, path: Path, *, memory: int) -> None:
    """Write the HDF5 file at `path`, allocating at most `memory` bytes."""
    reader = GwasReader(gwas)
    size = _batch_size(reader.name, reference, memory)
    with (
        h5py.File(path, "w", libver=LIBRARY_VERSION, locking=False) as file,
        tempfile.TemporaryFile(dir=Path(path).parent) as matches,
    ):
        writer = Writer(file)
        survey, evidence = _match(reader, reference, size, matches, writer)
        columns = _settle(matches, reference.n_variants, evidence, survey, writer)
        aligned = int(np.count_nonzero(columns["how"] != _UNMATCHED))
        survey.require_matches(aligned, writer.left_out, evidence)
        alignment = _settle_strand(columns, reader, reference, evidence, survey)
        info = GwasInfo(
            name=reader.name,
            source_fingerprint=reader.table.fingerprint(reader.used_columns),
            reference_fingerprint=reference.fingerprint,
            layout=reader.layout,
            columns=reader.roles,
            scale=reader.scale,
            binary=reader.binary,
            n_rows=survey.rows,
            n_aligned=aligned,
            left_out=writer.left_out,
            alignment=alignment,
            cautions=reader.cautions + survey.cautions(columns, aligned, writer.left_out, evidence),
            simulated=SIMULATED_MARK in map(str.lower, reader.table.columns),
        )
        writer.finish(columns, info)


def _batch_size(name: str, reference: Reference, memory: int) -> int:
    fixed = _FIXED_BYTES + reference.n_variants * (BYTES_PER_VARIANT + _BYTES_PER_SETTLED_VARIANT)
    needed = fixed + SMALLEST_BATCH * _BYTES_PER_TEXT_BYTE
    if memory < needed:
        raise DeemError(
            f"Aligning {name} to {reference.n_variants:,} SNPs needs {format_size(needed)}, and "
            f"{format_size(max(memory, 0))} is left. Raise --memory-limit by "
            f"{format_size(needed - memory + MB)}."
        )
    return min(LARGEST_BATCH, (memory - fixed) // _BYTES_PER_TEXT_BYTE)


def _match(
    reader: GwasReader, reference: Reference, size: int, matches: IO[bytes], writer: Writer
) -> tuple[Survey, Evidence]:
    index = Index(reference)
    survey = Survey(reader, reference, index.locus)
    with progress(f"Reading {Path(reader.name).name}", reader.table.extent) as advance:
        for batch in _read_ahead(reader.batches(size, advance)):
            matches.write(index.match(batch).data)
            survey.add(batch)
            out = np.flatnonzero(batch.reason)
            writer.leave_out(batch.line[out], batch.reason[out], batch.label.gather(out))
    return survey, index.evidence


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def _records(matches: IO[bytes]) -> Iterator[np.ndarray]:
    matches.seek(0)
    while content := matches.read(_RECORDS_AT_ONCE * MATCH.itemsize):
        yield np.frombuffer(content, MATCH)


def _settle(
    matches: IO[bytes], size: int, evidence: Evidence, survey: Survey, writer: Writer
) -> dict[str, Any]:
    """Give each SNP its best-matching row. Equally good rows must agree, or all are left out."""
    columns = {name: np.full(size, np.nan, MATCH[name]) for name in _VALUES}
    how = columns["how"] = np.full(size, _UNMATCHED, np.uint8)
    barred = BY_POSITION if evidence.builds_differ else 0
    for records in _records(matches):
        np.minimum.at(how, records["row"], np.ascontiguousarray(records["how"]))

    def leading(records: np.ndarray) -> Any:
        best = records["how"] // RANK == how[records["row"]] // RANK
        return best & (records["how"] & barred == 0)

    def firsts(rows: Any, seen: Any) -> Any:
        """Where each row occurs for the first time, in these or any earlier records."""
        first = np.zeros(len(rows), bool)
        first[np.unique(rows, return_index=True)[1]] = True
        first &= ~seen[rows]
        seen[rows] = True
        return first

    seen, conflict, contested = np.zeros(size, bool), np.zeros(size, bool), False
    for records in _records(matches):
        best = records[leading(records)]
        first = firsts(best["row"], seen)
        contested |= int(first.sum()) < len(records)
        taken, rivals = best[first], best[~first]
        for name in _VALUES:
            columns[name][taken["row"]] = taken[name]
            held = columns[name][rivals["row"]]
            equal = np.isclose(rivals[name], held, rtol=1e-6 * (name == "frequency"), atol=0)
            conflict[rivals["row"][~(equal | (np.isnan(held) & np.isnan(rivals[name])))]] = True
    if not contested:
        return columns

    seen[:] = False
    for records in _records(matches):
        best = leading(records)
        reason = np.full(len(records), Reason.DUPLICATE, np.uint8)
        reason[np.flatnonzero(best)[firsts(records["row"][best], seen)]] = Reason.KEPT
        reason[conflict[records["row"]]] = Reason.CONFLICTING_DUPLICATE
        reason[records["how"] & barred > 0] = Reason.OTHER_BUILD
        survey.add_lost_matches(records[reason == Reason.CONFLICTING_DUPLICATE.value])
        out = np.flatnonzero(reason)
        writer.leave_out(records["line"][out], reason[out], records["row"][out])
    for name, values in columns.items():
        values[conflict | ~seen] = _UNMATCHED if name == "how" else np.nan
    return columns


def _settle_strand(
    columns: dict[str, Any],
    reader: GwasReader,
    reference: Reference,
    evidence: Evidence,
    survey: Survey,
) -> dict[str, int]:
    """Add the column `palindrome`, and count the SNPs by how they were aligned."""
    how = columns.pop("how")
    matched = how != _UNMATCHED
    palindromic = matched & (how & PALINDROME > 0)
    side = strand.sides(columns.pop("frequency"), reference.array("variants/frequency"))
    opposed = strand.opposed_share(side[~palindromic])
    confirmed = "effect_allele" in (reader.gwas.columns or {})
    if caution := strand.check_frequencies(
        reader.name, reader.roles, opposed, survey.only_minor_frequencies, confirmed
    ):
        reader.cautions.append(caution)
        side[:] = 0
    plain = how[matched & ~palindromic]
    flipped, swapped = (int(np.count_nonzero(plain & bit)) for bit in (FLIPPED, SWAPPED))
    both = int(np.count_nonzero(plain & (FLIPPED | SWAPPED) == FLIPPED | SWAPPED))
    codes = columns["palindrome"] = strand.palindrome_codes(
        palindromic, side, len(plain) - flipped, flipped + evidence.on_other_strand, opposed
    )
    return {
        "same": len(plain) - flipped - swapped + both,
        "swapped": swapped - both,
        "strand-flipped": flipped,
        "palindromic-as-labelled": int(np.count_nonzero(codes == Palindrome.AS_LABELLED.value)),
        "palindromic-reversed": int(np.count_nonzero(codes == Palindrome.REVERSED.value)),
        "palindromic-unresolved": int(np.count_nonzero(codes == Palindrome.UNRESOLVED.value)),
    }
