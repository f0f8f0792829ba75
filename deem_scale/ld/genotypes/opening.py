"""Checks a panel's files and lists its SNPs."""

import operator
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from deem_scale.errors import Caution, DeemError
from deem_scale.ld.catalogue import Catalogue, read_ids
from deem_scale.ld.format import Form
from deem_scale.ld.genotypes import variant_files, vcf, vcf_records
from deem_scale.ld.genotypes.files import Fileset
from deem_scale.ld.genotypes.panel import GenotypeFile, Panel
from deem_scale.ld.genotypes.people import choose_people
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.resources import MB
from deem_scale.textio.chromosomes import chromosome_name


def open_panel(
    filesets: Sequence[Fileset],
    keep: Path | None,
    extract: Path | None,
    scratch: Path,
    executor: Executor,
    cautions: list[Caution],
) -> tuple[Panel, Catalogue]:
    """The catalogue's source rows are the variants of the panel's files, laid end to end."""
    people = choose_people(filesets, keep, cautions)
    n_used = len(people[0][1])
    wanted = None if extract is None else read_ids(extract)
    catalogue = Catalogue(scratch, executor)
    people_files = [scratch / f"people-{number}.npy" for number in range(len(filesets))]
    for path, (_, places) in zip(people_files, people, strict=True):
        np.save(path, places)

    conversions = {
        number: vcf.Conversion(
            fileset.genotypes,
            people_files[number],
            extract,
            scratch / f"vcf-{number}",
            vcf_records.has_dosages(fileset.genotypes),
        )
        for number, fileset in enumerate(filesets)
        if fileset.kind == "vcf"
    }
    if conversions:
        skipped = executor.map(
            operator.call,
            list(conversions.values()),
            label="Reading VCF",
            task_bytes=30 * MB
            + 300 * max(size for size, _ in people)
            + (0 if wanted is None else 150 * len(wanted)),
            largest="Reading a VCF",
        )
        for counts in skipped:
            catalogue.left_out.update(counts)

    files = []
    for number, (fileset, (size, places)) in enumerate(zip(filesets, people, strict=True)):
        if number in conversions:
            fileset, size, places = conversions[number].fileset, n_used, np.arange(n_used)
        before, commas = catalogue.n_read, []
        for batch in variant_files.read_variants(fileset.variants):
            catalogue.add(batch, filesets[number].variants, wanted)
            if fileset.kind == "pgen":
                commas.append(batch["allele1"].str.count_matches(",", literal=True).to_numpy())
        offsets_file = None
        if any(map(np.any, commas)):
            offsets_file = scratch / f"alleles-{number}.npy"
            np.save(offsets_file, np.append(0, np.concatenate(commas) + 2).cumsum(dtype=np.uintp))
        is_everyone = np.array_equal(places, np.arange(size))
        people_file = None if is_everyone else people_files[number]
        is_matrix = number in conversions and conversions[number].has_dosages
        files.append(
            GenotypeFile(
                fileset, size, catalogue.n_read - before, people_file, offsets_file, is_matrix
            )
        )
        files[-1].check()
    _refuse_overlap(catalogue)
    form = Form(n_used, 8 if any(each.has_dosages() for each in files) else 2)
    return Panel(tuple(files), form, scratch / "panel-rows"), catalogue


def read_header(fileset: Fileset) -> str:
    if fileset.kind == "vcf":
        return vcf_records.read_header(fileset.variants)[0]
    return variant_files.read_header(fileset.variants)


def _refuse_overlap(catalogue: Catalogue) -> None:
    extents = sorted((code, *ends, path) for (path, code), ends in catalogue.extents.items())
    for (code, _, last, path), (next_code, first, _, next_path) in pairwise(extents):
        if code == next_code and first < last:
            raise DeemError(
                f"{path} and {next_path} cover the same part of chromosome "
                f"{chromosome_name(code)}. Name each part once, or merge the files first."
            )
