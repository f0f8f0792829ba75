"""Turns any GWAS into batches of rows with one meaning: an allele, its effect and the SE."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.genome_builds import named_build
from deem_scale.sumstats import agreement, cell_parts, cells, traits
from deem_scale.sumstats.columns import Mapped, map_columns
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.layouts import EFFECTS, plain_name
from deem_scale.sumstats.places import Chain, Place, places_of
from deem_scale.sumstats.reading_plan import OF_THE_SNP, Planner
from deem_scale.sumstats.source import Gwas, listed, option
from deem_scale.sumstats.statistics import RATIOS, Numbers, are_ratios
from deem_scale.sumstats.tables.base import FILE, LINE, MALFORMED, Frames
from deem_scale.sumstats.tables.opening import open_table
from deem_scale.sumstats.traits import Chooser, SeveralTraitsError, TraitColumns
from deem_scale.textio.compression import Advance

_SAMPLE_BYTES = 2**18
_MOST_SAMPLES = 1000  # sorting can put many empty rows first
_SAMPLE_ROWS = 2000
_MOST_SAMPLED_COLUMNS = 200
_LISTING_BATCHES = 32
_DIGIT_BASES = {"1": "A", "2": "C", "3": "G", "4": "T"}


@dataclass(frozen=True)
class Rows:
    """What is left of a batch once its text has been matched."""

    line: Ints
    chromosome: Ints  # 0 where unknown, as is position
    position: Ints
    beta: Floats
    se: Floats
    n: Floats
    frequency: Floats
    case_share: Floats
    reason: Ints

    @property
    def usable(self) -> Bools:
        """Whether a row has all that it needs, be it in the reference or not."""
        return (self.reason == Reason.KEPT.value) | (self.reason >= Reason.NOT_IN_REFERENCE.value)

    def name(self, at: int) -> str:
        return f"line {self.line[at]}"


@dataclass(frozen=True)
class Batch(Rows):
    label: pl.Series  # the id as written, or the position
    id: pl.Series
    effect_allele: pl.Series
    other_allele: pl.Series
    traits: pl.DataFrame  # the columns that could name a trait

    def name(self, at: int) -> str:
        return self.label[at] or ""


class GwasReader:
    """`role` chooses among the studies of a table that has them side by side."""

    def __init__(self, gwas: Gwas, role: str = "") -> None:
        self.gwas, self.role, self.table = gwas, role, open_table(gwas, role)
        self.name, self.other_traits = self.table.name, 0  # the rows that `trait` leaves out
        mapped, sample = self._map(self.table.columns)
        effects = [mapped.roles[each] for each in EFFECTS if each in mapped.roles]
        cautions = []
        if self._harmonisation_failed(effects, sample):
            kept = (c for c in self.table.columns if c[:3].lower() != "hm_" or "rsid" in c.lower())
            mapped, sample = self._map(list(kept))
            text = f"has no value in {effects[0]}, so its original columns were read."
            cautions.append(Caution("original-columns", f"{self.name} {text}"))
        self.plan = plan = Planner(gwas, self.table, mapped, sample).plan()
        self.layout, self.cautions = mapped.layout, cautions + plan.cautions
        self._first_cautions = self.cautions
        self.group = mapped.group or self.table.group
        self.trait_columns = self._trait_columns(mapped, sample, plan.roles.values())
        sample = cell_parts.with_parts(sample, plan.roles.values())
        others = self._other_places(mapped, sample)
        chain = Chain(gwas.chain) if gwas.chain else None
        self.places = places_of(plan.roles, others, sample, plan.decimal_comma, chain)
        self.place = self.places[0]
        self.has_rsids = "id" in plan.roles and cells.hold_rsids(sample[plan.roles["id"]])
        self._sample = sample.head(1)

    @property
    def roles(self) -> dict[str, str]:
        unplaced = {r: c for r, c in self.plan.roles.items() if r not in ("position", "locus")}
        return (
            self.plan.roles if self.place == self.places[0] else unplaced | {**self.place.columns}
        )

    @property
    def used_columns(self) -> list[str]:
        return self._stored(self.roles.values())

    @property
    def stated_build(self) -> str | None:
        """Of the positions that are read, before any lifting."""
        columns = list(self.place.columns.values())
        in_ids = " ".join(self._sample[each][0] or "" for each in columns)
        texts = (" ".join(columns).replace("G", " G"), in_ids, self.table.preamble, self.name)
        return next(filter(None, map(named_build, texts)), None)

    def batches(self, size: int, advance: Advance = None) -> Iterator[Batch]:
        plan, self.other_traits = self.plan, 0
        checked = agreement.Agreement(self.name, plan.roles, plan.effect, plan.spread)
        for frame in self.frames([self.place], size, advance):
            with np.errstate(all="ignore"):
                batch = self.convert(frame, self.place)
                first = slice(agreement.ROWS_A_BATCH)
                beta = np.where(batch.reason[first], np.nan, batch.beta[first])
                checked.add(self._numbers(frame.head(first.stop)), beta, batch.se[first])
            yield batch
        self.cautions = [*self._first_cautions, *checked.cautions()]
        if self.table.doubtful_column in self.used_columns:
            text = (
                f"has no line end after its last row. If it was cut short there, rows are missing "
                f"and the last {self.table.doubtful_column} is wrong; check its size."
            )
            self.cautions.append(Caution("no-final-line-end", f"{self.name} {text}"))

    def frames(self, places: Iterable[Place], size: int, advance: Advance = None) -> Frames:
        """The chosen trait's rows, with what `convert` needs for these places."""
        names = [*self.plan.roles.values(), *(c for each in places for c in each.columns.values())]
        for frame in self._chosen([*names, *self.trait_columns.names], size, advance):
            yield cell_parts.with_parts(frame, dict.fromkeys(names))

    def several_traits(self, column: str, seen: Iterable[str], scanned: str = "") -> DeemError:
        values = dict.fromkeys(seen)
        with closing(self._chosen([column], 2**22)) as frames:
            for frame in islice(frames, _LISTING_BATCHES):
                values |= dict.fromkeys(traits.first_values(frame[column]))
                if len(values) > traits.MOST_LISTED:
                    break
        names = sorted(values)
        choice = option("trait", self.choosing(column, names[0]) if self._chooser else names[0])
        where = "its files are" if column == FILE else f"column {column} holds"
        scan = f"or analyse each with `deem batch --scan{' outcome' * (self.role == 'outcome')}`"
        return SeveralTraitsError(
            f"{self.name} has results for several traits: {where} "
            f"{listed(names, traits.MOST_LISTED)}. Choose one, as with {choice}, "
            f"{f'to scan its values of {scanned}' if scanned else scan}. "
            f"If they are all one trait, pass {option('columns', 'trait=')}.",
            column,
        )

    @property
    def chosen(self) -> dict[str, str]:
        """The value in each column that the rows were chosen by."""
        if not self._chooser:
            return {}
        return self._chooser.conditions or {
            self._chooser.matched_column or "": self.gwas.trait or ""
        }

    def choosing(self, column: str, value: str) -> str:
        """The trait option that narrows the present choice to this value."""
        return ",".join(map("=".join, (self.chosen | {column: value}).items()))

    def _map(self, columns: list[str]) -> tuple[Mapped, pl.DataFrame]:
        gwas = self.gwas
        self._chooser: Chooser | None = None
        asked = gwas.population if not self.table.group else None
        mapped = map_columns(self.name, columns, gwas.columns or {}, asked or gwas.trait, self.role)
        groups = {plain_name(each) for each in (mapped.group, self.table.group) if each}
        if gwas.population and plain_name(gwas.population) not in groups:
            raise DeemError(
                f"{self.name} has no set of results called {gwas.population}. Leave out the "
                f"population option, or choose among rows with {option('trait', gwas.population)}."
            )
        named = self._stored([*mapped.roles.values(), *mapped.id_candidates, *mapped.positions])
        sampled = list(dict.fromkeys([*named, *columns[:_MOST_SAMPLED_COLUMNS]]))
        needed = mapped.roles.get("effect_allele") or next(
            mapped.roles[each] for each in EFFECTS if each in mapped.roles
        )
        sample = self._first_rows(sampled, self._stored([needed])[0])
        if gwas.trait and plain_name(gwas.trait) not in groups:
            found = self._trait_columns(mapped, sample, mapped.roles.values())
            self._chooser = Chooser(self.name, gwas.trait, columns, found)
            sample = self._first_rows(sampled, self._stored([needed])[0])
        return mapped, sample

    def _first_rows(self, columns: list[str], needed: str) -> pl.DataFrame:
        """The first batch with a value in `needed`, or the first rows of the chosen trait."""
        found: list[pl.DataFrame] = []
        size = _SAMPLE_BYTES * (8 if self._chooser else 1)
        with closing(self._chosen(columns, size)) as frames:
            for frame in islice(frames, _MOST_SAMPLES):
                found = [frame]
                if cells.text(frame[needed]).count():
                    break
        if not found:
            raise DeemError(f"{self.name} has a header but no rows. Pass a table of GWAS results.")
        skipped = int(cells.text(found[0][needed]).is_not_null().arg_max() or 0)
        return found[0].slice(skipped, _SAMPLE_ROWS)

    def _chosen(self, names: Iterable[str], size: int, advance: Advance = None) -> Frames:
        if not self._chooser:
            yield from self.table.batches(self._stored(names), size, advance)
            return
        found = False
        for frame in self.table.batches(
            self._stored([*names, *self._chooser.columns]), size, advance
        ):
            kept = self._chooser(frame)
            self.other_traits += frame.height - kept.height
            if kept.height:
                found = True
                yield kept
        if not found:
            raise self._chooser.nothing_found()

    def _stored(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(cell_parts.column_of(each, self.table.columns) for each in names))

    def _harmonisation_failed(self, effects: list[str], sample: pl.DataFrame) -> bool:
        if not effects[0].lower().startswith("hm_") or self.gwas.columns:
            return False
        originals = [each[3:] for each in effects if each[3:] in sample.columns]
        filled = [any(cells.text(sample[c]).count() for c in each) for each in (effects, originals)]
        return filled == [False, True]

    def _trait_columns(
        self, mapped: Mapped, sample: pl.DataFrame, used: Iterable[str]
    ) -> TraitColumns:
        if (self.gwas.columns or {}).get("trait") == "":
            return TraitColumns()
        known = [mapped.roles["trait"]] if "trait" in mapped.roles else []
        known += [FILE] * self.table.has_unlike_files
        taken = {*used, *mapped.foreign, *mapped.positions, LINE, MALFORMED}
        taken |= {column for role, column in mapped.roles.items() if role != "test"}
        return TraitColumns.among(sample, (c for c in sample.columns if c not in taken), known)

    def _other_places(self, mapped: Mapped, sample: pl.DataFrame) -> list[dict[str, str]]:
        roles, given = self.plan.roles, self.gwas.columns or {}
        if given.keys() & {"chromosome", "position"}:
            return []
        if "id" in roles and cells.hold_rsids(sample[roles["id"]]) and not self.gwas.chain:
            return []
        columns = mapped.positions if "chromosome" in roles else []
        pairs = [{"chromosome": roles["chromosome"], "position": each} for each in columns]
        return pairs + [{"locus": each} for each in mapped.id_candidates]

    def _numbers(self, frame: pl.DataFrame) -> Numbers:
        column = {role: frame[name] for role, name in self.plan.roles.items()}
        return Numbers(column, self.plan.decimal_comma)

    def convert(self, frame: pl.DataFrame, place: Place) -> Batch:
        plan, numbers = self.plan, self._numbers(frame)
        column = numbers.column
        nothing = pl.repeat(None, frame.height, dtype=pl.String, eager=True)
        label = column.get("id", column.get("locus", nothing))
        ids = cells.ids(column.get("id", nothing))
        chromosome, position, turned = place.read(frame, plan.decimal_comma)
        if place != self.places[0]:  # an id that is a position may be of the other build
            ids = ids.set(ids.str.contains(cells.LOCUS).fill_null(False), None)
        if label.null_count() or ids.null_count():
            spelt = (
                pl.Series(chromosome).cast(pl.String) + ":" + pl.Series(position).cast(pl.String)
            )
            label = cells.text(label).fill_null(spelt.set(pl.Series(position == 0), ""))
        effect_allele, other_allele = self._alleles(numbers, nothing, turned)
        position[
            turned & (effect_allele.str.len_bytes() != other_allele.str.len_bytes()).to_numpy()
        ] = 0
        if self.gwas.n or self.gwas.cases:
            n = np.full(frame.height, plan.n)
        else:
            n = numbers.sizes(frame.height, plan.n, plan.roles.get("n", "").lower().endswith("eff"))
        beta, se = numbers.effects(plan.effect, plan.spread, n)
        frequency = cells.numbers(column.get("frequency", nothing), plan.decimal_comma)
        frequency[(frequency < 0) | (frequency > 1)] = np.nan

        # Later assignments win, so reasons go from last to first.
        reason = np.zeros(frame.height, np.uint8)
        unplaced = Reason.NOT_LIFTED if place.chain else Reason.NO_ID_OR_POSITION
        reason[ids.is_null().to_numpy() & (position == 0)] = unplaced
        no_alleles = (effect_allele == "") | (effect_allele == other_allele)
        reason[no_alleles.to_numpy()] = Reason.NO_ALLELES
        reason[~((se > 1e-100) & (se < 1e100))] = Reason.NO_STANDARD_ERROR
        reason[~(np.abs(beta) < 1e100)] = Reason.NO_EFFECT
        for role, mark in (("flag", "true|t|1"), ("keep", "false|f|0")):
            if role in column:
                marked = column[role].str.contains(rf"(?i)^\s*({mark})\s*$").fill_null(False)
                reason[marked.to_numpy()] = Reason.FLAGGED_BY_SOURCE
        if "test" in column:
            additive = cells.text(column["test"]).str.contains(OF_THE_SNP).fill_null(True)
            reason[~additive.to_numpy()] = Reason.OTHER_TEST
        reason[frame[MALFORMED].to_numpy()] = Reason.MALFORMED_ROW
        self._require_scale(numbers, beta, reason != Reason.OTHER_TEST)
        figures = beta, se, n, frequency, numbers.case_shares(n), reason
        texts = label, ids, effect_allele, other_allele, frame[self.trait_columns.names]
        return Batch(frame[LINE].to_numpy(), chromosome, position, *figures, *texts)

    def _alleles(
        self, numbers: Numbers, nothing: pl.Series, turned: Bools
    ) -> tuple[pl.Series, pl.Series]:
        column = numbers.column
        effect, other = column["effect_allele"], column.get("other_allele", nothing)
        if "ref" in column:
            is_ref = effect.str.to_uppercase() == column["ref"].str.to_uppercase()
            is_ref &= (effect != column["alt"]).fill_null(True)
            other = column["alt"].zip_with(is_ref.fill_null(False), column["ref"])
        if self.plan.digit_alleles:
            effect, other = (it.str.strip_chars().replace(_DIGIT_BASES) for it in (effect, other))
        effect, other = cells.alleles(effect, other)
        if turned.any():
            where = pl.Series(turned)
            effect, other = (
                it.replace(cells.COMPLEMENT).zip_with(where, it) for it in (effect, other)
            )
        return effect, other

    def _require_scale(self, numbers: Numbers, beta: Floats, additive: Bools) -> None:
        effect = self.plan.effect
        if effect in RATIOS and np.isnan(beta[additive]).mean() > 0.1:
            values = numbers[effect][additive]
            if np.count_nonzero(values < 0) <= 0.1 * np.isfinite(values).sum():
                return
            role, held, cause = "beta", "ratios", "many values are negative"
        elif effect == "beta" and are_ratios(beta[additive]):
            role, held, cause = "odds_ratio", "betas", "its values are all positive and centre on 1"
        else:
            return
        name = self.plan.roles[effect]
        raise DeemError(
            f"Column {name} of {self.name} does not hold {held}: {cause}. "
            f"Read it with {option('columns', f'{role}={name}')}."
        )
