"""A batch's finished analyses: files of results, named for their row and their inputs."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xxhash

from deem_scale.errors import DeemError
from deem_scale.ld.sources import file_stamp
from deem_scale.ld.store import LdStore
from deem_scale.request.analysis import Request, path_of
from deem_scale.request.manifest import Entry
from deem_scale.result.record import Result
from deem_scale.textio.patterns import matching
from deem_scale.version import __version__

_log = logging.getLogger(__name__)


def resume(
    folder: Path, entries: Sequence[Entry], store: LdStore | None
) -> tuple[list[Path], dict[int, Any]]:
    """Each entry's file, and the results that are still good, whichever release wrote them."""
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / _name(n, each.request, store, __version__) for n, each in enumerate(entries)]
    done: dict[int, Result] = {}
    for file in sorted(folder.iterdir()):
        with suppress(DeemError, ValueError, LookupError):  # it was cut short, or its row is gone
            number, result = int(file.name.partition("-")[0]) - 1, Result.load(file)
            request, version = entries[number].request, result.versions["deem-scale"]
            # A data frame may have changed unseen.
            if all(map(path_of, request.gwas.values())) and file.name == _name(
                number, request, store, version
            ):
                files[number], done[number] = file, result
                continue
        file.unlink()
    _log.info("%d of %d analyses were finished before", len(done), len(entries))
    if older := sum(each.versions["deem-scale"] != __version__ for each in done.values()):
        _log.warning("Kept %d results of another release. To redo them, delete %s.", older, folder)
    return files, done


def _name(number: int, request: Request, store: LdStore | None, version: str) -> str:
    """Changes whenever the result could. Released checkpoints depend on this very recipe."""
    parts: list[Any] = [version, store and store.fingerprint, request.command(None)]
    options, gwas = request.options, request.gwas.values()
    others = [*options.extract, *options.exclude, options.chain, *(each.chain for each in gwas)]
    for given in filter(None, [*map(path_of, gwas), *others]):
        for path in matching(given):
            with suppress(OSError):
                parts += file_stamp(path.resolve())
    return f"{number + 1}-{xxhash.xxh3_64_hexdigest(json.dumps(parts).encode())}.json"
