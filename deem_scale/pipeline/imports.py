"""Imports each text file once, into a scratch folder that goes when the run ends."""

import logging
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deem_scale.errors import DeemError
from deem_scale.request.analysis import path_of
from deem_scale.runtime import claims
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.publish import explain_write_errors
from deem_scale.runtime.threads import awaited, thread_pool
from deem_scale.sumstats.source import GWAS_HINTS, Gwas, PathLike, same_source, with_role
from deem_scale.sumstats.store import AlignedGwas, is_aligned_file
from deem_scale.sumstats.trait_scale import relabelled

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference
    from deem_scale.sumstats.trait_table import TraitTable

_log = logging.getLogger(__name__)
_MOST_SIDE_BY_SIDE = 4
_MOST_SNPS_SIDE_BY_SIDE = 3_000_000  # beyond this, one import takes memory enough


@dataclass(frozen=True, eq=False)
class _Key:
    gwas: Gwas
    role: str
    reference: "Reference"


class Imports:
    def __init__(self, executor: Executor, scratch: PathLike | None) -> None:
        self._executor, self._numbers = executor, count()
        # A cluster's workers do not see this machine's temporary folder.
        self._parent = scratch or (Path.cwd() if executor.is_remote else tempfile.gettempdir())
        claims.remove_abandoned_scratch(Path(self._parent))
        self._files: dict[_Key, AlignedGwas | DeemError] = {}
        self._tables: dict[_Key, TraitTable] = {}

    def close(self) -> None:
        for table in self._tables.values():
            table.close()
        if "_folder" in vars(self):
            shutil.rmtree(self._folder, ignore_errors=True)

    def aligned(self, gwas: Gwas, role: str, reference: "Reference") -> AlignedGwas:
        if not (found := self._known(gwas, role, reference)):
            found = self._files[_Key(gwas, role, reference)] = self._outcome(gwas, role, reference)
        if isinstance(found, DeemError):
            raise found
        return found

    def side_by_side(self, wanted: Iterable[tuple[str, Gwas]], reference: "Reference") -> None:
        """Import these at once and with one index, if there is ample memory. By role."""
        keys: list[_Key] = []
        for role, gwas in wanted:
            is_text = not (is_imported(gwas) or gwas.trait or self._known(gwas, role, reference))
            if is_text and not any(same_source(gwas, each.gwas) for each in keys):
                keys.append(_Key(gwas, role, reference))
        if len(keys) < 2 or reference.n_variants > _MOST_SNPS_SIDE_BY_SIDE:
            return
        from deem_scale.sumstats.aligner import ample_bytes
        from deem_scale.sumstats.index import Index

        threads = min(len(keys), 2 * self._executor.workers - 1, _MOST_SIDE_BY_SIDE)
        if (memory := self._executor.headroom() // (threads + 1)) < ample_bytes(reference):
            return
        with explain_write_errors(Path(self._parent)):
            self._folder.mkdir(exist_ok=True)  # made now, and not by each thread
        work = partial(self._outcome, reference=reference, memory=memory, index=Index(reference))
        with thread_pool(threads) as pool:
            found = map(awaited, [pool.submit(work, each.gwas, each.role) for each in keys])
            # One that wanted more memory is tried again alone.
            pairs = zip(keys, found, strict=True)
            self._files |= {key: each for key, each in pairs if "--memory-limit" not in str(each)}

    def _known(
        self, gwas: Gwas, role: str, reference: "Reference"
    ) -> AlignedGwas | DeemError | None:
        for key, found in self._files.items():
            # In a table with several sets of columns, the role may have chosen one.
            is_for_any = isinstance(found, AlignedGwas) and (
                gwas.population or not found.info.population
            )
            fits = (key.role == role or is_for_any) and key.reference is reference
            if fits and same_source(key.gwas, gwas):
                return found
        return None

    def _outcome(
        self, gwas: Gwas, role: str, reference: "Reference", **means: Any
    ) -> AlignedGwas | DeemError:
        try:
            is_text = not is_imported(gwas)
            file = (
                self._import(gwas, role, reference, means) if is_text else _opened(gwas, reference)
            )
        except DeemError as error:
            return error.unless_outage().with_traceback(None)
        _log.info("%(name)s: %(n_rows)d rows, %(n_aligned)d aligned", vars(file.info))
        return file

    def table(self, gwas: Gwas, role: str, reference: "Reference") -> "TraitTable":
        """Read a table of many traits, so that `aligned` need not read it again for each."""
        from deem_scale.sumstats.trait_table import TraitTable

        for key, table in self._tables.items():
            if (key.role, key.reference) == (role, reference) and same_source(key.gwas, gwas):
                return table
        with advising(role), self._executor.advising(), explain_write_errors(Path(self._parent)):
            table = TraitTable(gwas, role, reference, self._folder, self._executor.headroom())
        self._tables[_Key(gwas, role, reference)] = table
        return table

    def keep_only(self, still_needed: list[Gwas]) -> None:
        """Delete the imports of all other files, so that a long batch does not fill the disk."""
        for key, file in list(self._files.items()):
            if not any(
                same_source(key.gwas, replace(it, chain=key.gwas.chain)) for it in still_needed
            ):
                del self._files[key]
                if isinstance(file, AlignedGwas) and not is_imported(key.gwas):
                    with suppress(FileNotFoundError):
                        file.path.unlink()

    @cached_property
    def _folder(self) -> Path:
        return claims.scratch_folder(Path(self._parent))

    def _import(
        self, gwas: Gwas, role: str, reference: "Reference", means: dict[str, Any]
    ) -> AlignedGwas:
        from deem_scale.sumstats.importer import write_aligned

        with advising(role), self._executor.advising(), explain_write_errors(Path(self._parent)):
            path = self._folder / f"{next(self._numbers)}.h5"
            for key, table in self._tables.items():
                is_its = (key.role, key.reference) == (role, reference) and gwas.trait in table
                if is_its and same_source(key.gwas, replace(gwas, trait=key.gwas.trait)):
                    table.write(gwas.trait or "", path)
                    break
            else:
                means = means or {"memory": self._executor.headroom()}
                write_aligned(gwas, reference, path, role=role, **means)
        return AlignedGwas(path)


@contextmanager
def advising(role: str) -> Iterator[None]:
    """Spell the flags in a refusal as they are spelt for this GWAS."""
    try:
        yield
    except DeemError as error:
        error.args = (with_role(str(error), role),)
        raise


def is_imported(gwas: Gwas) -> bool:
    return bool((path := path_of(gwas)) and is_aligned_file(path))


def _opened(gwas: Gwas, reference: "Reference") -> AlignedGwas:
    if any(getattr(gwas, hint) for hint in GWAS_HINTS):
        raise DeemError(
            f"{gwas.source} is already imported, so options on how to read it have no effect. "
            "Give them to `deem import`, or pass the text file."
        )
    file = AlignedGwas(Path(gwas.source).absolute())
    file.require_reference(reference)
    if file.version == 1:
        file.info = relabelled(file, reference)
    return file
