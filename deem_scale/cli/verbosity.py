"""-v and -q, which every command takes, and the log's way to standard error."""

import logging
import sys
from typing import Any

import click

from deem_scale.errors import without_secrets
from deem_scale.textio.escaping import for_terminal

_log = logging.getLogger("deem_scale")
_compiler_log = logging.getLogger("deem_scale.accelerate")  # explains a first run's pause
_OF_DASK = (
    *(f"distributed.{each}" for each in ("client", "core", "comm", "batched", "utils")),
    *("distributed", "tornado.application", "asyncio"),
)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        seconds = record.relativeCreated / 1000
        click.echo(
            for_terminal(f"[{seconds:.1f} s] {without_secrets(record.getMessage())}"), err=True
        )


def _only_if_detailed(_: logging.LogRecord) -> bool:
    return _log.isEnabledFor(logging.DEBUG)


def _set_level(context: click.Context, option: click.Parameter, given: int) -> None:
    if not context.parent and option.name == "verbose":
        _log.addHandler(handler := _Handler())
        context.call_on_close(lambda: _log.removeHandler(handler))
        context.call_on_close(lambda: _log.setLevel(logging.NOTSET))
        context.call_on_close(lambda: _compiler_log.setLevel(logging.NOTSET))
        # A cluster's failure gets one message of ours, and not dask's tracebacks too.
        for name in _OF_DASK:
            logging.getLogger(name).addFilter(_only_if_detailed)
        if sys.stderr.isatty():
            _compiler_log.setLevel(logging.INFO)
    if given:
        _compiler_log.setLevel(logging.NOTSET)
        verbose = logging.DEBUG if given > 1 else logging.INFO
        _log.setLevel(logging.ERROR if option.name == "quiet" else verbose)


def add_flags(command: click.Command) -> None:
    common: dict[str, Any] = {"count": True, "expose_value": False, "callback": _set_level}
    click.option("-v", "--verbose", help="Log each step; twice for details.", **common)(command)
    click.option("-q", "--quiet", help="Print only the answer and warnings.", **common)(command)
    for inner in getattr(command, "commands", {}).values():
        add_flags(inner)
