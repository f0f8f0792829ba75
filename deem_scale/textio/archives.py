"""Lists the files that a folder, a pattern, a tar or a zip archive stands for."""

import io
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath

from deem_scale.errors import DeemError
from deem_scale.textio.compression import (
    PIECE,
    ZIP_MAGIC,
    Member,
    PieceReader,
    blaming,
    read_pieces,
    require_ordinary_expansion,
    size_of,
    stored_start,
)
from deem_scale.textio.patterns import matching

MAX_FILES = 10_000
_TAR_MARK = slice(257, 262)
_COMPANIONS = re.compile(
    r"^[._]|^~\$|read_?me|licen[cs]e|^(md5|sha\d+)sum|^thumbs\.db$|^desktop\.ini$"
    r"|\.(tbi|csi|md5|sha\d+|crc|ya?ml|json|log|info|ids|pdf|docx?|md|html|png)$",
    re.IGNORECASE,
)


def files_of(path: str) -> list[Path]:
    """The tables of a folder or pattern, without indexes and notes."""
    files = [each for each in matching(path) if each.is_file() and _is_table(each.name)]
    _require_some(path, len(files))
    return sorted(files, key=lambda each: _with_numbers(str(each)))


def content_start(path: str) -> bytes:
    """The first bytes, once decompressed."""
    with io.BufferedReader(PieceReader(read_pieces(path))) as content:
        return content.read(512)


def members_of(path: str) -> list[Member] | None:
    """None if the file is no archive."""
    if stored_start(path).startswith(ZIP_MAGIC):
        members = _zip_members(path)
    elif content_start(path)[_TAR_MARK] == b"ustar":
        members = _Tar(path).members()
    else:
        return None
    _require_some(path, len(members))
    return members


def _require_some(path: object, count: int) -> None:
    if not count:
        raise DeemError(f"There is no table in {path}. Check the path, and pass a GWAS file.")
    if count > MAX_FILES:
        raise DeemError(f"{path} has more than {MAX_FILES:,} files. Pass those of one GWAS.")


def _with_numbers(name: str) -> list[str]:
    """Puts chr2 before chr10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _is_table(name: str) -> bool:
    return "__MACOSX" not in name and not _COMPANIONS.search(PurePosixPath(name).name)


def _zip_members(path: str) -> list[Member]:
    def pieces(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        with zipfile.ZipFile(path) as archive, archive.open(entry) as file:
            yield from iter(partial(file.read, PIECE), b"")

    with blaming(path), zipfile.ZipFile(path) as archive:
        entries = [it for it in archive.infolist() if not it.is_dir() and _is_table(it.filename)]
    require_ordinary_expansion(path, sum(each.file_size for each in entries), size_of(path))
    return [Member(f"{path}/{it.filename}", it.file_size, partial(pieces, it)) for it in entries]


class _Tar:
    """A compressed archive cannot go back, so readers are kept where they stopped, for reuse."""

    def __init__(self, path: str) -> None:
        self._path, self._is_plain = path, stored_start(path)[_TAR_MARK] == b"ustar"
        self._resting: list[io.BufferedReader] = []

    def members(self) -> list[Member]:
        members = []
        with blaming(self._path), closing(self._reader()) as file:
            try:
                with tarfile.open(fileobj=file, mode="r:" if self._is_plain else "r|") as archive:
                    for entry in archive:
                        if entry.isfile() and not entry.issparse() and _is_table(entry.name):
                            pieces = partial(self._pieces, entry.offset_data, entry.size)
                            members.append(Member(f"{self._path}/{entry.name}", entry.size, pieces))
                        if len(members) > MAX_FILES:
                            return members
                    end = archive.offset
            except tarfile.TarError as error:
                raise EOFError(error) from error
            while not self._is_plain and file.read(PIECE):  # to the compression's own checksum
                pass
            # tarfile ends quietly where a header is cut short, or missing.
            length = size_of(self._path) if self._is_plain else file.tell()
            if length < end + tarfile.BLOCKSIZE:
                raise EOFError("the archive's end marker is missing")
        return members

    def _reader(self) -> io.BufferedReader:
        if self._is_plain:
            return Path(self._path).open("rb")
        return io.BufferedReader(PieceReader(read_pieces(self._path)))

    def _pieces(self, start: int, size: int) -> Iterator[bytes]:
        behind = [each for each in self._resting if each.tell() <= start]
        if behind:
            self._resting.remove(file := max(behind, key=io.BufferedReader.tell))
        else:
            file = self._reader()
        try:
            if self._is_plain:
                file.seek(start)
            while (at := file.tell()) < start + size:
                piece = file.read(min(PIECE, (start if at < start else start + size) - at))
                if not piece:
                    raise EOFError("the archive ends within a file")
                if at >= start:
                    yield piece
        finally:
            if self._is_plain:
                file.close()
            else:
                self._resting.append(file)
