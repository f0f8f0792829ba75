"""Turns a request's files into a job for the engine, importing text on the way."""

import logging
import shutil
import tempfile
from dataclasses import dataclass
from itertools import combinations, count
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.engine.independent import IndependentLd
from deem_scale.engine.jobs import Job, LdSource
from deem_scale.engine.survey import same_data
from deem_scale.errors import DeemError
from deem_scale.ld.store import LdStore
from deem_scale.request.analysis import GWAS_HINTS, Request, path_of
from deem_scale.request.options import parse_region
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.publish import explain_write_errors
from deem_scale.sumstats.scale import on_one_scale
from deem_scale.sumstats.source import Gwas, PathLike
from deem_scale.sumstats.store import AlignedGwas, is_aligned_file
from deem_scale.textio.chromosomes import chromosome_name

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Prepared:
    request: Request
    store: LdStore | None  # None with --independent
    reference: "Reference"  # the SNPs that the files are aligned to
    ld: LdSource
    files: dict[str, AlignedGwas]
    job: Job
    sets: InstrumentSets

    def explain(self, error: DeemError) -> DeemError:
        """The engine knows the files only by their roles."""
        files = "; ".join(f"{role}: {file.info.name}" for role, file in self.files.items())
        return DeemError(f"{error} ({files})")

    def snp_name(self, row: int) -> str:
        return str(self.reference.variants(row, row + 1)["id"][0])

    def block_name(self, block: int) -> str:
        blocks = self.ld.blocks
        if self.store:
            return blocks.name(block)
        first = self.snp_name(int(blocks.edges[block]))
        return first if blocks.sizes[block] == 1 else f"the {blocks.sizes[block]} SNPs from {first}"


class Inputs:
    """Imports each text file once, into a scratch folder that goes when the context ends."""

    def __init__(self, store: LdStore | None, executor: Executor, scratch: PathLike | None) -> None:
        self.store, self._executor = store, executor
        # A cluster's workers do not see this machine's temporary folder.
        self._parent = scratch or (Path.cwd() if executor.is_remote else tempfile.gettempdir())
        self._folder: Path | None = None
        self._imported: list[tuple[Gwas, Reference, AlignedGwas]] = []
        self._numbers = count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def prepare(self, request: Request) -> Prepared:
        options, store = request.options, self.store
        options.require_possible()
        _require_files(request)
        rows = _region_rows(store, options.region) if options.region else None
        reference = store or _reference_from(request.gwas["exposure"])
        files = {role: self._aligned(gwas, reference) for role, gwas in request.gwas.items()}
        sets, rows = InstrumentSets(options, store is not None), rows or range(reference.n_variants)
        sources = on_one_scale(files, reference)
        per_allele = (
            sources["exposure"] is not files["exposure"]
            or files["exposure"].info.scale != "standardised"
        )
        job = Job(sources, options, options.palindromic, rows, sets.pools(), per_allele)
        ld: LdSource = store or IndependentLd(reference.n_variants)
        return Prepared(request, store, reference, ld, files, job, sets)

    def keep_only(self, still_needed: list[Gwas]) -> None:
        """Delete the imports of all other files, so that a long batch does not fill the disk."""
        for entry in list(self._imported):
            gwas, _, aligned = entry
            if not any(_same(gwas, each) for each in still_needed):
                self._imported = [each for each in self._imported if each is not entry]
                if self._folder and Path(aligned.path).parent == self._folder:
                    Path(aligned.path).unlink()

    def _aligned(self, gwas: Gwas, reference: "Reference") -> AlignedGwas:
        for earlier, aligned_to, aligned in self._imported:
            if aligned_to is reference and _same(earlier, gwas):
                return aligned
        path = path_of(gwas)
        if path and is_aligned_file(path):
            if not self.store:
                raise _needs_store(path)
            if any(getattr(gwas, hint) for hint in GWAS_HINTS):
                raise DeemError(
                    f"{path} is already imported, so options on how to read it have no effect. "
                    "Give them to `deem import`, or pass the text file."
                )
            aligned = AlignedGwas(path.absolute())
            aligned.require_reference(reference)
        else:
            aligned = self._import(gwas, reference)
        _log.info("%(name)s: %(n_rows)d rows, %(n_aligned)d aligned", vars(aligned.info))
        self._imported.append((gwas, reference, aligned))
        return aligned

    def _import(self, gwas: Gwas, reference: "Reference") -> AlignedGwas:
        from deem_scale.sumstats.importer import write_aligned

        with explain_write_errors(Path(self._parent)):
            self._folder = (
                self._folder or Path(tempfile.mkdtemp("", "deem-", self._parent)).absolute()
            )
            path = self._folder / f"{next(self._numbers)}.h5"
            write_aligned(gwas, reference, path, memory=self._executor.headroom())
        return AlignedGwas(path)


def open_store(ld: PathLike | None, independent: bool) -> LdStore | None:
    if (ld is None) != independent:
        raise DeemError(
            "Give one of --ld STORE (from `deem ld build`) and --independent (for clumped SNPs)."
        )
    return None if ld is None else LdStore(ld)


def _same(first: Gwas, second: Gwas) -> bool:
    path = path_of(first)
    same_source = path == path_of(second) if path else first.source is second.source
    return same_source and all(getattr(first, hint) == getattr(second, hint) for hint in GWAS_HINTS)


def _require_files(request: Request) -> None:
    """Find the cheap mistakes before any file is read."""
    for role, gwas in request.gwas.items():
        if (path := path_of(gwas)) and (path.is_dir() or not path.exists()):
            problem = "is a folder" if path.is_dir() else "does not exist"
            raise DeemError(f"The {role} GWAS {path} {problem}. Pass a GWAS file as --{role}.")
    for (first, one), (second, other) in combinations(request.gwas.items(), 2):
        if _same(one, other):
            raise DeemError(
                f"{same_data(first, second)} (both: {path_of(one) or 'one data frame'})"
            )


def _needs_store(path: Path) -> DeemError:
    return DeemError(
        f"{path} is aligned to an LD store, which --independent does not use. "
        "Pass that store as --ld, or pass the text file."
    )


def _reference_from(exposure: Gwas) -> "Reference":
    from deem_scale.sumstats.reference import reference_from_gwas

    if (path := path_of(exposure)) and is_aligned_file(path):
        raise _needs_store(path)
    return reference_from_gwas(exposure)


def _region_rows(store: LdStore | None, region: str) -> range:
    if store is None:
        raise DeemError("--region takes its positions from an LD store. Pass one as --ld.")
    chromosome, first, last = parse_region(region)
    codes = store.blocks.chromosome.tolist()
    if chromosome in codes:
        block = codes.index(chromosome)
        start, stop = store.blocks.edges[[block, block + codes.count(chromosome)]].tolist()
        positions = store.array("variants/position", start, stop).astype(np.int64)
        if rows := range(*(start + np.searchsorted(positions, [first, last + 1])).tolist()):
            return rows
    covered = ", ".join(map(chromosome_name, dict.fromkeys(codes)))
    raise DeemError(
        f"The LD store {store.name} has no SNP in {region}. It covers chromosome {covered}; "
        "check the region and its genome build."
    )
