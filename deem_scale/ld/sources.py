"""What all readers of users' files share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deem_scale.errors import DeemError
from deem_scale.runtime.publish import NO_ROOM

Location = str | os.PathLike[str]

MAX_POSITION = 2**31 - 2  # a block must be able to stop after it


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Blame the file for what goes wrong: each format's library has exception types of its own."""
    try:
        yield
    except (DeemError, MemoryError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) in NO_ROOM:  # of a scratch file, so not this file's fault
            raise
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise DeemError(
            f"Cannot read {path} as {kind}: {cause.rstrip('.') or type(error).__name__}. "
            "Check that it is the right file and that it is complete."
        ) from error


def file_stamp(path: Path) -> tuple[str, int, int]:
    """Changes when the file does."""
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns
