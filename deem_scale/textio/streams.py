"""Opens users' text files as they were saved: compressed or not, in any usual encoding."""

import codecs
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import chain

from deem_scale.errors import DeemError
from deem_scale.textio.compression import PIECE, Advance, Source, blaming, read_pieces

MAX_LINE_BYTES = 2**23

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not UTF-8 are taken as Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_lines(path: Source, on_guess: Callable[[], None] | None = None) -> Iterator[str]:
    """Every line, blank ones too, without its end."""
    for chunk in read_chunks(path, on_guess=on_guess):
        yield from chunk.decode().removesuffix("\n").split("\n")


def read_chunks(
    path: Source,
    size: int = PIECE,
    advance: Advance = None,
    on_guess: Callable[[], None] | None = None,
) -> Generator[bytes, None, None]:
    """Runs of whole lines, of about `size` bytes, as UTF-8 with LF line ends.

    The last run ends as the file does, with or without a line end. `on_guess` is called for text
    that is not Unicode, and so is taken as Windows-1252.
    """
    with blaming(path), closing(read_pieces(path, advance)) as pieces:
        for chunk in _whole_lines(_with_lf(_from_wide(pieces)), size, path):
            yield _as_utf8(chunk, on_guess)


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
                f"{path} is not a text table: it holds binary data. Save it as text from the "
                "program that wrote it, or download it again."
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


def _as_utf8(chunk: bytes, on_guess: Callable[[], None] | None) -> bytes:
    if chunk.isascii():
        return chunk
    chunk = chunk.replace(codecs.BOM_UTF8, b"")
    try:
        chunk.decode()
    except UnicodeDecodeError:
        if on_guess:
            on_guess()
        return chunk.decode(errors="surrogateescape").translate(_WESTERN).encode()
    return chunk
