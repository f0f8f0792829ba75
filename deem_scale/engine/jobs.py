"""What the engine is asked to do, and what it needs of LD and GWAS sources."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from deem_scale.arrays import Ints
from deem_scale.estimator.settings import Settings
from deem_scale.estimator.snps import Ld
from deem_scale.ld.format import Blocks
from deem_scale.sumstats.store import Effects


class LdSource(Protocol):
    """A handle that is cheap to send to a worker: an `LdStore`, or `IndependentLd`."""

    @property
    def blocks(self) -> Blocks: ...
    @property
    def segment_edges(self) -> Ints: ...
    @property
    def panel_size(self) -> float: ...
    @property
    def is_local(self) -> bool: ...
    def array(self, name: str, start: int = 0, stop: int | None = None) -> NDArray[Any]: ...
    def read_blocks(self, blocks: range, *, in_slices: bool = False) -> Iterator[Ld]: ...
    def bytes_to_hold(self, *, in_slices: bool) -> Ints: ...


class GwasSource(Protocol):
    def read(self, start: int, stop: int, palindromic: Any) -> Effects: ...


class Pool(NamedTuple):
    """Matched SNPs whose effects are wanted after the fit, beside DEEM's own instruments."""

    role: str | None  # of the GWAS that chooses; None for SNPs spread evenly along the genome
    p_threshold: float = 1


class Barred(NamedTuple):
    """For each row from `first_row` on, the `Fate` of a SNP that the user leaves out, or else 0."""

    first_row: int
    fate: Ints

    def within(self, start: int, stop: int) -> "Barred":
        return Barred(start, self.fate[start - self.first_row : stop - self.first_row])


@dataclass(frozen=True)
class Job:
    """One estimate."""

    gwas: Mapping[str, GwasSource]  # by role
    settings: Settings
    palindromic: str
    rows: range  # of the LD source: all of them, or a region's
    pools: frozenset[Pool] = frozenset()
    per_allele: bool = True  # else the exposure's effects are per SD of genotype
    barred: Barred | None = None
    drops_rare: bool = False  # `for_panel` decides

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", self.settings.for_gwas(self.gwas))
