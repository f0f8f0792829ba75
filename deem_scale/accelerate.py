"""The one place where numba's options are set."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba.extending

# Kernels multiply matrices with scipy's BLAS, whose threads can be limited only once it is loaded.
import scipy.linalg.cython_blas  # noqa: F401

Function = TypeVar("Function", bound=Callable[..., Any])
inlined = numba.extending.register_jitable  # plain Python, which kernels of its file may also call


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache the machine code where that is possible.

    Kernels that call each other must share a file: the cache misses edits to other files.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder, as in a read-only install with no home
        return cast(Function, numba.njit(**options)(function))
