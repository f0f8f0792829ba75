"""Matches a table's rows to a reference in one pass, and turns a trait's matches into a file."""

from collections.abc import Iterator
from contextlib import closing
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.errors import ShortOfMemoryError
from deem_scale.runtime.progress import progress
from deem_scale.runtime.resources import MB, format_size
from deem_scale.runtime.threads import awaited, check_stop, thread_pool
from deem_scale.sumstats import strand, trait_scale
from deem_scale.sumstats.checks import Coverage, Survey
from deem_scale.sumstats.format import OTHER_TRAIT, GwasInfo, Reason
from deem_scale.sumstats.index import BY_POSITION, BYTES_PER_VARIANT, Evidence, Index, records_of
from deem_scale.sumstats.mismatch import Meeting
from deem_scale.sumstats.orientation import Orientation
from deem_scale.sumstats.places import Place
from deem_scale.sumstats.reader import Batch, GwasReader
from deem_scale.sumstats.reference import Reference, is_made_from, is_panel
from deem_scale.sumstats.settling import Records, Settled, settle
from deem_scale.sumstats.source import SIMULATED_MARK
from deem_scale.sumstats.trait_scale import Scale
from deem_scale.sumstats.writer import Writer

SMALLEST_BATCH, LARGEST_BATCH = 2**19, 2**22  # bytes of text
_BYTES_PER_TEXT_BYTE = 24
_BYTES_PER_SETTLED_VARIANT = 10  # beyond the index, whose memory the results take over
_FIXED_BYTES = 40 * MB
_CLEAR_LEAD = 100  # matches, by which one kind of position must beat the others


class Matches(NamedTuple):
    batch: Batch
    row: Ints  # of the reference, or -1
    how: Ints
    records: np.ndarray


class Aligner:
    """Go through `matches`, call `conclude`, and then `write` each trait that was settled."""

    def __init__(self, reader: GwasReader, reference: Reference, memory: int) -> None:
        self.reader, self._reference = reader, reference
        self._size = _batch_size(reader, reference, memory)

    def matches(self, shared: Index | None = None) -> Iterator[Matches]:
        reader, panel = self.reader, is_panel(self._reference)
        index = copy(shared) if shared else Index(self._reference)
        index.evidence = Evidence()
        if len(reader.places) > 1:
            reader.place = _best_place(reader, index)
        self.coverage, self._has_rsids = Coverage(index.locus), index.has_rsids
        self.survey, self._evidence = Survey(reader.name, self.coverage), index.evidence
        # An exposure that is its own reference can bear no witness on itself.
        unknown = np.broadcast_to(np.float32("nan"), index.frequency.shape)
        is_own = reader.role == "exposure" and is_made_from(self._reference, reader.gwas)
        self._orientation = Orientation(unknown if is_own else index.frequency, is_panel=panel)
        with progress(f"Reading {Path(reader.name).name}", reader.table.extent) as advance:
            for batch in _read_ahead(reader.batches(self._size, advance)):
                row, how = index.match(batch)
                records = records_of(batch, row, how)
                self.survey.add(batch)
                self._orientation.add(batch.frequency, records)
                yield Matches(batch, row, how, records)

    def settle(self, records: Records, rows: range, survey: Survey, writer: Writer) -> Settled:
        def leave_out(lost: np.ndarray, reason: Ints) -> None:
            survey.add_lost_matches(lost, reason)
            writer.leave_out(lost["line"], reason, lost["row"])

        return settle(records, rows, BY_POSITION * self._evidence.builds_differ, leave_out)

    def conclude(self, aligned: int, traits: int = 1) -> None:
        """Judge what holds for the whole table."""
        reader = self.reader
        seen = self.coverage, self.survey, self._evidence, aligned, self.survey.possible(traits)
        meeting = Meeting(reader, self._reference, self._has_rsids, *seen)
        meeting.require_matches()
        self._judgement = self._orientation.judge(reader.name, reader.roles, reader.plan.basis)
        del self._orientation
        self._cautions = [*reader.cautions, *self._judgement.cautions, *meeting.cautions()]

    def write(self, settled: Settled, survey: Survey, writer: Writer, trait: str | None) -> None:
        reader, rows, judgement = self.reader, settled.rows, self._judgement
        panel = self._reference.array("variants/frequency", rows.start, rows.stop)
        side = strand.sides(settled.frequency, panel) * judgement.frequencies_hold
        elsewhere = self._evidence.on_other_strand * survey.rows // self.survey.rows
        codes, alignment = strand.settle_palindromes(
            settled.how, side, elsewhere, judgement.opposed
        )
        scale = self._scale(settled, survey, panel)
        if scale.factor != 1:
            settled.beta *= scale.factor
            settled.se *= scale.factor
        n_rows = self.survey.rows + reader.other_traits
        others = {OTHER_TRAIT: n_rows - survey.rows} if n_rows > survey.rows else {}
        info = GwasInfo(
            name=reader.name,
            source_fingerprint=self._fingerprint,
            reference_fingerprint=self._reference.fingerprint,
            layout=reader.layout,
            columns=reader.roles,
            scale=scale.name,
            binary=scale.binary,
            n_rows=n_rows,
            n_aligned=settled.count,
            left_out=others | survey.left_out,
            alignment=alignment,
            cautions=[*self._cautions, *filter(None, [scale.caution]), *survey.cautions(settled)],
            simulated=SIMULATED_MARK in map(str.lower, reader.table.columns),
            population=reader.group,
            trait=trait,
            converted_case_share=scale.converted_case_share,
        )
        writer.finish(vars(settled) | {"palindrome": codes}, info, rows.start)

    @cached_property
    def _fingerprint(self) -> str:
        return self.reader.table.fingerprint(self.reader.used_columns)

    def _scale(self, settled: Settled, survey: Survey, panel: np.ndarray) -> Scale:
        reader, plan = self.reader, self.reader.plan
        if reader.gwas.scale:
            return trait_scale.stated_scale(reader.name, reader.gwas.scale, plan.scale)
        share = survey.case_share if survey.case_share > 0 else plan.case_share
        if not (plan.binary or share > 0):
            return Scale(plan.scale, False)
        variance = trait_scale.implied_variance(settled.se, settled.n, settled.frequency, panel)
        return trait_scale.binary_scale(reader.name, plan.scale, reader.layout, variance, share)


