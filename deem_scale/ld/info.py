"""What users are told of an LD store."""

from dataclasses import dataclass

from deem_scale.errors import Caution


@dataclass(frozen=True)
class LdInfo:
    """What an LD store holds. `left_out` and `n_variants` add up to the SNPs of its source."""

    location: str
    format_version: int
    fingerprint: str
    panel_size: int
    n_variants: int
    n_blocks: int
    largest_block: int
    chromosomes: list[str]
    genome_build: str | None
    size_bytes: int
    source: str
    left_out: dict[str, int]
    n_monomorphic: int
    cautions: list[Caution]
    form: str = "correlations"  # or "genotypes"
