"""What every table offers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from pathlib import Path

import polars as pl
import xxhash

from deem_scale.textio.compression import Advance

Frames = Generator[pl.DataFrame, None, None]
LINE, MALFORMED = "\nline", "\nmalformed"  # no file's column can have these names
FILE = "(file)"  # a column of a table in several files: the name of each row's


class Table(ABC):
    name: str
    columns: list[str]
    extent: int  # what `advance` adds up to; 0 if that is not known
    preamble = ""  # lines above the header
    group: str | None = None  # the one chosen, where the table itself had several
    doubtful_column: str | None = None  # known after reading: its last value may be cut short
    held_bytes = 0  # memory that reading takes, whatever the batches' size
    has_unlike_files = False  # their names differ in more than a chromosome

    @abstractmethod
    def batches(self, columns: list[str], size: int, advance: Advance = None) -> Frames:
        """Frames with `columns` as text, LINE and MALFORMED, of about `size` bytes."""

    def fingerprint(self, columns: list[str]) -> str:
        return fingerprint_of([Path(self.name)])


def fingerprint_of(files: Iterable[Path]) -> str:
    digest = xxhash.xxh3_128()
    for path in files:
        with path.open("rb") as file:
            while piece := file.read(2**20):
                digest.update(piece)
    return digest.hexdigest()
