"""LAPACK's Cholesky in single precision and without the GIL.

numpy's always works in double precision, and scipy's Python wrapper holds the GIL.
"""

from ctypes import CFUNCTYPE, byref, c_char_p, c_int, c_void_p

import numpy as np
from numba.extending import get_cython_function_address

from deem_scale.accelerate import kernel
from deem_scale.arrays import Floats

_spotrf = CFUNCTYPE(None, c_char_p, c_void_p, c_void_p, c_void_p, c_void_p)(
    get_cython_function_address("scipy.linalg.cython_lapack", "spotrf")
)


def jittered_factor(R: Floats, jitter: float) -> Floats | None:
    """L, with LLᵀ = (R + jitter I) / (1 + jitter). None if that is not positive definite."""
    U, size, status = np.empty(R.shape, np.float32), c_int(len(R)), c_int()
    _upper_triangle(R, jitter, U)
    _spotrf(b"L", byref(size), U.ctypes.data, byref(size), byref(status))  # it reads by columns
    return None if status.value else U.T


@kernel
def _upper_triangle(R: Floats, jitter: float, U: Floats) -> None:
    scale = np.float32(1 / (1 + jitter))
    for i in range(len(R)):
        for j in range(len(R)):
            U[i, j] = scale * R[i, j] if j >= i else np.float32(0)
        U[i, i] += scale * jitter
