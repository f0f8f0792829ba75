"""Compiled loops on one block's small matrices, where LAPACK's overhead would outweigh the work.

They call each other, so numba's cache needs them in one file.
"""

import math

import numpy as np

from deem_scale.accelerate import brief_kernel, inlined, kernel
from deem_scale.arrays import Bools, Floats, Ints


def strongest_rivals(r: Floats, strength: Floats, max_r: float) -> Ints:
    """For each SNP, the strongest of the stronger SNPs with |r| >= max_r, or -1.

    A rival counts whether or not it is kept itself, unlike in greedy clumping. Of two equally
    strong SNPs the later is the stronger.
    """
    _find_rivals(r, strength, max_r, rival := np.empty(len(strength), np.int64))
    return rival


@brief_kernel
def _find_rivals(r: Floats, strength: Floats, max_r: float, rival: Ints) -> None:
    for i in range(len(strength)):
        best = i
        for j in range(len(strength)):
            if abs(r[i, j]) >= max_r and (
                strength[j] > strength[best] or (strength[j] == strength[best] and j > best)
            ):
                best = j
        rival[i] = -1 if best == i else best


@kernel
def assign_tags(r: Floats, max_r: float, tag_of: Ints, n_tags: int, columns: Ints) -> int:
    """The rows of `r` are its last columns, and `columns` starts with those of the `n_tags` tags.

    Each row gets the number of the last tag that is like it, or becomes a tag. The result is the
    new count of tags.
    """
    first = r.shape[1] - len(r)
    for i in range(len(r)):
        tag = n_tags - 1
        while tag >= 0 and not abs(r[i, columns[tag]]) >= max_r:
            tag -= 1
        if tag < 0:
            tag, columns[n_tags] = n_tags, first + i
            n_tags += 1
        tag_of[i] = tag
    return n_tags


def split_instruments(
    R: Floats, z: Floats, t: Floats, threshold: float, ridge: float
) -> tuple[Floats, Bools]:
    """For each row of selection z-scores: Ws on the selected SNPs, with s = t·z, and which."""
    is_kept = np.abs(z) > threshold
    h, most = np.zeros(z.shape), int(np.count_nonzero(is_kept, axis=1).max())
    _solve_splits(R, t * z, is_kept, ridge, np.empty(most, int), np.empty((most + 1, most)), h)
    return h, is_kept


@kernel
def _solve_splits(
    R: Floats, s: Floats, is_kept: Bools, ridge: float, kept: Ints, U: Floats, h: Floats
) -> None:
    """`kept` and `U` are room to work in. U's last row holds the right-hand side."""
    x = len(U) - 1
    for split in range(len(s)):
        size = 0
        for j in range(len(R)):
            if is_kept[split, j]:
                kept[size], U[x, size] = j, s[split, j]
                size += 1
        for a in range(size):
            for b in range(a, size):
                U[a, b] = R[np.uintp(kept[a]), np.uintp(kept[b])]
        _factorise(U, size, ridge)
        for i in range(size):
            U[x, i] /= U[i, i]
            _subtract_row(U, x, i, U[x, i], i + 1, size)
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                U[x, i] -= U[i, j] * U[x, j]
            U[x, i] /= U[i, i]
            h[split, kept[i]] = U[x, i]


def ridge_inverse(R: Floats, ridge: float) -> Floats:
    """(R + ridge I)⁻¹. NaN if that is not positive definite."""
    _invert(np.ascontiguousarray(R), ridge, W := np.empty(R.shape), np.empty(R.shape))
    return W


@kernel
def _invert(R: Floats, ridge: float, W: Floats, V: Floats) -> None:
    """W first holds the factor U, and V becomes U⁻¹."""
    size = len(R)
    for i in range(size):
        for j in range(size):
            W[i, j], V[i, j] = R[i, j], i == j
    _factorise(W, size, ridge)
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size - 3, 4):
            _subtract_four(V, i, k, W[i, k], W[i, k + 1], W[i, k + 2], W[i, k + 3], k, size)
        for k in range(size - (size - i - 1) % 4, size):
            _subtract_row(V, i, k, W[i, k], k, size)
        _scale_row(V, i, 1 / W[i, i], size)
    if size:
        np.dot(V, V.T, W)


@inlined
def _factorise(U: Floats, size: int, ridge: float) -> None:
    """Cholesky's, in place, of the upper triangle plus the ridge."""
    for i in range(size):
        U[i, i] += ridge
        for k in range(0, i - 3, 4):
            _subtract_four(U, i, k, U[k, i], U[k + 1, i], U[k + 2, i], U[k + 3, i], i, size)
        for k in range(i - i % 4, i):
            _subtract_row(U, i, k, U[k, i], i, size)
        _scale_row(U, i, 1 / math.sqrt(U[i, i]), size)


@inlined
def _scale_row(A: Floats, i: int, factor: float, stop: int) -> None:
    for j in range(np.uintp(i), np.uintp(stop)):
        A[i, j] *= factor


@inlined
def _subtract_row(A: Floats, i: int, k: int, by: float, start: int, stop: int) -> None:
    for j in range(np.uintp(start), np.uintp(stop)):  # unsigned, so that it vectorises
        A[i, j] -= by * A[k, j]


@inlined
def _subtract_four(
    A: Floats, i: int, k: int, a: float, b: float, c: float, d: float, start: int, stop: int
) -> None:
    """Rows k to k + 3, with one read and one write of row i."""
    for j in range(np.uintp(start), np.uintp(stop)):
        A[i, j] = A[i, j] - a * A[k, j] - b * A[k + 1, j] - c * A[k + 2, j] - d * A[k + 3, j]


def load_compiler() -> None:
    """numba's first call is slow, so it is made once, before processes are forked."""
    strongest_rivals(np.ones((1, 1), np.float32), np.ones(1), 1.0)
