"""Where each row's SNP lies. A table may say so for two genome builds, or need a chain file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Ints
from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.textio.chromosomes import OTHER, any_chromosome_code


class Chain:
    """A UCSC chain file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        from liftover import ChainFile

        self.name = os.fspath(path)
        if not Path(path).is_file():
            raise DeemError(f"The chain file {path} does not exist. Check the path.")
        try:
            self._file = ChainFile(self.name, one_based=True)
            self._contigs = {any_chromosome_code(name): name for name in self._file.keys()}  # noqa: SIM118
            if not self._contigs.keys() - {OTHER}:
                raise ValueError("it has no chromosome")
        except (ValueError, OSError, RuntimeError, OverflowError) as error:
            raise DeemError(
                f"Cannot read {path} as a UCSC chain file ({str(error)[:80]}). Pass a whole one, "
                "such as hg38ToHg19.over.chain.gz."
            ) from error

    def lift(self, chromosome: Ints, position: Ints) -> tuple[Ints, Ints, Bools]:
        """Also which rows are now on the other strand. A row with no one new place gets 0."""
        codes, lifted = np.zeros_like(chromosome), np.zeros_like(position)
        turned = np.zeros(len(position), bool)
        for code in self._contigs.keys() & set(np.unique(chromosome).tolist()) - {0, OTHER}:
            rows = np.flatnonzero((chromosome == code) & (position > 0))
            found = list(map(self._file[self._contigs[code]].__getitem__, position[rows].tolist()))
            if single := [each[0] for each in found if len(each) == 1]:
                rows = rows[[len(each) == 1 for each in found]]
                contigs, lifted[rows], strands = zip(*single, strict=True)
                codes[rows] = cells.chromosomes(pl.Series(contigs))
                turned[rows] = np.array(strands) == "-"
        return codes, lifted, turned


@dataclass(frozen=True)
class Place:
    """`columns` are by role: a chromosome and a position, or chr:pos text as a locus, or none."""

    columns: Mapping[str, str]
    chain: Chain | None = None

    def read(self, frame: pl.DataFrame, decimal_comma: bool) -> tuple[Ints, Ints, Bools]:
        """Chromosomes, positions, and the rows whose strand the chain has turned."""
        if "position" in self.columns:
            chromosome = cells.chromosomes(frame[self.columns["chromosome"]])
            position = cells.counts(frame[self.columns["position"]], decimal_comma)
        elif self.columns:
            chromosome, position = cells.loci(frame[self.columns["locus"]])
        else:
            chromosome, position = np.zeros(frame.height, np.int8), np.zeros(frame.height)
        known = (chromosome > 0) & (position > 0) & (position < 2**31)
        whole = np.where(known, position, 0).astype(np.int32)
        if self.chain:
            return self.chain.lift(chromosome, whole)
        return chromosome, whole, np.zeros(frame.height, bool)


def places_of(
    roles: Mapping[str, str],
    others: Sequence[Mapping[str, str]],
    sample: pl.DataFrame,
    decimal_comma: bool,
    chain: Chain | None,
) -> list[Place]:
    """The place that `roles` give, then `others` that differ from it, then all these lifted."""
    text = roles.get("locus", roles.get("id"))
    own = {role: roles[role] for role in ("chromosome", "position") if role in roles}
    places = [Place(own if len(own) == 2 else {"locus": text} if text else {})]
    for place in map(Place, others):
        _, position, _ = place.read(sample, decimal_comma)
        earlier = (each.read(sample, decimal_comma)[1] for each in places)
        if all(np.mean((position > 0) & (position != each)) > 0.2 for each in earlier):
            places.append(place)
    return places + [replace(each, chain=chain) for each in places if chain]
