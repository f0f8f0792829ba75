"""Outputs appear whole, by rename, or not at all."""

import errno
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from deem_scale.errors import DeemError, OutageError
from deem_scale.runtime.claims import holding
from deem_scale.runtime.threads import awaited, thread_pool

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRONG_PLACE = (PermissionError, FileNotFoundError, NotADirectoryError, FileExistsError)
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # left by file browsers
_FLUSH_THREADS = 16  # they only wait, and a disk serves many at once


def check_output(out: Path, overwrite: bool, is_ours: Callable[[Path], bool]) -> None:
    """Refuse to replace anything unasked, and anything that we did not write even when asked."""
    if re.fullmatch(r"[A-Za-z][\w+.-]+:", out.parts[0] if len(out.parts) > 1 else ""):
        raise DeemError(
            f"--out {out} seems to be a URL. Write to a disk, and upload it afterwards."
        )
    with explain_write_errors(out):
        if out.exists() and not (out.is_dir() and not any(out.iterdir())):
            if not is_ours(out):
                raise DeemError(
                    f"{out} exists and is not just an earlier output of this command, so it will "
                    "not be replaced. Choose another --out."
                )
            if not overwrite:
                raise DeemError(f"{out} already exists. Choose another --out, or add --overwrite.")
        out.absolute().parent.mkdir(parents=True, exist_ok=True)
        if not os.access(out.absolute().parent, os.W_OK):
            raise PermissionError(0, "its folder is read-only")


def holds_only(folder: Path, marker: str, pattern: str) -> bool:
    """Whether `folder` has our `marker` file, and no file whose path does not match `pattern`.

    Once users have put work of their own in a folder, it is not ours to replace.
    """
    files = (each for each in folder.rglob("*") if not each.is_dir() and each.name not in _LITTER)
    names = (each.relative_to(folder).as_posix() for each in files)
    return (folder / marker).is_file() and all(re.fullmatch(pattern, name) for name in names)


@contextmanager
def explain_write_errors(out: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        # HDF5 and polars give the system's error only within their own text.
        named = re.search(r"(?:errno = |os error )(\d+)", str(error))
        number = int(named[1]) if named else getattr(error, "errno", None)
        if re.search(r"\d+ requested and \d+ written|to write data", str(error)):  # numpy's
            number = number or errno.ENOSPC
        if not number and isinstance(error, RuntimeError):
            raise
        cause = os.strerror(number) if number else getattr(error, "strerror", None) or error
        advice = "Check the disk or the file server, and run the same command again."
        if number in NO_ROOM:
            advice = "Free some space or quota there, and run the same command again."
        elif isinstance(error, _WRONG_PLACE) or number == errno.EROFS:
            advice = "Choose a folder that exists, and that you may write to."
        raise OutageError(f"Cannot write {out}: {cause}. {advice}") from error


@contextmanager
def staging(
    out: Path, overwrite: bool, is_ours: Callable[[Path], bool], *, resumable: bool = False
) -> Iterator[Path]:
    """Yield a path beside `out` to write a file or folder at; on success it becomes `out`.

    One run at a time holds an output. With `resumable`, what an interrupted run wrote at the
    path is still there, and the caller decides how much of it to trust.
    """
    check_output(out, overwrite, is_ours)
    target = out.resolve()
    partial, old, lock_file = (
        target.with_name(f".{target.name}.{suffix}") for suffix in ("partial", "old", "lock")
    )
    with explain_write_errors(out), holding(lock_file, out):
        try:
            if old.exists() and not target.exists():  # killed between the two renames below
                old.rename(target)
            check_output(out, overwrite, is_ours)
            remove(old)
            if not resumable:
                remove(partial)
            yield partial
            with thread_pool(_FLUSH_THREADS) as pool:
                list(
                    map(awaited, [pool.submit(flush, it) for it in (*partial.rglob("*"), partial)])
                )
            check_output(out, overwrite, is_ours)  # something may have been put there meanwhile
            _swap(partial, target, old)
        finally:
            if not resumable:
                remove(partial)


def _swap(new: Path, target: Path, old: Path) -> None:
    try:
        if target.is_dir():
            target.rename(old)
        new.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
    flush(target.parent)
    remove(old)


def flush(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if path.is_dir():
        with suppress(OSError):  # Windows and some network file systems cannot do it
            _sync(path, os.O_RDONLY)
    else:
        _sync(path, os.O_RDWR)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
