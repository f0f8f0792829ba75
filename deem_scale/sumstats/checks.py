"""Notices what is implausible in a GWAS, or in how it met the reference."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np

from deem_scale.arrays import Floats, Ints
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.genome_builds import named_build
from deem_scale.sumstats.delimited import ragged
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.index import Evidence, locus_of
from deem_scale.sumstats.reader import Batch, GwasReader
from deem_scale.sumstats.reference import Reference
from deem_scale.sumstats.source import option
from deem_scale.textio.chromosomes import chromosome_name

GENOME_WIDE_Z = 5.45  # p = 5e-8
NEARBY = 500_000
_ENOUGH = 100  # rows, before a share means anything
_LOW_MATCH_RATE = 0.2
_SIGNALS_KEPT = 500
_P_VALUES_COMPARED = 5000


class Survey:
    """Tallies of the rows, of a fixed size however long the file is."""

    def __init__(self, reader: GwasReader, reference: Reference, locus: Ints) -> None:
        self._reader, self._reference, self._name = reader, reference, reader.name
        self._locus = locus
        self._covered = np.zeros(128, np.int64)  # reference SNPs by chromosome
        self._first, self._last = np.full(128, 2**62), np.zeros(128, np.int64)
        for start in range(0, len(locus), 2**20):
            part = locus[start : start + 2**20]
            self._covered += np.bincount(part >> 32, minlength=128)
            np.minimum.at(self._first, part >> 32, part)
            np.maximum.at(self._last, part >> 32, part)
        self._n_chromosomes = int(np.count_nonzero(self._covered[1:]))
        self.rows = self._usable = self._negative = self._small_z = self._in_reach = 0
        self._compared = self._disagreeing = self._unplaced = 0
        self.only_minor_frequencies = True
        self._example: dict[int, tuple[int, str]] = {}
        self._lost: list[tuple[float, int, str]] = []

    def add(self, batch: Batch) -> None:
        """After matching."""
        self.rows += len(batch.line)
        usable = (batch.reason == Reason.KEPT.value) | (batch.reason >= Reason.NOT_IN_REFERENCE)
        with np.errstate(all="ignore"):
            z = np.where(usable, batch.beta / batch.se, np.nan)
        self._usable += int(usable.sum())
        self._negative += int((z < 0).sum())
        self._small_z += int((np.abs(z) < 1).sum())
        self.only_minor_frequencies &= not (batch.frequency > 0.501).any()
        self._compare_p(np.abs(z[: len(batch.log_p)]), batch.log_p)
        for reason in np.flatnonzero(np.bincount(batch.reason)).tolist():
            at = int(np.argmax(batch.reason == reason))
            self._example.setdefault(reason, (int(batch.line[at]), batch.label[at] or ""))

        # Only rows that the reference could have held count as lost.
        locus = locus_of(batch.chromosome, batch.position)
        first, last = self._first[batch.chromosome], self._last[batch.chromosome]
        in_reach = (locus >= first - NEARBY) & (locus <= last + NEARBY)
        in_reach[locus == 0] = not 0 < self._n_chromosomes < 20
        in_reach |= self._n_chromosomes == 0
        self._in_reach += int((usable & (in_reach | (batch.reason == Reason.KEPT.value))).sum())
        self._unplaced += int((usable & ~in_reach & (locus == 0) & (batch.reason > 0)).sum())
        lost = np.flatnonzero(in_reach & (batch.reason > 0) & (np.abs(z) > GENOME_WIDE_Z))
        lost = lost[np.argsort(-np.abs(z[lost]))[:_SIGNALS_KEPT]].tolist()
        self._remember([(abs(z[at]), int(locus[at]), batch.label[at] or "") for at in lost])

    def add_lost_matches(self, records: np.ndarray) -> None:
        z = np.abs(records["beta"] / records["se"])
        self._remember(
            [
                (z[at], int(self._locus[records["row"][at]]), f"line {records['line'][at]}")
                for at in np.argsort(-z)[:_SIGNALS_KEPT]
                if z[at] > GENOME_WIDE_Z
            ]
        )

    def _remember(self, signals: list[tuple[float, int, str]]) -> None:
        self._lost = sorted(self._lost + signals, reverse=True)[:_SIGNALS_KEPT]

    def _compare_p(self, z: Floats, log_p: Floats) -> None:
        if self._compared < _P_VALUES_COMPARED:
            known = np.isfinite(z) & (log_p > -600) & (log_p < np.log(0.3))
            implied = np.array([-NormalDist().inv_cdf(p / 2) for p in np.exp(log_p[known])])
            self._compared += len(implied)
            self._disagreeing += int((np.abs(z[known] - implied) > 0.3 * implied).sum())

    def require_matches(self, aligned: int, left_out: Mapping[str, int], found: Evidence) -> None:
        malformed = left_out.get(Reason.MALFORMED_ROW.slug, 0)
        if malformed > max(3, 0.01 * self.rows) or malformed == self.rows:
            raise ragged(self._name, self._example[Reason.MALFORMED_ROW][0])
        # On another build, a few positions still coincide by chance, with any alleles.
        only_positions = found.by_position > 0.9 * aligned and not found.confirmed
        by_chance = self._possible >= _ENOUGH and aligned < 0.02 * self._possible
        tolerated = found.by_position / (3 if aligned < _LOW_MATCH_RATE * self._possible else 1)
        clashing = found.other_alleles_at_position > max(20, tolerated)
        if self._in_reach and only_positions and (by_chance or clashing):
            raise DeemError(
                f"Only {aligned:,} SNPs of {self._name} match {self._reference.name}, by position "
                f"alone, where {self._possible:,} could. The genome builds seem to differ"
                f"{self._builds}. Add rsIDs, lift the positions over, or use a matching panel."
            )
        if not aligned:
            covered = ", ".join(
                chromosome_name(code) for code in range(1, 128) if self._covered[code]
            )
            raise DeemError(
                f"No SNP of {self._name} can be aligned to {self._reference.name}"
                f"{f' (chromosome {covered})' if covered else ''}: {self._reasons(left_out)}. "
                f"Check that ids, chromosomes and genome build{self._builds} agree, and the "
                f"columns read ({', '.join(f'{k}={v}' for k, v in self._reader.roles.items())})."
            )

    @property
    def _possible(self) -> int:
        """Of rows without a position, any chromosome is taken to hold at least 1%."""
        within = self._in_reach + self._unplaced * self._n_chromosomes // 100
        return min(within, self._reference.n_variants)

    @property
    def _builds(self) -> str:
        stated = named_build(" ".join([self._reader.table.preamble, *self._reader.used_columns]))
        builds = {"the file": stated, "the reference": self._reference.genome_build}
        known = [f"{who} is on {build}" for who, build in builds.items() if build]
        return f" ({'; '.join(known)})" if known else ""

    def _reasons(self, left_out: Mapping[str, int]) -> str:
        examples = {
            Reason(code).slug: f" (first on line {line}{f', {label[:40]!r}' if label else ''})"
            for code, (line, label) in self._example.items()
        }
        return ", ".join(f"{n:,} {slug}{examples.get(slug, '')}" for slug, n in left_out.items())

    def cautions(
        self,
        columns: Mapping[str, Floats],
        aligned: int,
        left_out: Mapping[str, int],
        found: Evidence,
    ) -> list[Caution]:
        findings = (
            *self._on_matching(aligned, left_out, found),
            *self._on_effects(),
            *self._on_sizes(columns["n"]),
            *self._on_lost_signals(columns["beta"], columns["se"]),
        )
        return [Caution(code, f"{self._name}: {text}") for code, text in findings]

    def _on_matching(
        self, aligned: int, left_out: Mapping[str, int], found: Evidence
    ) -> Iterator[tuple[str, str]]:
        def among(*reasons: Reason) -> dict[str, int]:
            return {each.slug: left_out[each.slug] for each in reasons if each.slug in left_out}

        if found.builds_differ:
            text = (
                f"{found.moved:,} SNPs have another position than in {self._reference.name}, so "
                f"the genome builds differ{self._builds}. SNPs were matched by id alone."
            )
            yield "build-mismatch", text
        if self._possible >= _ENOUGH and aligned < _LOW_MATCH_RATE * self._possible:
            text = (
                f"only {aligned:,} SNPs were aligned, where {self._possible:,} could be: "
                f"{self._reasons(left_out)}. Check its ids and genome build."
            )
            yield "low-match-rate", text
        if ragged_rows := among(Reason.MALFORMED_ROW):
            text = f"rows of the wrong width were left out: {self._reasons(ragged_rows)}."
            yield "malformed-rows", text
        unusable = among(Reason.NO_EFFECT, Reason.NO_STANDARD_ERROR, Reason.NO_ALLELES)
        clashing = among(Reason.ALLELES_DIFFER, Reason.CONFLICTING_DUPLICATE)
        for counts, limit in ((unusable, 0.2 * self.rows), (clashing, 0.05 * aligned)):
            if sum(counts.values()) > limit:
                yield "many-left-out", f"{self._reasons(counts)}. Check those rows and columns."

    def _on_effects(self) -> Iterator[tuple[str, str]]:
        if self._disagreeing > (0.3 if self._compared >= 20 else 0.7) * self._compared:
            text = (
                f"p disagrees with effect / SE in {self._disagreeing / self._compared:.0%} of the "
                "rows compared. Effect and SE were used; check that they are on one scale."
            )
            yield "p-disagrees", text
        if self._usable < _ENOUGH:
            return
        if not 0.01 < self._negative / self._usable < 0.99:
            text = (
                "nearly all effects have one sign. That is right only if the effect allele was "
                "chosen by sign; if signs were removed, the estimate is meaningless."
            )
            yield "one-signed-effects", text
        if self._small_z < 0.02 * self._usable:
            text = (
                "hardly any SNP has |z| below 1, so the file seems filtered by p. Filtering the "
                "exposure or outcome biases the estimate; use the full results."
            )
            yield "pre-filtered", text

    def _on_sizes(self, n: Floats) -> Iterator[tuple[str, str]]:
        n = n[n > 0]
        if not len(n):
            return
        typical = float(np.median(n, overwrite_input=True))
        if not 100 <= typical <= 2e7:
            text = f"the typical sample size is {typical:,.0f}. Correct it with {option('n', 'N')}."
            yield "implausible-n", text
        elif (low := np.count_nonzero(n < typical / 2)) > 0.05 * len(n):
            text = (
                f"{low:,} SNPs have under half the typical sample size of {typical:,.0f}. Their "
                "effects follow the panel's LD less closely; consider removing them."
            )
            yield "low-n", text

    def _on_lost_signals(self, beta: Floats, se: Floats) -> Iterator[tuple[str, str]]:
        """A signal is lost if it beats all that were kept, or nothing near it is half as strong."""
        if not self._lost:
            return
        kept = beta / se
        np.nan_to_num(np.abs(kept, out=kept), copy=False)
        strongest = kept.max()
        strong = np.flatnonzero(kept > GENOME_WIDE_Z / np.sqrt(2))
        places, kept = self._locus[strong], kept[strong]
        lost = [
            f"{label[:40]} (|z| {z:.1f})"
            for z, locus, label in self._lost
            if z > strongest
            or (
                locus
                and self._n_chromosomes
                and not (kept[np.abs(places - locus) <= NEARBY] > z / np.sqrt(2)).any()
            )
        ]
        if lost:
            text = (
                f"top signals were left out: {', '.join(lost[:5])}{', ...' * (len(lost) > 5)}. "
                "The table of SNPs left out gives the reasons; a denser panel may hold them."
            )
            yield "top-signals-lost", text
