"""The bytes of a user's file, whatever it is compressed with. Memory stays bounded."""

import bz2
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import zstandard
from isal import igzip, isal_zlib

from deem_scale.errors import DeemError

MAX_EXPANSION = 200  # tables compress 3 to 20 times
ALWAYS_ALLOWED_BYTES = 2**26  # text up to this size may have expanded by any factor
PIECE = 2**18
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_LONGEST_ZSTD_WINDOW = 2**31
_BGZF_START = b"BC\x02\x00"
_BGZF_END = bytes.fromhex("1b0003000000000000000000")
_DAMAGE: tuple[Any, ...] = (
    EOFError,
    UnicodeError,
    igzip.BadGzipFile,
    isal_zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
    zstandard.ZstdError,
)


Advance = Callable[[float], None] | None


@dataclass(frozen=True)
class Member:
    """A file within another: of an archive, or the text that a binary table stands for."""

    name: str
    size: int  # 0 if it is not known
    pieces: Callable[[], Iterator[bytes]]

    def __str__(self) -> str:
        return self.name


Source = str | os.PathLike[str] | Member


class PieceReader(io.RawIOBase):
    """Pieces of bytes as a file that can be read once, from start to end."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held, self._position = pieces, memoryview(b""), 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        while not self._held:
            if (piece := next(self._pieces, None)) is None:
                return 0
            self._held = memoryview(piece)
        count = min(len(buffer), len(self._held))
        buffer[:count], self._held = self._held[:count], self._held[count:]
        self._position += count
        return count

    def close(self) -> None:
        if isinstance(self._pieces, Generator):
            self._pieces.close()
        super().close()


@contextmanager
def blaming(source: Source) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DeemError(
            f"{source} is truncated or damaged ({error}). Download or copy it again."
        ) from error
    except FileNotFoundError:
        raise DeemError(f"{source} does not exist. Check the path.") from None
    except (OSError, ValueError, RuntimeError) as error:  # the last: a locked or unusual zip
        cause = getattr(error, "strerror", None) or error
        raise DeemError(f"Cannot read {source}: {cause}. Pass a readable text file.") from error


def read_pieces(source: Source, advance: Advance = None) -> Generator[bytes, None, None]:
    """Decompressed. `advance` is told how many of the file's own bytes each step took."""
    with blaming(source), _open(source) as file:
        taken = given = 0
        for piece in _decompressed(file, source):
            given += len(piece)
            position = file.tell() if file.seekable() or isinstance(source, Member) else given
            require_ordinary_expansion(source, given, position)
            if advance:
                advance(position - taken)
            taken = position
            yield piece


def require_ordinary_expansion(source: Source, expanded: int, packed: int) -> None:
    if expanded > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed):
        raise DeemError(
            f"{source} expands more than {MAX_EXPANSION} times, which no ordinary table does. "
            "If it is the right file, decompress it first."
        )


def stored_start(source: Source) -> bytes:
    """The first bytes, as they are stored."""
    with blaming(source), _open(source) as file:
        return file.read(512)


def size_of(source: Source) -> int:
    return source.size if isinstance(source, Member) else Path(source).stat().st_size


def window_bytes(source: Source) -> int:
    """The memory that zstd's window will take. Other formats need little."""
    if not (start := stored_start(source)).startswith(_ZSTD_MAGIC):
        return 0
    with blaming(source):
        frame = zstandard.get_frame_parameters(start)
    most = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * size_of(source))
    return min(frame.window_size, most, frame.content_size if frame.content_size >= 0 else most)


def require_bgzf_end(file: io.BufferedReader) -> None:
    """A bgzip file cut between two blocks is still valid gzip."""
    if file.peek(16)[12:16] == _BGZF_START and file.seekable():
        file.seek(-len(_BGZF_END), os.SEEK_END)
        if file.read() != _BGZF_END:
            raise EOFError("bgzip's end-of-file marker is missing")
        file.seek(0)


def _open(source: Source) -> io.BufferedReader:
    if isinstance(source, Member):
        return io.BufferedReader(PieceReader(source.pieces()))
    return Path(source).open("rb")


def _decompressed(file: io.BufferedReader, path: object) -> Iterator[bytes]:
    magic = file.peek(16)[:16]
    stream: Any = file
    if magic.startswith(b"\x6c\x1b"):
        raise DeemError(
            f"{path} holds PLINK genotypes, not text. Pass it as the panel of `deem ld build`."
        )
    if magic.startswith(b"\x1f\x8b"):
        require_bgzf_end(file)
        stream = igzip.IGzipFile(fileobj=file)
    elif magic.startswith(ZIP_MAGIC):
        stream = _only_member(zipfile.ZipFile(file), path)
    elif magic.startswith(b"\xfd7zXZ\x00"):
        stream = lzma.LZMAFile(file)  # noqa: SIM115
    elif magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        stream = bz2.BZ2File(file)
    elif magic.startswith(_ZSTD_MAGIC) or magic[1:4] == b"\x2a\x4d\x18":
        yield from _zstd_frames(file)
        return
    with stream:
        yield from iter(partial(stream.read, PIECE), b"")


def _only_member(archive: zipfile.ZipFile, path: object) -> Any:
    names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise DeemError(f"{path} is a spreadsheet. Save the sheet as CSV or tab-separated text.")
    names = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
    tables = [name for name in names if "readme" not in name.lower() and ".DS_Store" not in name]
    if len(tables) != 1:
        raise DeemError(
            f"{path} holds {len(tables)} files ({', '.join(tables[:5])}). Unzip it and pass one."
        )
    member = archive.open(tables[0])
    return igzip.IGzipFile(fileobj=member) if tables[0].endswith(".gz") else member


def _zstd_frames(file: io.BufferedReader) -> Iterator[bytes]:
    """zstandard's own reader ends quietly in a cut frame. Small inputs bound each output."""
    decompressor = zstandard.ZstdDecompressor(max_window_size=_LONGEST_ZSTD_WINDOW)
    frame = decompressor.decompressobj()
    for data in iter(partial(file.read, 512), b""):
        while data:
            if frame.eof:
                frame = decompressor.decompressobj()
            if piece := frame.decompress(data):
                yield piece
            data = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("the zstd data stop in mid-frame")
