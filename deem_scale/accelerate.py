"""The one place where numba's options are set."""

import logging
from collections.abc import Callable
from functools import cache
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba.extending

# Kernels multiply matrices with scipy's BLAS, whose threads can be limited only once it is loaded.
import scipy.linalg.cython_blas  # noqa: F401
from numba.core import event

_COMPILING = "Compiling for this machine, which takes some seconds, in the first run only"
_failures: list[str] = []
Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """Plain Python, which kernels of its file may also call."""
    return numba.extending.register_jitable(error_model="numpy")(function)


class _FirstRun(event.Listener):
    """Says once why the run pauses. A kernel that is loaded from the cache is no event."""

    has_spoken = False

    def on_start(self, _: object) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            logging.getLogger(__name__).info(_COMPILING)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _FirstRun())


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the machine code where that is possible.

    Kernels that call each other must share a file: the cache misses edits to other files.
    They take their arrays ready made, as each numpy function in one adds to the time to compile.
    """
    return _compiled(function, nogil=True)


def summing_kernel(function: Function) -> Function:
    """Its sums may be taken in any order, so that they vectorise. One processor has one order."""
    return _compiled(function, nogil=True, fastmath={"reassoc", "contract"})


def brief_kernel(function: Function) -> Function:
    """For a few microseconds' work, which is less than passing the GIL to and fro costs."""
    return _compiled(function)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        cached = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder, as in a read-only install with no home
        return cast(Function, numba.njit(**options)(function))
    with_cache, uncached = cached.compile, cache(lambda: numba.njit(**options)(function))

    def compile_anyway(signature: Any) -> Any:
        """numba lets the errors of a full or damaged cache through."""
        try:
            return with_cache(signature)
        except (OSError, EOFError, UnpicklingError):
            _say_that_the_cache_failed(cached.stats.cache_path)
        if tuple(signature) not in cached.overloads:
            uncached().compile(signature)
            cached.add_overload(uncached().overloads[tuple(signature)])
        return cached.overloads[tuple(signature)].entry_point

    cached.compile = compile_anyway
    return cast(Function, cached)


def _say_that_the_cache_failed(folder: str) -> None:
    if not _failures:
        _failures.append(folder)
        logging.getLogger(__name__).warning(
            "The cache of compiled code in %s is full or damaged, so each run compiles again. "
            "Empty it, or set NUMBA_CACHE_DIR to another folder.",
            folder,
        )
