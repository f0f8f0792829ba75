"""Ctrl-C and SIGTERM end the command promptly, whatever it is in the middle of."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

INTERRUPTED = 128 + signal.SIGINT
_TERMINATED = 128 + signal.SIGTERM
_CLEANING_SECONDS, _RETRY_SECONDS = 1.5, 0.05
_ending = threading.Lock()


@contextmanager
def ending_promptly() -> Iterator[None]:
    """Both become exceptions, so that scratch files are removed.

    Compiled code hears no exception, so the process is cut off if that takes too long. What it
    writes is as safe against that as against kill -9.
    """
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())

    def cut_off() -> None:
        while (number := heard.recv(1)) and number[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        if number:
            time.sleep(_CLEANING_SECONDS)
            _end(128 + number[0])

    threading.Thread(target=cut_off, daemon=True).start()
    usual_hook = sys.unraisablehook

    def raise_again(lost: Any) -> None:
        """Python drops an exception in a finaliser, a callback from C or a hook around a fork."""
        if lost.exc_type is KeyboardInterrupt:
            number = signal.SIGINT
        elif lost.exc_type is SystemExit and lost.exc_value.code == _TERMINATED:
            number = signal.SIGTERM
        else:
            usual_hook(lost)
            return
        threading.Timer(_RETRY_SECONDS, signal.raise_signal, [number]).start()

    sys.unraisablehook = raise_again
    try:
        yield
    except SystemExit as end:
        if end.code in (INTERRUPTED, _TERMINATED):
            _end(int(end.code))
        raise
    finally:
        signal.set_wakeup_fd(-1)
        sys.unraisablehook = usual_hook


def _end(status: int) -> NoReturn:
    """At once, as threads may still be at work. It writes past Python's buffer and its lock."""
    with _ending:
        if status == INTERRUPTED:
            with suppress(OSError):
                os.write(2, b"\nInterrupted. A build or a batch resumes if it is run again.\n")
        os._exit(status)
