"""Ctrl-C and SIGTERM end the command promptly, whatever it is in the middle of."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 128 + signal.SIGINT
_CLEANING_SECONDS = 1.5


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
            os._exit(128 + number[0])

    threading.Thread(target=cut_off, daemon=True).start()
    try:
        yield
    except SystemExit as end:
        if end.code in (INTERRUPTED, 128 + signal.SIGTERM):  # threads may still be at work
            with suppress(OSError):
                sys.stderr.flush()
            os._exit(int(end.code))
        raise
    finally:
        signal.set_wakeup_fd(-1)
