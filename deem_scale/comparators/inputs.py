"""Checks of the arrays and options that the methods are given."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError

Ld = ArrayLike | Iterable[ArrayLike]
_LD_ROUNDING = 1e-3  # text files and 16-bit stores round correlations


class Effects(NamedTuple):
    x: Floats
    s: Floats
    y: Floats
    t: Floats

    def take(self, rows: Any) -> "Effects":
        return Effects(*(column[rows] for column in self))

    def ideal_se(self) -> float:
        """The fixed-effect IVW standard error: a yardstick in the causal effect's own units."""
        return float(np.sum((self.x / self.t) ** 2) ** -0.5)


def finite(name: str, values: Any) -> Floats:
    try:
        array = np.ma.filled(np.asanyarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise DeemError(f"{name} must be an array of numbers.") from None
    if bad := np.count_nonzero(~np.isfinite(array)):
        raise DeemError(f"{name} has {bad} missing or infinite values. Leave those SNPs out.")
    return np.asarray(array)


def vector(name: str, values: Any, size: int | None = None) -> Floats:
    array = finite(name, values)
    if array.ndim != 1 or size not in (None, array.size):
        wanted = "one dimension" if size is None else f"one value for each of the {size} SNPs"
        raise DeemError(f"{name} has shape {array.shape}, but must have {wanted}.")
    return array


def sample_sizes(name: str, values: ArrayLike, size: int) -> Floats:
    """One sample size for each SNP, from as many or from a single one."""
    array = finite(name, values)
    array = vector(name, array, size) if array.ndim else np.broadcast_to(array, size)
    if np.any(array <= 3):
        raise DeemError(f"{name} must be a sample size, above 3.")
    return array


def p_values(name: str, values: ArrayLike, size: int) -> Floats:
    array = vector(name, values, size)
    if np.any((array < 0) | (array > 1)):
        raise DeemError(f"{name} must hold p-values, from 0 to 1.")
    return array


def check_effects(
    method: str, arguments: Mapping[str, Any], *, at_least: int, each_nonzero: bool = False
) -> Effects:
    """The four arrays among a method's arguments.

    `each_nonzero` is for methods that divide by each exposure effect or use its sign.
    """
    x = vector("beta_exposure", arguments["beta_exposure"])
    others = "se_exposure", "beta_outcome", "se_outcome"
    s, y, t = (vector(name, arguments[name], x.size) for name in others)
    if x.size < at_least:
        raise DeemError(
            f"{method} needs at least {at_least} SNP{'s' * (at_least > 1)} and has {x.size}. "
            "Loosen the selection threshold."
        )
    for name, se in (("se_exposure", s), ("se_outcome", t)):
        if bad := np.count_nonzero(se <= 0):
            raise DeemError(f"{name} has {bad} values of zero or less. Leave those SNPs out.")
    zeros = np.count_nonzero(x == 0)
    if zeros == x.size or (zeros and each_nonzero):
        raise DeemError(
            f"{method} cannot run: {zeros} of {x.size} SNPs have an exposure effect of exactly "
            "zero. Leave those SNPs out."
        )
    return Effects(x, s, y, t)


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise DeemError(f"{name} is {value!r}, but must be one of: {', '.join(choices)}.")


def check_range(
    name: str, value: float, low: float, high: float = np.inf, *, closed: bool = False
) -> None:
    """Demand a finite number between the limits, which it may equal only if `closed`."""
    is_number = isinstance(value, Real) and np.isfinite(value)
    if not (is_number and (low <= value <= high if closed else low < value < high)):
        lower, upper = ("at least", "at most") if closed else ("above", "below")
        limits = f"{lower} {low:g}" + (f" and {upper} {high:g}" if high < np.inf else "")
        raise DeemError(f"{name} is {value!r}, but must be a number {limits}.")


def ld_blocks(ld: Any, n_snps: int) -> Iterator[tuple[slice, Floats]]:
    """Each diagonal block with its rows. Blocks are read once, one at a time."""
    start = 0
    for block in _split(ld):
        matrix = finite("ld", block)
        if matrix.size == 0:
            continue
        _check_correlations(matrix)
        rows = slice(start, start + len(matrix))
        if rows.stop > n_snps:
            raise DeemError(f"ld covers more than the {n_snps} SNPs that have effects.")
        yield rows, matrix
        start = rows.stop
    if start < n_snps:
        raise DeemError(f"ld covers only {start} of the {n_snps} SNPs that have effects.")


def _split(ld: Any) -> Iterable[Any]:
    if len(getattr(ld, "shape", ())) == 2:
        return [ld]
    try:
        items = iter(ld)
        first = next(items)
    except (TypeError, StopIteration):
        raise DeemError("ld must be a correlation matrix or a sequence of its blocks.") from None
    head = finite("ld", first)
    is_row = head.ndim == 1 and head.size > 0
    return [[first, *items]] if is_row else chain([first], items)


def _check_correlations(matrix: Floats) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise DeemError(f"ld has a block of shape {matrix.shape}, but blocks must be square.")
    faults = (np.abs(matrix - matrix.T).max(), np.abs(matrix.diagonal() - 1).max())
    if max(*faults, np.abs(matrix).max() - 1) > _LD_ROUNDING:
        raise DeemError(
            "ld must hold signed correlations: symmetric, from -1 to 1, with 1 on the diagonal."
        )
