"""The robust equation as docs/robust.md writes it, on whole arrays."""

import numpy as np
from scipy.special import expit

from deem_scale.estimator.robust.sums import GATE, GATE_WIDTH, LARGEST_FULL_T


def gate(z, variance):
    return z * expit((z**2 / variance - GATE**2) / GATE_WIDTH)


def terms(z, y, t, ld_score, reach, slope, block):
    """Each block's a, b and size, before any limit on the largest loci."""
    variance, step = 1 + slope * reach, 1e-5
    f = gate(z, variance)
    f_slope = (gate(z + step, variance) - gate(z - step, variance)) / (2 * step)
    w = np.minimum(1, (LARGEST_FULL_T / t) ** 2) / (1 + ld_score)
    X = np.column_stack([t, np.ones(len(t)), reach * t])

    def fitted(values):
        return X @ np.linalg.lstsq(X * np.sqrt(w)[:, None], values * np.sqrt(w))[0]

    shadow = fitted(f_slope)
    h = w * (f - shadow * z)
    a, b = (np.bincount(block, h * e - w * (f_slope - shadow) * fitted(z * e)) for e in (y, z * t))
    return a, b, np.sqrt(np.bincount(block, h**2 * ld_score))
