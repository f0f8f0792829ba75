"""Turns a request's files into a job for the engine, importing text on the way."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Self

from deem_scale.comparison.instrument_sets import InstrumentSets
from deem_scale.engine.independent import IndependentLd
from deem_scale.engine.jobs import Barred, Job, LdSource
from deem_scale.engine.survey import same_data
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.store import LdStore
from deem_scale.pipeline.imports import Imports, advising, is_imported
from deem_scale.pipeline.snp_choice import barred_by, region_rows
from deem_scale.request.analysis import Request, path_of
from deem_scale.request.options import SnpOptions
from deem_scale.runtime.execution import Executor, Needs
from deem_scale.sumstats.scale import on_one_scale
from deem_scale.sumstats.source import Gwas, PathLike, kind_of, same_source
from deem_scale.sumstats.store import AlignedGwas
from deem_scale.textio.patterns import exists

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference


@dataclass(frozen=True)
class Aligned:
    gwas: dict[str, Gwas]  # by role, as are the files
    store: LdStore | None  # None with --independent
    reference: "Reference"  # the SNPs that the files are aligned to
    ld: LdSource
    files: dict[str, AlignedGwas]
    job: Job
    cautions: list[Caution]  # on the lists of SNPs

    def explain(self, error: DeemError) -> DeemError:
        """The engine knows the files only by their roles."""
        files = "; ".join(f"{role}: {file.info.name}" for role, file in self.files.items())
        return DeemError(f"{error} ({files})")

    def snp_name(self, row: int) -> str:
        return str(self.reference.array("variants/id", row, row + 1)[0])

    def block_name(self, block: int) -> str:
        blocks = self.ld.blocks
        if self.store:
            return blocks.name(block)
        first = self.snp_name(int(blocks.edges[block]))
        return first if blocks.sizes[block] == 1 else f"the {blocks.sizes[block]} SNPs from {first}"


@dataclass(frozen=True)
class Prepared(Aligned):
    request: Request
    sets: InstrumentSets


class Inputs:
    """Keeps what consecutive requests share. Scratch files go when the context ends."""

    def __init__(self, store: LdStore | None, executor: Executor, scratch: PathLike | None) -> None:
        self.store, self.imports = store, Imports(executor, scratch)
        self._executor = executor
        self._made: tuple[Gwas, Reference] | None = None
        self._barred: dict[object, tuple[Barred | None, list[Caution]]] = {}

    def expect(self, options: Sequence[SnpOptions], n_gwas: int = 3) -> None:
        """Tell the executor what the most demanding of these analyses may take."""

        def whole_run() -> Needs:
            from deem_scale.pipeline.needs import of_analysis

            kinds = {
                (it.p_threshold, it.max_r, bool(getattr(it, "methods", ()))): it for it in options
            }
            return max(
                (of_analysis(self.store, it, n_gwas, k[-1]) for k, it in kinds.items()), key=sum
            )

        self._executor.expect(whole_run)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.imports.close()

    def prepare(self, request: Request) -> Prepared:
        request.options.require_possible()
        found = self.align(request.gwas, request.options)
        sets = InstrumentSets(request.options, self.store is not None)
        found = replace(found, job=replace(found.job, pools=sets.pools()))
        return Prepared(**vars(found), request=request, sets=sets)

    def align(self, given: Mapping[str, Gwas], options: SnpOptions) -> Aligned:
        store = self.store
        rows = region_rows(store, options.region) if options.region else None
        gwas, reference = self.gwas_and_reference(given, options.chain)
        key = reference, options.exclude_region, options.extract, options.exclude
        if key not in self._barred:
            self._barred = {key: barred_by(options, reference)}
        barred, cautions = self._barred[key]
        files: dict[str, AlignedGwas] = {}
        self.imports.side_by_side(((kind_of(r), it) for r, it in gwas.items()), reference)
        for role, each in gwas.items():
            files[role] = self.imports.aligned(each, kind_of(role), reference)
            _require_different(gwas, files)
        rows, sources = rows or range(reference.n_variants), on_one_scale(files, reference)
        first = _first_exposure(files)
        per_allele = sources[first] is not files[first] or files[first].info.scale != "standardised"
        job = Job(sources, options, options.palindromic, rows, frozenset(), per_allele, barred)
        ld: LdSource = store or IndependentLd(reference.n_variants)
        return Aligned(gwas, store, reference, ld, files, job, cautions)

    def import_ahead(self, requests: Iterable[Request]) -> None:
        """Their text files, side by side. What is wrong with a request is left to `prepare`."""
        wanted: list[tuple[str, Gwas]] = []
        for request in requests if self.store else ():
            with suppress(DeemError):
                wanted += self.gwas_and_reference(request.gwas, request.options.chain)[0].items()
        if self.store:
            self.imports.side_by_side(wanted, self.store)

    def gwas_and_reference(
        self, given: Mapping[str, Gwas], chain: str | None
    ) -> tuple[dict[str, Gwas], "Reference"]:
        """Each GWAS with the chain file that is for them all, and what they are aligned to."""
        gwas = dict(given)
        for role, each in gwas.items():
            if (path := path_of(each)) and not exists(path):
                kind = kind_of(role)
                raise DeemError(f"The {kind} GWAS {path} does not exist. Pass a file as --{kind}.")
            if not self.store and is_imported(each):
                raise DeemError(
                    f"{path} is aligned to an LD store, which --independent does not use. "
                    "Pass that store as --ld, or pass the text file."
                )
            if chain and not (each.chain or is_imported(each)):
                gwas[role] = replace(each, chain=chain)
        return gwas, self.store or self._reference_from(gwas[_first_exposure(gwas)])

    def _reference_from(self, exposure: Gwas) -> "Reference":
        from deem_scale.sumstats.reference import reference_from_gwas

        if not (self._made and same_source(self._made[0], exposure)):
            with advising("exposure"):
                self._made = exposure, reference_from_gwas(exposure)
        return self._made[1]


def open_store(ld: PathLike | None, independent: bool) -> LdStore | None:
    if (ld is None) != independent:
        raise DeemError(
            "Give one of --ld STORE (from `deem ld build`) and --independent (for clumped SNPs)."
        )
    return None if ld is None else LdStore(ld)


def _first_exposure(roles: Iterable[str]) -> str:
    return next(role for role in roles if kind_of(role) == "exposure")


def _require_different(gwas: dict[str, Gwas], files: dict[str, AlignedGwas]) -> None:
    for first, second in combinations(files, 2):
        same_set = files[first].info.population == files[second].info.population
        if same_set and same_source(gwas[first], gwas[second]):
            both = path_of(gwas[first]) or "one data frame"
            raise DeemError(f"{same_data(first, second)} (both: {both})")
