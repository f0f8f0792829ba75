"""Writes an LD store through zarr, piece by piece, so that an interrupted run can be resumed.

A finished segment has a receipt: what it was made from, its checksum and its sums of r². The
root's zarr.json, without which nothing opens, is written last.
"""

import json
import operator
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import zarr

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import Caution, DeemError
from deem_scale.ld import format as ld_format
from deem_scale.ld.catalogue import LABELS, Catalogue, Labels
from deem_scale.ld.format import (
    CHUNK_ROWS,
    R_SCALE,
    SEGMENT_VALUES,
    Blocks,
    Form,
    checksum,
    chunk_key,
)
from deem_scale.ld.scores import add_squares
from deem_scale.ld.segments import Segment, Span, describe_largest, plan_segments
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.publish import flush, remove, staging
from deem_scale.runtime.resources import MB, format_size
from deem_scale.runtime.threads import check_stop
from deem_scale.version import __version__

_SCRATCH = "scratch"
_RECEIPTS = f"{_SCRATCH}/receipts"
_SEGMENT_BYTES = 4 * 2 * SEGMENT_VALUES  # the values, and their copies on the way through zarr
_LABEL_BYTES = 35 * MB
_NOTABLE_REPAIR = 0.01
_SMALL_PANEL = 100


@dataclass(frozen=True)
class Values:
    """Where the LD comes from."""

    # For each span, its packed values and the largest change that a repair made to an r.
    compute: Callable[[Sequence[Span]], Iterator[tuple[Ints, float]]]
    identity: str  # changes whenever the values might
    task_bytes: int
    whole_blocks: bool  # whether one task must have all the spans of a block
    form: Form = Form()  # noqa: RUF009


@dataclass(frozen=True)
class Provenance:
    source: str
    panel_size: int
    genome_build: str | None
    cautions: Sequence[Caution]


