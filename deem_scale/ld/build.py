"""Builds an LD store from genotypes."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.errors import Caution, DeemError
from deem_scale.ld import boundaries, factor, genome_builds, needs, thinning
from deem_scale.ld.block_file import Regions, read_regions
from deem_scale.ld.catalogue import OUTSIDE_BLOCKS, RARE, TOO_MANY_MISSING, Catalogue
from deem_scale.ld.format import SEGMENT_VALUES, Blocks, Form, checksum, triangle_size
from deem_scale.ld.genome_builds import Evidence
from deem_scale.ld.genotypes.files import Fileset, find_filesets
from deem_scale.ld.genotypes.opening import open_panel, read_header
from deem_scale.ld.genotypes.panel import Panel
from deem_scale.ld.segments import MAX_BLOCK_SNPS, Span, refuse_huge
from deem_scale.ld.sources import Location, reading
from deem_scale.ld.writer import Provenance, Values, drafting, write_store
from deem_scale.runtime.execution import Executor
from deem_scale.textio.chromosomes import chromosome_name

_log = logging.getLogger(__name__)
_NOTABLE_SHARE_OUTSIDE = 0.05
_NOTABLE_SHARE_MISSING = 0.05
_POOR_BOUNDARY_RATIO = 0.5
_GENOME_BP, _LARGE_BYTES, _MUCH_LARGER = 2.8e9, 2e9, 4


def build_store(
    panel: Location | Sequence[Location],
    blocks: Location | None,
    out: Location,
    executor: Executor,
    *,
    keep: Location | None = None,
    extract: Location | None = None,
    min_maf: float = 0.0,
    max_missing: float = 1.0,
    max_block_snps: int | None = None,
    form: str = "auto",
    genome_build: str | None = None,
    overwrite: bool = False,
) -> None:
    """Blocks over `max_block_snps` are split; without `blocks`, whole chromosomes are.

    By default given blocks stay whole, and automatic ones are capped by the density of SNPs.
    """
    _check_options(min_maf, max_missing, max_block_snps)
    if form not in ("auto", "correlations", "genotypes"):
        raise DeemError(f"--form must be auto, correlations or genotypes, not {form!r}.")
    stated_build = genome_builds.stated(genome_build)
    block_file, keep_file, extract_file = (
        None if name is None else Path(name).absolute() for name in (blocks, keep, extract)
    )
    with reading(Path(str(panel)), "a panel"):
        filesets = find_filesets(panel)
    executor.expect(partial(needs.of_build, filesets, extract_file, form == "genotypes"))
    regions = None if block_file is None else read_regions(block_file)
    name, cautions = filesets[0].genotypes, list[Caution]()

    with drafting(Path(out), overwrite, keep_progress=True) as scratch:
        genotypes, catalogue = open_panel(
            filesets, keep_file, extract_file, scratch, executor, cautions
        )
        catalogue.sort(name)
        build = _panel_build(filesets, catalogue, stated_build)
        if block_file and regions:
            theirs = genome_builds.from_positions(regions.last_positions())
            theirs = theirs or genome_builds.from_name(block_file.name)
            genome_builds.refuse_mismatch({str(name): build, str(block_file): theirs})
            _leave_out_uncovered(catalogue, regions, block_file, cautions)
        identity = _filter_by_genotypes(
            catalogue, genotypes, min_maf, max_missing, executor, cautions
        )
        if not len(catalogue):
            raise catalogue.nothing_left(name)
        layout = _lay_out(catalogue, genotypes, regions, max_block_snps, executor, cautions)

        values = _values(genotypes, layout, identity, form, catalogue)
        source = "+".join(sorted({fileset.kind for fileset in filesets}))
        provenance = Provenance(
            source, genotypes.n_people, build.build if build else None, cautions
        )
        write_store(scratch, catalogue, layout, values, provenance, executor)


def _check_options(min_maf: float, max_missing: float, max_block_snps: int | None) -> None:
    if not 0 <= min_maf <= 0.5:
        raise DeemError(f"--min-maf must be between 0 and 0.5, not {min_maf}.")
    if not 0 <= max_missing <= 1:
        raise DeemError(f"--max-missing must be a share between 0 and 1, not {max_missing}.")
    if max_block_snps is not None and not 1 <= max_block_snps <= MAX_BLOCK_SNPS:
        raise DeemError(
            f"--max-block-snps must be between 1 and {MAX_BLOCK_SNPS:,}, not {max_block_snps}."
        )


def _panel_build(
    filesets: Sequence[Fileset], catalogue: Catalogue, option: Evidence | None
) -> Evidence | None:
    headers = {str(one.variants): genome_builds.from_header(read_header(one)) for one in filesets}
    genome_builds.refuse_mismatch(headers)
    by_position = genome_builds.from_positions(catalogue.last_positions())
    first = filesets[0].genotypes
    found = genome_builds.settle(first, option, by_position, *headers.values())
    return found or genome_builds.from_name(first.name)


def _leave_out_uncovered(
    catalogue: Catalogue, regions: Regions, path: Path, cautions: list[Caution]
) -> None:
    outside = ~regions.covers(catalogue.chromosome, catalogue.position)
    ours, theirs = set(catalogue.last_positions()), set(regions.last_positions())
    if outside.all():
        raise DeemError(
            f"No SNP of the panel (chromosomes {_names(ours)}) is in a block of {path} "
            f"(chromosomes {_names(theirs)}). Use blocks for the panel's chromosomes and genome "
            "build, or leave out --blocks to find them from the panel."
        )
    if ours - theirs:
        message = (
            f"{path.name} has no blocks on chromosome {_names(ours - theirs)}: it is left out."
        )
        cautions.append(Caution("chromosome-without-blocks", message))
    has_blocks = np.isin(np.arange(max(ours) + 1), list(theirs))[catalogue.chromosome]
    if (share := outside[has_blocks].mean()) > _NOTABLE_SHARE_OUTSIDE:
        message = (
            f"{share:.0%} of the SNPs on the chromosomes of {path.name} are outside its blocks. "
            "Check that the blocks and the panel are on the same genome build."
        )
        cautions.append(Caution("snps-outside-blocks", message))
    catalogue.leave_out(outside, OUTSIDE_BLOCKS)


def _names(chromosomes: set[int]) -> str:
    return ", ".join(map(chromosome_name, sorted(chromosomes)))


def _filter_by_genotypes(
    catalogue: Catalogue,
    panel: Panel,
    min_maf: float,
    max_missing: float,
    executor: Executor,
    cautions: list[Caution],
) -> str:
    """Set the frequencies, point the panel at the SNPs that pass, and identify their genotypes."""
    panel.point_at(catalogue.source_row)
    count, step = len(catalogue), panel.batch_snps
    frequency, gappy, rare, missing, digests = zip(
        *executor.map(
            partial(_survey, panel, min_maf, max_missing),
            [(start, min(count, start + step)) for start in range(0, count, step)],
            label="Reading genotypes",
            task_bytes=panel.bytes_to_read(step),
            largest=f"A panel of {panel.n_people:,} people",
            kept_bytes=14 * count,
        ),
        strict=True,
    )
    catalogue.frequency = np.concatenate(frequency)
    too_many_missing = np.concatenate(gappy)
    catalogue.leave_out(too_many_missing, TOO_MANY_MISSING)
    catalogue.leave_out(np.concatenate(rare)[~too_many_missing], RARE)
    if len(catalogue) < count:
        panel.point_at(catalogue.source_row)
    if (share := sum(missing) / max(1, len(catalogue))) > _NOTABLE_SHARE_MISSING:
        message = (
            f"{share:.0%} of the genotypes are missing, which shrinks LD towards zero. "
            "Use imputed genotypes, or --max-missing."
        )
        cautions.append(Caution("missing-genotypes", message))
    return checksum(f"{panel.n_people} {digests} {checksum(catalogue.source_row)}".encode())


def _survey(
    panel: Panel, min_maf: float, max_missing: float, rows: tuple[int, int]
) -> tuple[Floats, Bools, Bools, float, str]:
    calls = panel.calls(*rows)
    frequency, missing = calls.frequency, calls.n_missing / panel.n_people
    gappy = missing > max_missing
    rare = np.minimum(frequency, 1 - frequency) < min_maf - 1e-12  # the limit itself passes
    kept_missing = float(missing[~gappy & ~rare].sum())
    return frequency.astype(np.float32), gappy, rare, kept_missing, checksum(calls.content)


def _lay_out(
    catalogue: Catalogue,
    panel: Panel,
    regions: Regions | None,
    cap: int | None,
    executor: Executor,
    cautions: list[Caution],
) -> Blocks:
    chromosome, position = catalogue.chromosome, catalogue.position
    if regions is None:
        blocks = catalogue.blocks_from(np.flatnonzero(np.diff(chromosome)) + 1)
        cap = cap or boundaries.default_cap(blocks)
    else:
        blocks = regions.blocks(chromosome, position)
        if cap is None:
            refuse_huge(blocks, "Add --max-block-snps to split it, or use fewer SNPs.")
        ratio = boundaries.boundary_ld_ratio(blocks, panel, executor)
        if ratio is not None and ratio > _POOR_BOUNDARY_RATIO:
            message = (
                f"The block boundaries cut {ratio:.0%} as much LD as arbitrary ones would, so they "
                "may be for another genome build or ancestry. Leave out --blocks to find "
                "boundaries from the panel."
            )
            cautions.append(Caution("blocks-cut-ld", message))
    if cap is None:
        return blocks
    return thinning.split_blocks(blocks, catalogue, panel, cap, executor)


def _values(panel: Panel, blocks: Blocks, identity: str, form: str, snps: Catalogue) -> Values:
    largest = int(blocks.sizes.max())
    if form == "genotypes" or (form == "auto" and _is_dense(panel, blocks, snps.position)):
        _log.info("The store will hold the panel's genotypes")
        task_bytes = panel.bytes_to_read(2 * largest) + 4 * SEGMENT_VALUES
        return Values(partial(_shuffled, panel), identity, task_bytes, False, panel.form)
    task_bytes = panel.bytes_to_read(min(largest, 2 * panel.batch_snps)) + 4 * SEGMENT_VALUES
    return Values(partial(_compute, panel), identity, task_bytes, whole_blocks=False)


def _is_dense(panel: Panel, blocks: Blocks, position: Ints) -> bool:
    """Whether a whole genome's correlations would be large, and much larger than genotypes."""
    firsts = np.flatnonzero(np.diff(blocks.chromosome, prepend=0))
    ends = blocks.edges[np.append(firsts, len(blocks))]
    span = int((position[ends[1:] - 1].astype(int) - position[ends[:-1]]).sum()) + 1
    size = Form().bytes_of(blocks.sizes)
    is_large = size * max(_GENOME_BP / span, 1) > _LARGE_BYTES
    return is_large and size > _MUCH_LARGER * panel.form.bytes_of(blocks.sizes)


def _shuffled(panel: Panel, spans: Sequence[Span]) -> Iterator[tuple[Ints, float]]:
    for span in spans:
        yield (
            factor.shuffled(panel.rows(span.first, span.first + span.size), panel.form).ravel(),
            0.0,
        )


def _compute(panel: Panel, spans: Sequence[Span]) -> Iterator[tuple[Ints, float]]:
    for span in spans:
        out = np.empty(span.n_values(Form()), np.int16)
        starts = triangle_size(np.arange(span.low, span.high)) - triangle_size(span.low)
        panel.correlate(span.first + span.low, span.first + span.high, span.first, out, starts)
        yield out, 0.0
