"""Opens users' text files as they were saved: compressed or not, in any usual encoding."""

import bz2
import codecs
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from functools import partial
from io import BufferedReader
from itertools import chain
from pathlib import Path
from typing import Any

import zstandard
from isal import igzip, isal_zlib

from deem_scale.errors import DeemError

MAX_LINE_BYTES = 2**23
MAX_EXPANSION = 200  # tables compress 3 to 20 times
ALWAYS_ALLOWED_BYTES = 2**26  # text up to this size may have expanded by any factor

_PIECE = 2**18
_BGZF_START = b"BC\x02\x00"
_BGZF_END = bytes.fromhex("1b0003000000000000000000")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not UTF-8 are taken as Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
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


def read_lines(path: str | os.PathLike[str]) -> Iterator[str]:
    """Every line, blank ones too, without its end."""
    for chunk in read_chunks(path):
        yield from chunk.decode().removesuffix("\n").split("\n")


def read_chunks(
    path: str | os.PathLike[str],
    size: int = _PIECE,
    advance: Callable[[float], None] | None = None,
) -> Generator[bytes, None, None]:
    """Runs of whole lines, of about `size` bytes, as UTF-8 with LF line ends.

    The last run ends as the file does, with or without a line end. `advance` is told how many
    of the file's own bytes each step took.
    """
    try:
        with Path(path).open("rb") as file:
            pieces = _watched(_decompressed(file, path), file, path, advance)
            for chunk in _whole_lines(_with_lf(_from_wide(pieces)), size, path):
                yield _as_utf8(chunk)
    except _DAMAGE as error:
        raise DeemError(
            f"{path} is truncated or damaged ({error}). Download or copy it again."
        ) from error
    except FileNotFoundError:
        raise DeemError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError, RuntimeError) as error:  # the last: a locked or unusual zip
        cause = getattr(error, "strerror", None) or error
        raise DeemError(f"Cannot read {path}: {cause}. Pass a readable text file.") from error


def _decompressed(file: BufferedReader, path: object) -> Iterator[bytes]:
    magic = file.peek(16)[:16]
    stream: Any = file
    if magic.startswith(b"\x6c\x1b"):
        raise DeemError(
            f"{path} holds PLINK genotypes, not text. Pass it as the panel of `deem ld build`."
        )
    if magic.startswith(b"\x1f\x8b"):
        if magic[12:] == _BGZF_START and file.seekable():
            _require_bgzf_end(file)
        stream = igzip.IGzipFile(fileobj=file)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        stream = _only_member(zipfile.ZipFile(file), path)
    elif magic.startswith(b"\xfd7zXZ\x00"):
        stream = lzma.LZMAFile(file)  # noqa: SIM115
    elif magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        stream = bz2.BZ2File(file)
    elif magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        yield from _zstd_frames(file)
        return
    with stream:
        yield from iter(partial(stream.read, _PIECE), b"")


def _require_bgzf_end(file: BufferedReader) -> None:
    """A bgzip file cut between two blocks is still valid gzip."""
    file.seek(-len(_BGZF_END), os.SEEK_END)
    if file.read() != _BGZF_END:
        raise EOFError("bgzip's end-of-file marker is missing")
    file.seek(0)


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


def _zstd_frames(file: BufferedReader) -> Iterator[bytes]:
    """zstandard's own reader ends quietly in a cut frame. Small inputs bound each output."""
    decompressor = zstandard.ZstdDecompressor()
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


def _watched(
    pieces: Iterator[bytes],
    file: BufferedReader,
    path: object,
    advance: Callable[[float], None] | None,
) -> Iterator[bytes]:
    taken = given = 0
    for piece in pieces:
        given += len(piece)
        position = file.tell() if file.seekable() else given
        if given > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * position):
            raise DeemError(
                f"{path} expands more than {MAX_EXPANSION} times, which no ordinary table does. "
                "If it is the right file, decompress it first."
            )
        if advance:
            advance(position - taken)
        taken = position
        yield piece


def _from_wide(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32, and pass on anything else."""
    first = next(pieces, b"")
    encoding = next((name for mark, name in _MARKS.items() if first.startswith(mark)), None)
    even, odd = first[0:16:2], first[1:16:2]
    if not encoding and odd and (all(even), any(odd)) == (True, False):
        encoding = "utf-16-le"
    elif not encoding and odd and (all(odd), any(even)) == (True, False):
        encoding = "utf-16-be"
    pieces = chain([first], pieces)
    return map(str.encode, codecs.iterdecode(pieces, encoding)) if encoding else pieces


def _with_lf(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = b""  # a CR whose LF may be in the next piece
    for piece in pieces:
        piece = held + piece
        held = b"\r" if piece.endswith(b"\r") else b""
        if b"\r" in piece:
            piece = piece.removesuffix(b"\r").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece
    yield b"\n" * len(held)


def _whole_lines(pieces: Iterator[bytes], size: int, path: object) -> Iterator[bytes]:
    parts: list[bytes] = []
    held = open_line = 0
    for piece in pieces:
        if b"\0" in piece:
            raise DeemError(
                f"{path} is not a text table: it holds binary data. Unpack it if it is a tar "
                "archive, save it as text if it is a spreadsheet, or download it again."
            )
        end = piece.rfind(b"\n") + 1
        if open_line + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise DeemError(
                f"{path} has a line longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. "
                "Check that it is a text table."
            )
        open_line = len(piece) - end if end else open_line + len(piece)
        held += len(piece)
        if end and held >= size:
            chunk, parts, held = b"".join([*parts, piece[:end]]), [piece[end:]], open_line
            yield chunk
        else:
            parts.append(piece)
    if rest := b"".join(parts).removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        yield rest


def _as_utf8(chunk: bytes) -> bytes:
    if chunk.isascii():
        return chunk
    chunk = chunk.replace(codecs.BOM_UTF8, b"")
    try:
        chunk.decode()
    except UnicodeDecodeError:
        return chunk.decode(errors="surrogateescape").translate(_WESTERN).encode()
    return chunk
