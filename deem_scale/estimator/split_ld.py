"""What a split takes from a block's LD alone, whatever the traits."""

from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.estimator.block import weights
from deem_scale.estimator.cholesky import jittered_factor

WINDOW = 64  # SNPs that are whitened together for the score without selection
_JITTERS = (0.001, 0.004, 0.016, 0.064)  # a panel's R is singular, and rounded


@dataclass(frozen=True)
class Windows:
    """W = (R + cI)⁻¹ window by window. The last window is padded with zeros."""

    W: Floats
    overfit: Floats  # f of each SNP's window
    products: Floats  # f W∘R, whose sums are the traces Tx and Ty
    reach: Floats  # Tp is this, summed with weights 1 / Sy², before the panel's correction

    @classmethod
    def of(cls, R: Floats, ridge: float, panel_size: float) -> "Windows":
        count = -(-len(R) // WINDOW)
        size = -(-len(R) // count)
        W, among = np.zeros((2, count, size, size))
        f = np.ones(count)
        for number, start in enumerate(range(0, len(R), size)):
            own, inverse, f[number] = weights(
                R[start : start + size, start : start + size].copy(), ridge, panel_size
            )
            filled = number, slice(len(own)), slice(len(own))
            W[filled], among[filled] = inverse, own
        reach = np.zeros(len(R))
        for window, start in zip((f * f)[:, None, None] * W, range(0, len(R), size), strict=False):
            rows = R[start : start + size]
            whitened = window[: len(rows), : len(rows)].astype(R.dtype) @ rows
            reach += np.einsum("ij,ij->j", whitened, rows)
        return cls(W, f.repeat(size)[: len(R)], f[:, None, None] * W * among, reach)

    def times(self, vectors: Floats, windows: Floats) -> Floats:
        """Each row of `vectors` times a matrix that is given by its windows."""
        padded = np.zeros((len(vectors), windows.shape[0] * windows.shape[1]))
        padded[:, : vectors.shape[1]] = vectors
        product = padded.reshape(len(vectors), len(windows), -1).swapaxes(0, 1) @ windows
        return product.swapaxes(0, 1).reshape(len(vectors), -1)[:, : vectors.shape[1]]


def noise_factor(R: Floats) -> Floats:
    """L, with LLᵀ as near to R as can be factorised."""
    for jitter in _JITTERS:
        if (factor := jittered_factor(R, jitter)) is not None:
            return factor
    raise DeemError("A block's LD is far from positive definite. Build the store from genotypes.")


def draw_noise(factor: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """One row for each draw."""
    return (rng.standard_normal((draws, len(factor)), np.float32) @ factor.T).astype(np.float64)
