"""Who holds an output or a scratch folder, and whether that run is still alive."""

import errno
import logging
import os
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from deem_scale.errors import DeemError

_log = logging.getLogger(__name__)
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}
BEAT_SECONDS, STALE_SECONDS = 5, 120
_OWNER_FILE = "deem-scratch-owner"


@contextmanager
def holding(lock_file: Path, out: Path) -> Iterator[None]:
    """Keep other runs from `out` until this one ends, and leave no file behind."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_locked(lock_file, out))
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            _log.info("The file system of %s has no locks, so a file marks it as in use", out)
            lock_file.unlink(missing_ok=True)
            stack.enter_context(_claimed(lock_file.with_suffix(".claim"), out))
        yield


def _busy(out: Path, more: str = "") -> DeemError:
    return DeemError(
        f"Another run is writing {out}. Wait for it to end, or choose another --out.{more}"
    )


@contextmanager
def _locked(lock_file: Path, out: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file)
    with lock_file.open("a+") as witness:
        try:
            _require_flock(witness.fileno())
            lock.acquire(timeout=0)
        except (Timeout, BlockingIOError):
            raise _busy(out) from None
        try:
            # The last holder removes the file, and a lock on a removed file keeps nobody out.
            # If the path leads to one file before and after locking, that file has the lock.
            if not _is_at(lock_file, os.fstat(witness.fileno())):
                raise _busy(out)
            try:
                yield
            finally:
                with suppress(OSError):
                    lock_file.unlink()
        finally:
            lock.release()


def _require_flock(descriptor: int) -> None:
    """Versions of filelock differ in what they make of a file system without it."""
    with suppress(ImportError):
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def _is_at(path: Path, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), status)
    except FileNotFoundError:
        return False


@contextmanager
def _claimed(file: Path, out: Path) -> Iterator[None]:
    """A run on another machine cannot be asked whether it lives, so each keeps its file fresh."""
    with suppress(FileNotFoundError):
        if _has_ended(file) or time.time() - file.stat().st_mtime > STALE_SECONDS:
            file.unlink()
    try:
        file.touch(exist_ok=False)
    except FileExistsError:
        raise _busy(out, f" If it was killed, wait {STALE_SECONDS} s or delete {file}.") from None
    done = threading.Event()

    def keep_fresh() -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError):
                os.utime(file)

    try:
        _sign(file)
        threading.Thread(target=keep_fresh, daemon=True).start()
        yield
    finally:
        done.set()
        file.unlink(missing_ok=True)


def scratch_folder(parent: Path) -> Path:
    folder = Path(tempfile.mkdtemp("", "deem-", parent)).absolute()
    try:
        _sign(folder / _OWNER_FILE)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def remove_abandoned_scratch(parent: Path) -> None:
    """Of runs on this machine that were killed."""
    with suppress(OSError):
        for folder in parent.glob("deem-*"):
            if _has_ended(folder / _OWNER_FILE):
                shutil.rmtree(folder, ignore_errors=True)


def _sign(file: Path) -> None:
    file.write_text(f"{_machine()} {os.getpid()}\n")


def _has_ended(file: Path) -> bool:
    try:
        machine, _, number = file.read_text().rpartition(" ")
        if machine != _machine() or not number.endswith("\n"):
            return False
        return bool(psutil.Process(int(number)).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except (OSError, ValueError, psutil.Error):
        return False


def _machine() -> str:
    """Containers may share a name, yet not see each other's processes."""
    processes = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {processes.readlink() if processes.is_symlink() else ''}"
