"""Turns a batch's rows into one analysis for each trait of a table, which is read only once."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deem_scale.errors import DeemError
from deem_scale.ld.store import LdStore
from deem_scale.pipeline.imports import is_imported
from deem_scale.pipeline.inputs import Inputs
from deem_scale.request.analysis import Request, path_of
from deem_scale.request.genes import Genes
from deem_scale.request.manifest import MAX_ANALYSES, Entry
from deem_scale.request.regions import parse_distance
from deem_scale.sumstats.source import ROLES, PathLike

_FEWEST_SHARING = 3  # traits of one table; fewer are read faster one by one


@dataclass(frozen=True)
class Scan:
    role: str
    genes: Genes | None
    distance: int

    @classmethod
    def of(
        cls, role: str | None, genes: PathLike | None, window: object, store: LdStore | None
    ) -> "Scan | None":
        if role not in (None, "exposure", "outcome"):
            raise DeemError(f"--scan must be exposure or outcome, not {role!r}.")
        if window is not None and genes is None:
            raise DeemError("--window needs the genes' positions. Pass them as --genes.")
        if not (role or genes):
            return None
        if genes and not store:
            raise DeemError("--genes takes the SNPs' positions from an LD store. Pass one as --ld.")
        distance = parse_distance(500_000 if window is None else window)
        return cls(
            role or "exposure",
            Genes(Path(genes), store.genome_build) if genes and store else None,
            distance,
        )

    def expand(self, entries: Sequence[Entry], inputs: Inputs) -> list[Entry]:
        if self.genes and any(each.request.options.region for each in entries):
            raise DeemError("--genes gives each analysis its region. Leave out --region.")
        expanded: list[Entry] = []
        for entry in entries:
            entry.request.options.require_possible()
            expanded += self._of_entry(entry, inputs)
            if len(expanded) > MAX_ANALYSES:
                raise DeemError(f"The scan has more than {MAX_ANALYSES:,} analyses. Split it.")
        if all(each.error for each in expanded):
            raise DeemError(f"No trait can be analysed. The first: {expanded[0].error}")
        return expanded

    def _of_entry(self, entry: Entry, inputs: Inputs) -> Iterator[Entry]:
        request = entry.request
        roles = [
            self.role,
            *["selection"] * (self.role == "exposure" and "selection" in request.gwas),
        ]
        own, *of_selection = (_traits(request, role, inputs) for role in roles)
        if of_selection and own.keys().isdisjoint(of_selection[0]):
            raise DeemError(
                "The selection GWAS has none of the exposure's traits. Pass a table of the same "
                "traits in other people, or leave out --selection."
            )
        for name, (hints, aliases) in own.items():
            gwas, error = (
                request.gwas | {self.role: replace(request.gwas[self.role], **hints)},
                None,
            )
            options = request.options
            try:
                if of_selection:
                    if name not in of_selection[0]:
                        raise DeemError(f"The selection GWAS has no trait {name}.")
                    gwas["selection"] = replace(gwas["selection"], **of_selection[0][name][0])
                if self.genes:
                    options = replace(
                        options, region=str(self.genes.window(aliases, self.distance))
                    )
            except DeemError as refusal:
                refusal.unless_outage()
                error = str(refusal)
            changes: dict[str, Any] = {f"{self.role}_name": name}
            each = replace(request, gwas=gwas, options=options, **changes)
            is_named = entry.name != _usual_name(request)
            yield Entry(f"{entry.name}: {name}" if is_named else _usual_name(each), each, error)


def _usual_name(request: Request) -> str:
    return f"{request.exposure_name} on {request.outcome_name}"


def _traits(request: Request, role: str, inputs: Inputs) -> dict[str, tuple[Any, list[str]]]:
    """By name: the reading options that choose each trait, and all that it is called."""
    from deem_scale.sumstats.effect_sets import SeveralSetsError

    if is_imported(request.gwas[role]):
        raise DeemError(f"{path_of(request.gwas[role])} holds one trait. Scan the text table.")
    try:
        gwas, reference = inputs.gwas_and_reference(request.gwas, request.options.chain)
        table = inputs.imports.table(gwas[role], role, reference)
    except SeveralSetsError as error:
        if f"--{role}-population" not in str(error):
            raise
        return {label: ({"population": label}, [label]) for label in error.labels}
    return {each.name: ({"trait": each.option}, each.names) for each in table.traits}


def share_tables(requests: Sequence[Request], inputs: Inputs) -> None:
    """Read a table once if a manifest's rows choose several of its traits."""
    for role in ROLES if inputs.store else ():
        by_file: dict[object, dict[str, Request]] = {}
        for request in requests:
            if (gwas := request.gwas.get(role)) and gwas.trait:
                by_file.setdefault(path_of(gwas) or id(gwas.source), {})[gwas.trait] = request
        for first, *others in (each.values() for each in by_file.values()):
            if len(others) + 1 >= _FEWEST_SHARING:
                with suppress(DeemError):  # each row then meets its own refusal
                    given, reference = inputs.gwas_and_reference(first.gwas, first.options.chain)
                    inputs.imports.table(replace(given[role], trait=None), role, reference)
