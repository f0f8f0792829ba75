"""The `deem` command: options and printing only."""

import gc
import os
import sys

from deem_scale.cli.signals import INTERRUPTED, ending_promptly


def main() -> None:
    # Dask does the threading. Set before numpy loads, this also saves starting BLAS's threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes a million objects and no garbage; collecting would only cost time.
    gc.set_threshold(1_000_000)
    for stream in (sys.stdout, sys.stderr):  # Greek letters must not crash an ASCII terminal
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]

    with ending_promptly():
        try:
            _run()
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
        finally:
            gc.freeze()  # spares the exit a last collection of all those objects


def _run() -> None:
    from deem_scale.cli.commands import deem
    from deem_scale.runtime import forking
    from deem_scale.runtime.resources import reuse_freed_memory

    reuse_freed_memory()
    forking.allow()
    deem(prog_name="deem")
