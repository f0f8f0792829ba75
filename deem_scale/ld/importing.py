"""Makes an LD store from LD that was computed elsewhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import DeemError
from deem_scale.ld import genome_builds
from deem_scale.ld.catalogue import Catalogue
from deem_scale.ld.format import R_SCALE, Blocks, checksum
from deem_scale.ld.genotypes.people import MIN_PEOPLE
from deem_scale.ld.importers import magenpy, plain, prscs
from deem_scale.ld.importers.found import Found, Matrix
from deem_scale.ld.repair import BYTES_PER_ENTRY, make_independent, repaired
from deem_scale.ld.segments import Span, refuse_huge
from deem_scale.ld.sources import Location, file_stamp, reading
from deem_scale.ld.writer import Provenance, Values, drafting, write_store
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.resources import MB

_DECODING_BYTES = 30 * MB
_MOST_USUAL_SNPS = 2_000_000  # what an import needs is known only once its blocks are


def import_store(
    source: Location,
    out: Location,
    executor: Executor,
    *,
    snps: Location | None = None,
    panel_size: int | None = None,
    genome_build: str | None = None,
    overwrite: bool = False,
) -> None:
    """From a PRS-CS folder, magenpy block stores, or one matrix whose SNPs `snps` lists."""
    path, stated_build = Path(source).absolute(), genome_builds.stated(genome_build)
    table = None if snps is None else Path(snps).absolute()
    if panel_size is not None and panel_size < MIN_PEOPLE:
        raise DeemError(f"--panel-size must be at least {MIN_PEOPLE} people, not {panel_size}.")
    with drafting(Path(out), overwrite, keep_progress=False) as scratch:
        catalogue = Catalogue(scratch, executor, _MOST_USUAL_SNPS)
        kind, found = _read(path, table, panel_size, scratch, catalogue, executor)
        n_people = _panel_size(path, panel_size, found.panel_size)
        catalogue.sort(path)
        by_position = genome_builds.from_positions(catalogue.last_positions())
        build = genome_builds.settle(path, stated_build, by_position, found.build)
        blocks, matrices = _lay_out(catalogue, found.matrices)

        # A SNP that does not vary takes no row of its matrix.
        varies = (catalogue.frequency != 0) & (catalogue.frequency != 1)
        rows = np.where(varies, catalogue.source_row.astype(np.int64), -1)
        np.save(scratch / "matrix-rows.npy", rows)
        stamps = [file_stamp(file) for file in sorted({matrix.path for matrix in matrices})]
        values = Values(
            _Converter(dict(zip(blocks.edges.tolist(), matrices, strict=False)), scratch),
            checksum(f"{stamps} {checksum(rows)}".encode()),
            BYTES_PER_ENTRY * max(matrix.size for matrix in matrices) ** 2 + _DECODING_BYTES,
            whole_blocks=True,
        )
        del rows
        provenance = Provenance(kind, n_people, build.build if build else None, found.cautions)
        write_store(scratch, catalogue, blocks, values, provenance, executor)


def _read(
    path: Path,
    snps: Path | None,
    panel_size: int | None,
    scratch: Path,
    catalogue: Catalogue,
    executor: Executor,
) -> tuple[str, Found]:
    with reading(path, "an LD reference"):
        path.stat()
        files = prscs.find(path)
        groups = [] if files else magenpy.find(path)
    if groups:
        if snps:
            raise DeemError(
                f"{path} is a magenpy store, which lists its own SNPs. Leave out --snps."
            )
        return "magenpy", magenpy.read(groups, catalogue)
    if not files and (snps is None or path.is_dir()):
        raise DeemError(
            f"{path} is neither a PRS-CS reference (ldblk_*.hdf5) nor a store of magenpy 0.1 or "
            "later. Unpack a tar archive first. For a plain matrix, add its SNP table with --snps; "
            "for genotypes, use `deem ld build`."
        )
    _panel_size(path, panel_size, None)
    if snps and not files:
        return "matrix", plain.read(path, snps, scratch, catalogue, executor)
    return "prs-cs", prscs.read(files, snps, catalogue)


def _panel_size(path: Path, given: int | None, recorded: int | None) -> int:
    if given and recorded and given != recorded:
        raise DeemError(
            f"--panel-size says {given:,}, but {path} records {recorded:,}. Leave the option out."
        )
    size = given or recorded or 0
    if size < MIN_PEOPLE:
        raise DeemError(
            f"{path} does not say how many people its LD comes from, and the estimator corrects "
            "for that. Add --panel-size (503 for the Europeans of 1000 Genomes phase 3)."
        )
    return size


def _lay_out(catalogue: Catalogue, matrices: Sequence[Matrix]) -> tuple[Blocks, list[Matrix]]:
    """A block is what one matrix has of one chromosome. Also gives each block's matrix."""
    firsts = np.array([matrix.first for matrix in matrices], catalogue.source_row.dtype)
    home = np.searchsorted(firsts, catalogue.source_row, "right") - 1
    changes = (home[1:] != home[:-1]) | (np.diff(catalogue.chromosome) != 0)
    blocks = catalogue.blocks_from(np.flatnonzero(changes) + 1)
    homes, seen = home[blocks.edges[:-1]].tolist(), set()
    for block, key in enumerate(zip(homes, blocks.chromosome.tolist(), strict=True)):
        if key in seen:
            raise DeemError(
                f"Blocks of {matrices[key[0]].path} overlap near {blocks.name(block)}. Check that "
                "its positions are on the genome build that the blocks were made on."
            )
        seen.add(key)
    refuse_huge(blocks, "Use a reference with smaller blocks.")
    return blocks, [matrices[number] for number in homes]


@dataclass(frozen=True)
class _Converter:
    matrices: dict[int, Matrix]  # by the first row of the block in the store
    scratch: Path

    def __call__(self, spans: Sequence[Span]) -> Iterator[tuple[Ints, float]]:
        for _, run in groupby(spans, lambda span: span.first):
            parts = list(run)
            matrix, change = self._block(parts[0])
            for span in parts:
                below = np.tri(span.high - span.low, span.size, span.low - 1, bool)
                yield (
                    np.rint(matrix[span.low : span.high][below] * R_SCALE).astype(np.int16),
                    change,
                )
            del matrix

    def _block(self, span: Span) -> tuple[Floats, float]:
        source = self.matrices[span.first]
        rows = np.load(self.scratch / "matrix-rows.npy", "r")[span.first : span.first + span.size]
        places, constant = np.maximum(rows - source.first, 0), np.flatnonzero(rows < 0)
        matrix = source.load()[np.ix_(places, places)]
        make_independent(matrix, constant)
        return repaired(matrix, f"The block {span.name} of {source.path}", source.step)