def is_store(path: Path) -> bool:
    """Of any version, and damaged or not."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        return attributes["format"] == ld_format.FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return (path / chunk_key("segments/first_row")).is_file() and (path / "ld").is_dir()


@contextmanager
def drafting(out: Path, overwrite: bool, *, keep_progress: bool) -> Iterator[Path]:
    """Yield the scratch folder of the store that will become `out`, for `write_store`.

    An interruption or a full disk leaves the draft for the next run. A refusal removes it, unless
    `keep_progress` is set and it has finished segments.
    """
    with staging(out, overwrite, is_store, resumable=True) as folder:
        remove(folder / "zarr.json")
        (folder / _RECEIPTS).mkdir(parents=True, exist_ok=True)
        try:
            yield folder / _SCRATCH
        except DeemError as error:
            error.unless_outage()
            if not (keep_progress and any((folder / _RECEIPTS).glob("*"))):
                remove(folder)
            raise


def write_store(
    scratch: Path,
    catalogue: Catalogue,
    blocks: Blocks,
    values: Values,
    provenance: Provenance,
    executor: Executor,
) -> None:
    folder, segments = scratch.parent, plan_segments(blocks, values.form)
    _clear_leftovers(folder, len(segments))
    _require_space(folder, values.form.bytes_of(blocks.sizes))
    catalogue.source_row.astype("<u4", copy=False).tofile(scratch / "source-rows")
    for name in LABELS:
        _create(folder, f"variants/{name}", "str", len(catalogue), CHUNK_ROWS)

    pieces = [[segment] for segment in segments]
    if values.whole_blocks:
        pieces = [list(run) for _, run in groupby(segments, lambda one: one.spans[0].first)]
    tasks = [partial(_write_piece, folder, piece, values) for piece in pieces]
    # Strings need the GIL and correlations do not, so the two kinds of task are mixed.
    chunks = range(-(-len(catalogue) // CHUNK_ROWS))
    for chunk in reversed(chunks):
        task = partial(_write_labels, folder, catalogue.labels, chunk)
        tasks.insert(chunk * len(pieces) // len(chunks), task)
    executor.map(
        operator.call,
        tasks,
        label="Writing LD",
        task_bytes=max(values.task_bytes + _SEGMENT_BYTES, _LABEL_BYTES),
        largest=describe_largest(blocks),
        kept_bytes=4 * len(catalogue),
    )

    checksums, ld_score, repairs = _collect_receipts(folder, segments, len(catalogue))
    tables = {
        "variants/chromosome": catalogue.chromosome,
        "variants/position": catalogue.position,
        "variants/frequency": catalogue.frequency,
        "variants/ld_score": ld_score,
        "blocks/chromosome": blocks.chromosome,
        "blocks/start": blocks.start,
        "blocks/stop": blocks.stop,
        "blocks/first_row": blocks.edges[:-1],
        "segments/first_row": np.array([s.spans[0].first + s.spans[0].low for s in segments]),
    }
    for name, column in tables.items():
        array = _create(folder, name, ld_format.TABLES[name], len(column), CHUNK_ROWS)
        array[:] = column.astype(array.dtype, copy=False)
    for name in ld_format.TABLES:
        for path in (folder / name).glob("c.*"):
            if path.suffix == ".partial":  # zarr's temporary file, from a worker that died
                path.unlink()
            else:
                checksums[f"{name}/{path.name}"] = checksum(path.read_bytes())
    for group in (*ld_format.LENGTH_ATTRIBUTES, "ld"):
        zarr.create_group(folder / group, zarr_format=3)

    attributes = _attributes(catalogue, provenance, repairs)
    attributes |= {"n_blocks": len(blocks), "n_segments": len(segments)}
    if bits := values.form.genotype_bits:
        attributes |= {"format_version": ld_format.FORMAT_VERSION, "genotype_bits": bits}
    attributes["checksums"] = dict(sorted(checksums.items()))
    attributes["fingerprint"] = ld_format.fingerprint(attributes)
    remove(scratch)
    zarr.create_group(folder, zarr_format=3, attributes=attributes)


def _attributes(
    catalogue: Catalogue, provenance: Provenance, repairs: dict[str, float]
) -> dict[str, Any]:
    cautions = list(provenance.cautions)
    if provenance.panel_size < _SMALL_PANEL:
        message = f"The panel has only {provenance.panel_size} people, so its LD is very noisy."
        cautions.append(Caution("small-panel", message))
    if max(repairs.values(), default=0) > _NOTABLE_REPAIR:
        worst = max(repairs, key=repairs.__getitem__)
        message = (
            f"{len(repairs):,} blocks were not positive semi-definite and were repaired. "
            f"The largest change to a correlation was {repairs[worst]:.3f}, in {worst}."
        )
        cautions.append(Caution("ld-repaired", message))
    return {
        "format": ld_format.FORMAT,
        "format_version": 1,
        "source": provenance.source,
        "panel_size": int(provenance.panel_size),
        "genome_build": provenance.genome_build,
        "n_variants": len(catalogue),
        "n_monomorphic": int(((catalogue.frequency == 0) | (catalogue.frequency == 1)).sum()),
        "left_out": dict(sorted((+catalogue.left_out).items())),
        "repaired": repairs,
        "cautions": [asdict(caution) for caution in cautions],
    }


def _clear_leftovers(folder: Path, n_segments: int) -> None:
    """Of an earlier run, all but the segments that this one may be able to use."""
    (folder / "ld").mkdir(exist_ok=True)
    segments = {folder / ld_format.segment_name(number) for number in range(n_segments)}
    useful = {folder / "ld", folder / _SCRATCH, *segments}
    for path in {*folder.iterdir(), *(folder / "ld").iterdir()} - useful:
        remove(path)


def _require_space(folder: Path, size: int) -> None:
    written = sum(path.stat().st_size for path in folder.glob("ld/*/c.0"))
    needed = size - written
    disk = shutil.disk_usage(folder)
    if disk.total and needed > disk.free:  # some network file systems report nothing
        raise DeemError(
            f"The store needs {format_size(needed)} more in {folder.parent}, which has "
            f"{format_size(disk.free)} free. Free some space, or use fewer SNPs or smaller blocks."
        )


def _create(folder: Path, name: str, dtype: str, length: int, chunk: int) -> Any:
    return zarr.create_array(
        folder / name,
        shape=(length,),
        chunks=(min(length, chunk),),
        dtype=str if dtype == "str" else dtype,
        compressors=None,
        chunk_key_encoding={"name": "default", "separator": "."},
        zarr_format=3,
        config={"write_empty_chunks": True},
        overwrite=True,
    )


def _write_labels(folder: Path, labels: Labels, chunk: int) -> None:
    first = chunk * CHUNK_ROWS
    rows = np.fromfile(folder / _SCRATCH / "source-rows", "<u4", CHUNK_ROWS, offset=4 * first)
    for column in labels.take(rows):
        check_stop()
        array = zarr.open_array(folder / "variants" / column.name, mode="r+")
        array[first : first + len(rows)] = np.array(column.to_list(), array.dtype)


def _write_piece(folder: Path, segments: Sequence[Segment], values: Values) -> None:
    form = values.form
    keys = [checksum(f"{__version__} {values.identity} {form} {one}".encode()) for one in segments]
    if all(_is_written(folder, one, key) for one, key in zip(segments, keys, strict=True)):
        return
    computed = values.compute([span for segment in segments for span in segment.spans])
    for segment, key in zip(segments, keys, strict=True):
        spans = segment.spans
        # zarr stores no chunk for an empty array, so a segment without values gets one zero.
        packed = np.zeros(max(1, sum(span.n_values(form) for span in spans)), form.dtype)
        squares = np.zeros(spans[-1].first + spans[-1].high - spans[0].first, np.int64)
        repairs, offset = np.zeros(len(spans)), 0
        for place, span in enumerate(spans):
            part = packed[offset : offset + span.n_values(form)]
            part[:], repairs[place] = next(computed)
            add_squares(part, span, form, squares[span.first - spans[0].first :])
            offset += len(part)
        name = ld_format.segment_name(segment.number)
        check_stop()
        _create(folder, name, form.dtype.str, len(packed), len(packed))[:] = packed
        flush(folder / chunk_key(name))
        np.savez(
            _receipt(folder, segment),
            key=key,
            checksum=checksum(packed),
            metadata=checksum((folder / name / "zarr.json").read_bytes()),
            squares=squares,
            repairs=repairs,
        )


def _receipt(folder: Path, segment: Segment) -> Path:
    return folder / _RECEIPTS / f"{segment.number}.npz"


def _read_receipt(folder: Path, segment: Segment) -> dict[str, Any]:
    with _receipt(folder, segment).open("rb") as file, np.load(file) as receipt:
        return dict(receipt)


def _is_written(folder: Path, segment: Segment, key: str) -> bool:
    name = ld_format.segment_name(segment.number)
    try:
        receipt = _read_receipt(folder, segment)
        return bool(
            receipt["key"] == key
            and receipt["checksum"] == checksum((folder / chunk_key(name)).read_bytes())
            and receipt["metadata"] == checksum((folder / name / "zarr.json").read_bytes())
        )
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return False


def _collect_receipts(
    folder: Path, segments: Sequence[Segment], n_variants: int
) -> tuple[dict[str, str], Floats, dict[str, float]]:
    """The segments' checksums, the SNPs' LD scores and the repaired blocks."""
    checksums, repairs = {}, {}
    ld_score, squares = np.empty(n_variants, np.float32), np.empty(0, np.int64)
    for segment in segments:
        receipt, lead = _read_receipt(folder, segment), segment.spans[0]
        checksums[chunk_key(ld_format.segment_name(segment.number))] = str(receipt["checksum"])
        earlier, squares = squares, receipt["squares"]
        if lead.low:
            squares[: lead.low] += earlier
        ld_score[lead.first : lead.first + len(squares)] = 1 + squares / R_SCALE**2
        for span, change in zip(segment.spans, receipt["repairs"].tolist(), strict=True):
            if change:
                repairs[span.name] = round(change, 5)
    return checksums, ld_score, repairs
