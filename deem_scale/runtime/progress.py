"""Each stage of work is logged, and drawn as a bar if standard error is a terminal."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)
_one_bar = threading.Lock()  # stages may run side by side
if hasattr(os, "register_at_fork"):  # a forked worker draws none
    os.register_at_fork(after_in_child=lambda: _one_bar.acquire(blocking=False))


def is_quiet() -> bool:
    return not _log.isEnabledFor(logging.WARNING)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by an amount."""
    _log.info("%s", label)
    began = time.monotonic()
    # Lines of the log would break up a bar.
    is_seen = (
        sys.stderr and sys.stderr.isatty() and not (is_quiet() or _log.isEnabledFor(logging.INFO))
    )
    if not (is_seen and _one_bar.acquire(blocking=False)):
        yield lambda amount: None
    else:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        try:
            with Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            ) as bar:
                task = bar.add_task(escape(label), total=total)
                yield lambda amount: bar.advance(task, amount)
        finally:
            _one_bar.release()
    _log.debug("%s took %.2f s", label, time.monotonic() - began)
