"""Says why a table's rows do not meet the reference: the genome builds, the ids or the columns."""

from collections.abc import Iterator
from dataclasses import dataclass

from deem_scale.errors import Caution, DeemError
from deem_scale.sumstats.checks import ENOUGH, Coverage, Survey
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.index import Evidence
from deem_scale.sumstats.reader import GwasReader
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.source import option
from deem_scale.sumstats.tables.delimited import ragged
from deem_scale.textio.chromosomes import chromosome_name

_LOW_MATCH_RATE = 0.2
_CHAINS = {"GRCh37": "hg38ToHg19.over.chain.gz", "GRCh38": "hg19ToHg38.over.chain.gz"}


@dataclass(frozen=True)
class Meeting:
    """How a whole table met the reference."""

    reader: GwasReader
    reference: Reference
    reference_has_rsids: bool
    coverage: Coverage
    survey: Survey
    found: Evidence
    aligned: int
    possible: int

    def require_matches(self) -> None:
        survey, found, aligned, name = self.survey, self.found, self.aligned, self.reader.name
        malformed = survey.left_out.get(Reason.MALFORMED_ROW.slug, 0)
        if malformed > max(3, 0.01 * survey.rows) or malformed == survey.rows:
            raise ragged(name, survey.example[Reason.MALFORMED_ROW][0])
        # On another build, a few positions still coincide by chance, with any alleles.
        only_positions = found.by_position >= 0.9 * aligned and not found.confirmed
        by_chance = self.possible >= ENOUGH and aligned < 0.02 * self.possible
        tolerated = found.by_position / (3 if aligned < _LOW_MATCH_RATE * self.possible else 1)
        clashing = found.other_alleles_at_position > max(20, tolerated)
        stated = self._named_builds_differ and aligned < _LOW_MATCH_RATE * self.possible
        # Where most positions are the panel's, the builds agree and the alleles are at fault.
        placed = survey.placed and 2 * found.other_alleles_at_position < survey.in_reach
        if placed and only_positions and (by_chance or clashing or stated):
            raise DeemError(
                f"Only {aligned:,} SNPs of {name} match {self.reference.name}, by position alone, "
                f"where {self.possible:,} could. The genome builds seem to differ "
                f"({self._builds}). {self._way_out}"
            )
        if not aligned:
            covered = ", ".join(map(chromosome_name, self.coverage.chromosomes))
            raise DeemError(
                f"No SNP of {name} can be aligned to {self.reference.name}"
                f"{f' (chromosome {covered})' if covered else ''}: "
                f"{survey.reasons(survey.left_out)}. {self._cause}"
            )

    def cautions(self) -> Iterator[Caution]:
        name, chain = self.reader.name, self.reader.place.chain
        if chain:
            yield Caution("lifted", f"{name}: its positions were lifted with {chain.name}.")
        if self.found.builds_differ:
            yield Caution(
                "build-mismatch",
                f"{name}: {self.found.moved:,} SNPs have another position than in "
                f"{self.reference.name}, so the genome builds differ ({self._builds}). SNPs were "
                "matched by id alone, which loses only those without a shared id.",
            )
        if self.possible >= ENOUGH and self.aligned < _LOW_MATCH_RATE * self.possible:
            yield Caution(
                "low-match-rate",
                f"{name}: only {self.aligned:,} SNPs were aligned, where {self.possible:,} could "
                f"be: {self.survey.reasons(self.survey.left_out)}. {self._cause}",
            )

    @property
    def _named_builds_differ(self) -> bool:
        builds = {self.reader.stated_build, self.reference.genome_build}
        return len(builds - {None}) == 2 and not self.reader.place.chain

    @property
    def _builds(self) -> str:
        builds = {"the file": self.reader.stated_build, "the panel": self.reference.genome_build}
        known = [f"{who} is on {build}" for who, build in builds.items() if build]
        if len(known) == 1:
            other = "GRCh38 or NCBI36" if "GRCh37" in builds.values() else "GRCh37"
            known += [f"{who} may be on {other}" for who, build in builds.items() if not build]
        return "; ".join(known) or "one may be on GRCh37 and the other on GRCh38"

    @property
    def _lack_of_rsids(self) -> str:
        if self.reader.has_rsids and not self.reference_has_rsids:
            return "The file has rsIDs, but the panel has none to match them by."
        return "" if self.reader.has_rsids else "The file has no rsIDs to match by."

    @property
    def _way_out(self) -> str:
        other = {"GRCh38": "GRCh37", "GRCh37": "GRCh38"}.get(self.reader.stated_build or "")
        example = _CHAINS[self.reference.genome_build or other or "GRCh37"]
        if chain := self.reader.gwas.chain:
            return f"{chain} did not help. It must lead to the panel's build, as {example} may."
        lift = f"Lift its positions with a UCSC chain file, as in {option('chain', example)}."
        return f"{self._lack_of_rsids} {lift}".lstrip()

    @property
    def _cause(self) -> str:
        left_out, roles = self.survey.left_out, self.reader.roles
        if max(left_out, key=left_out.__getitem__) not in ("not-in-reference", "not-lifted"):
            return f"Check the columns read: {', '.join(map('='.join, roles.items()))}."
        if self._named_builds_differ and self._lack_of_rsids:
            return f"The genome builds differ ({self._builds}). {self._way_out}"
        if self.reader.has_rsids and not self.reference_has_rsids and not self.survey.placed:
            return f"{self._lack_of_rsids} Add positions to the file, or use a panel with rsIDs."
        if self.survey.placed and not self.coverage.chromosomes:
            return f"{self.reference.name} has no positions. Give both files the same kind of id."
        if not self.survey.placed and not self.reader.has_rsids:
            position = option("columns", "chromosome=NAME,position=NAME")
            return f"It has neither rsIDs nor known columns of positions. Name them: {position}."
        return "Check that both cover the same chromosomes, with the same ids or genome build."
