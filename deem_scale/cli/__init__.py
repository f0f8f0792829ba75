"""The `deem` command: options and printing only."""

import gc
import os
import signal
import sys


def main() -> None:
    # Dask does the threading. Set before numpy loads, this also saves starting BLAS's threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes a million objects and no garbage; collecting would only cost time.
    gc.set_threshold(1_000_000)
    # Batch systems end jobs with SIGTERM. As an exception it lets scratch files be cleaned up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):  # Greek letters must not crash an ASCII terminal
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]

    from deem_scale.cli.commands import deem
    from deem_scale.runtime import forking
    from deem_scale.runtime.resources import reuse_freed_memory

    reuse_freed_memory()
    forking.allow()
    try:
        deem(prog_name="deem")
    finally:
        gc.freeze()  # spares the exit a last collection of all those objects
