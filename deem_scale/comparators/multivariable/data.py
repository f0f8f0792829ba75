"""What the methods take, and what they give."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError


@dataclass(frozen=True)
class Instruments:
    """x and s have a row for each SNP and a column for each exposure; y and t are the outcome's."""

    x: Floats
    s: Floats
    y: Floats
    t: Floats
    correlation: Floats  # of the traits' errors at one SNP, the outcome's last

    def __post_init__(self) -> None:
        snps, exposures = self.x.shape
        if snps < exposures + 2:
            raise DeemError(
                f"{exposures} exposures need at least {exposures + 2} independent SNPs, and there "
                f"are {snps}. Use more SNPs or fewer exposures."
            )

    @cached_property
    def u(self) -> Floats:
        """The exposures' effects in units of the outcome's SE, as are the next three."""
        return self.x / self.t[:, None]

    @cached_property
    def w(self) -> Floats:
        return self.y / self.t

    @cached_property
    def spread(self) -> Floats:
        return self.s / self.t[:, None]

    @cached_property
    def shared(self) -> Floats:
        """The covariance of u's errors with w's."""
        return self.spread * self.correlation[:-1, -1]

    def noise(self, rows: Any = slice(None)) -> Floats:
        """The sum of V, the covariance of u's errors."""
        return self.spread[rows].T @ self.spread[rows] * self.correlation[:-1, :-1]

    def noise_times(self, theta: Floats) -> Floats:
        """Vθ for each SNP."""
        return self.spread * ((self.spread * theta) @ self.correlation[:-1, :-1])


@dataclass(frozen=True)
class Fit:
    estimate: Floats
    covariance: Floats
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())