def ample_bytes(reference: Reference) -> int:
    """What an import takes with a shared index, and batches of the best size."""
    return (
        _FIXED_BYTES
        + reference.n_variants * BYTES_PER_VARIANT
        + LARGEST_BATCH * _BYTES_PER_TEXT_BYTE
    )


def least_bytes(n_variants: int) -> int:
    fixed = _FIXED_BYTES + n_variants * (BYTES_PER_VARIANT + _BYTES_PER_SETTLED_VARIANT)
    return fixed + SMALLEST_BATCH * _BYTES_PER_TEXT_BYTE


def _batch_size(reader: GwasReader, reference: Reference, memory: int) -> int:
    held = reader.table.held_bytes
    needed = least_bytes(reference.n_variants) + held
    if memory < needed:
        unpack = f", or unpack the file, whose form takes {format_size(held)}" * (held > 20 * MB)
        what = f"Aligning {reader.name} to {reference.n_variants:,} SNPs"
        raise ShortOfMemoryError(needed - memory, what, unpack)
    return min(LARGEST_BATCH, SMALLEST_BATCH + (memory - needed) // _BYTES_PER_TEXT_BYTE)


def _best_place(reader: GwasReader, index: Index) -> Place:
    """The positions that agree with the reference's. The table's own win unless clearly beaten."""
    found = [Evidence() for _ in reader.places]
    scores = np.zeros(len(found))
    with closing(reader.frames(reader.places, SMALLEST_BATCH)) as frames:
        for frame in frames:
            for place, index.evidence in zip(reader.places, found, strict=True):
                with np.errstate(all="ignore"):
                    batch = reader.convert(frame, place)
                batch.reason[batch.position == 0] = Reason.NO_ID_OR_POSITION
                index.match(batch)
            scores = np.array([each.same_place + each.by_position for each in found], float)
            if scores.max() >= _CLEAR_LEAD + np.sort(scores)[-2] or scores[0] > 10 * _CLEAR_LEAD:
                break
    index.evidence = Evidence()
    scores[0] *= 1.5
    return reader.places[int(scores.argmax())]


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    with thread_pool(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := awaited(coming)) is not None:
            check_stop()
            coming = pool.submit(next, batches, None)
            yield batch
