"""Notices what is implausible in a GWAS."""

from collections.abc import Iterator, Mapping

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.errors import Caution
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.index import locus_of
from deem_scale.sumstats.reader import Rows
from deem_scale.sumstats.settling import Settled
from deem_scale.sumstats.source import option

GENOME_WIDE_Z = 5.45  # p = 5e-8
NEARBY = 500_000
ENOUGH = 100  # rows, before a share means anything
_SIGNALS_KEPT = 500


class Coverage:
    """Where the reference has SNPs."""

    def __init__(self, locus: Ints) -> None:
        self.locus = locus
        self.first, self.last = np.full(128, 2**62), np.zeros(128, np.int64)
        for start in range(0, len(locus), 2**20):
            part = locus[start : start + 2**20]
            if (part[1:] >= part[:-1]).all():  # then only each chromosome's ends matter
                ends = part.searchsorted(np.arange(129) << 32)
                part = part[np.clip([ends, ends - 1], 0, len(part) - 1).ravel()]
            np.minimum.at(self.first, part >> 32, part)
            np.maximum.at(self.last, part >> 32, part)
        self.chromosomes = np.flatnonzero(self.last).tolist()


class Survey:
    """Tallies of the rows, of a fixed size however long the file is."""

    def __init__(self, name: str, coverage: Coverage) -> None:
        self._name, self._coverage, self._locus = name, coverage, coverage.locus
        self._n_chromosomes = len(coverage.chromosomes)
        self.rows = self.in_reach = self.placed = self._usable = self._negative = self._small_z = 0
        self._unplaced, self._left_out = 0, np.zeros(len(Reason), np.int64)
        self.example: dict[int, tuple[int, str]] = {}  # by reason: a line and its label
        self._lost: list[tuple[float, int, str]] = []
        self._case_shares: list[float] = []

    def add(self, batch: Rows) -> None:
        """After matching."""
        self.rows += len(batch.line)
        usable = batch.usable
        with np.errstate(all="ignore"):
            z = np.where(usable, batch.beta / batch.se, np.nan)
        self._usable += int(usable.sum())
        self._negative += int((z < 0).sum())
        self._small_z += int((np.abs(z) < 1).sum())
        shares = batch.case_share[:: len(z) // ENOUGH + 1]
        self._case_shares += shares[shares > 0].tolist()
        self._left_out += (counts := np.bincount(batch.reason, minlength=len(Reason)))
        for reason in np.flatnonzero(counts).tolist():
            at = int(np.argmax(batch.reason == reason))
            self.example.setdefault(reason, (int(batch.line[at]), batch.name(at)))

        # Only rows that the reference could have held count as lost.
        locus = locus_of(batch.chromosome, batch.position)
        self.placed += int(np.count_nonzero(locus[usable]))
        first, last = self._coverage.first[batch.chromosome], self._coverage.last[batch.chromosome]
        in_reach = (locus >= first - NEARBY) & (locus <= last + NEARBY)
        in_reach[locus == 0] = not 0 < self._n_chromosomes < 20
        in_reach |= self._n_chromosomes == 0
        self.in_reach += int((usable & (in_reach | (batch.reason == Reason.KEPT.value))).sum())
        self._unplaced += int((usable & ~in_reach & (locus == 0) & (batch.reason > 0)).sum())
        lost = np.flatnonzero(in_reach & (batch.reason > 0) & (np.abs(z) > GENOME_WIDE_Z))
        lost = lost[np.argsort(-np.abs(z[lost]))[:_SIGNALS_KEPT]].tolist()
        self._remember([(abs(z[at]), int(locus[at]), batch.name(at)) for at in lost])

    def add_lost_matches(self, records: np.ndarray, reason: Ints) -> None:
        self._left_out += np.bincount(reason, minlength=len(Reason))
        records = records[reason == Reason.CONFLICTING_DUPLICATE.value]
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

    @property
    def left_out(self) -> dict[str, int]:
        counts = {each.slug: int(self._left_out[each]) for each in Reason if each}
        return {slug: count for slug, count in counts.items() if count}

    @property
    def case_share(self) -> float:
        return float(np.median(self._case_shares)) if self._case_shares else np.nan

    def possible(self, traits: int = 1) -> int:
        """Matches. Of rows without a position, any chromosome is taken to hold at least 1%."""
        within = self.in_reach + self._unplaced * self._n_chromosomes // 100
        return min(within, traits * len(self._locus))

    def reasons(self, left_out: Mapping[str, int]) -> str:
        examples = {
            Reason(code).slug: f" (first on line {line}{f', {label[:40]!r}' if label else ''})"
            for code, (line, label) in self.example.items()
        }
        return ", ".join(f"{n:,} {slug}{examples.get(slug, '')}" for slug, n in left_out.items())

    def cautions(self, settled: Settled) -> list[Caution]:
        findings = (
            *self._on_left_out(settled.count),
            *self._on_effects(),
            *self._on_sizes(settled),
            *self._on_lost_signals(settled),
        )
        return [Caution(code, f"{self._name}: {text}") for code, text in findings]

    def _on_left_out(self, aligned: int) -> Iterator[tuple[str, str]]:
        left_out = self.left_out

        def among(*reasons: Reason) -> dict[str, int]:
            return {each.slug: left_out[each.slug] for each in reasons if each.slug in left_out}

        if ragged_rows := among(Reason.MALFORMED_ROW):
            text = f"rows of the wrong width were left out: {self.reasons(ragged_rows)}."
            yield "malformed-rows", text
        unusable = among(Reason.NO_EFFECT, Reason.NO_STANDARD_ERROR, Reason.NO_ALLELES)
        clashing = among(Reason.ALLELES_DIFFER, Reason.CONFLICTING_DUPLICATE)
        for counts, limit in ((unusable, 0.2 * self.rows), (clashing, 0.05 * aligned)):
            if sum(counts.values()) > limit:
                yield "many-left-out", f"{self.reasons(counts)}. Check those rows and columns."

    def _on_effects(self) -> Iterator[tuple[str, str]]:
        if self._usable < ENOUGH:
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

    def _on_sizes(self, settled: Settled) -> Iterator[tuple[str, str]]:
        n = settled.n[settled.n > 0]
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

    def _on_lost_signals(self, settled: Settled) -> Iterator[tuple[str, str]]:
        """A signal is lost if it beats all that were kept, or nothing near it is half as strong."""
        if not self._lost:
            return
        kept = settled.beta / settled.se
        np.nan_to_num(np.abs(kept, out=kept), copy=False)
        strongest = kept.max()
        strong = np.flatnonzero(kept > GENOME_WIDE_Z / np.sqrt(2))
        places, kept = self._locus[strong + settled.rows.start], kept[strong]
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
                f"top signals were left out: {', '.join(lost[:5])}{' and more' * (len(lost) > 5)}. "
                "The table of SNPs left out gives the reasons; a denser panel may hold them."
            )
            yield "top-signals-lost", text
