"""Tables with a row for each SNP and trait: which columns could name it, and choosing one."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.sumstats.layouts import plain_name
from deem_scale.sumstats.source import listed, option
from deem_scale.sumstats.tables.base import FILE

MOST_CANDIDATES = 12
MOST_LISTED = 10
_SURE = re.compile(
    r"(trait|pheno(type)?|phecode|exposure|outcome|analyte|metabolite|biomarker|somamer|aptamer"
    r"|moleculartrait|endpoint)(id|name|code|label)?|id(exposure|outcome|selection)|studyid|seqid"
)
_SURE_IF_SHARED = re.compile(r"(probe|cpg|assay|protein)(id|name)?")  # else it is the SNP's own
_LIKELY = re.compile(r"probe|prot|cpg|assay|transcript|feature|tissue|cell|term|test")
GENE = re.compile(r"gene|entrez|symbol|ensembl|hgnc")
NEARBY = re.compile(r"near|closest|mapped|annot")
# Text that belongs to a SNP: alleles, a meta-analysis' directions, and lists of figures.
_OF_A_SNP = r"(?i)^([-+?0]+|[-+]?[\d.e-]+([;,/|][-+]?[\d.ena-]+)+)$|="
_ALLELES = r"(?i)^[ACGT]+([/_][ACGT]+)?$"
_AN_ID = rf"{cells.LOCUS}|^rs\d"
_NUMBERED = re.compile(
    r"(entrez|gene|entrezgene|ncbigene|probe|protein|analyte)(id|no|number|code)?"
)
_MOST_CODES = 0.2  # distinct values of a column of numbers, as a share of the rows


class SeveralTraitsError(DeemError):
    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True)
class TraitColumns:
    """`sure` columns name traits by their headings; the `others` might, the likeliest first."""

    sure: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    numeric: frozenset[str] = frozenset()

    @classmethod
    def among(
        cls, sample: pl.DataFrame, unused: Iterable[str], known: Sequence[str]
    ) -> "TraitColumns":
        """`known` are the trait columns that the layout or the user names."""
        sure, others, numeric = list(known), [], set()
        for name in (each for each in unused if each not in known):
            values = cells.text(sample[name]).drop_nulls()
            is_filled = len(values) == len(sample) and not values.is_in(["-", "0"]).any()
            is_shared = is_filled and 2 * values.n_unique() <= len(values)
            plain = plain_name(name)
            if _SURE.fullmatch(plain) or (is_shared and _SURE_IF_SHARED.fullmatch(plain)):
                sure.append(name)
            elif values.is_empty():
                continue
            elif cells.are_numbers(values) and not _NUMBERED.fullmatch(plain):
                are_whole = values.str.contains(r"^\d+$").all()
                if values.n_unique() <= max(
                    1, min(_MOST_CODES * len(values), 10**9 if are_whole else 10)
                ):
                    others.append(name)
                    numeric.add(name)
            elif _rank(name) < 2 or not _belongs_to_snps(values):
                others.append(name)
        others.sort(key=lambda name: (name in numeric, _rank(name)))
        return cls(tuple(sure), tuple(others[:MOST_CANDIDATES]), frozenset(numeric))

    @property
    def names(self) -> list[str]:
        return [*self.sure, *self.others]

    def is_likely(self, name: str) -> bool:
        return name not in self.numeric and _rank(name) < 2

    def to_scan(self, taken: Collection[str]) -> tuple[str | None, bool]:
        """A first guess at the column of traits, and whether its name or its kind bears it out."""
        left = [each for each in self.names if each not in taken]
        texts = [each for each in left if each not in self.numeric]
        named = [each for each in left if each in self.sure or self.is_likely(each)]
        return next(iter(named or left), None), bool(named) or len(texts) == 1


def _rank(name: str) -> int:
    plain = plain_name(name)
    if NEARBY.search(plain) or name == FILE:
        return 3
    return 0 if _LIKELY.search(plain) else 1 if GENE.search(plain) else 2


def _belongs_to_snps(values: pl.Series) -> bool:
    def mostly(pattern: str) -> bool:
        return values.str.contains(pattern).sum() > len(values) / 2

    # An intron or a peak is named by its place too, but many SNPs share it.
    is_own_id = mostly(_AN_ID) and 2 * values.n_unique() > len(values)
    return mostly(_OF_A_SNP) or is_own_id or (mostly(_ALLELES) and values.n_unique() > 1)


def conditions(trait: str, columns: Collection[str]) -> dict[str, str]:
    """From "gene=IL6R,tissue=liver". Empty if `trait` is a plain value."""
    names = "|".join(map(re.escape, sorted(filter(None, columns), key=len, reverse=True)))
    before, *pairs = re.split(rf"(?:^|,)({names})=", trait)
    return {} if before else dict(zip(pairs[::2], pairs[1::2], strict=True))


class Chooser:
    """Keeps the rows of one trait. A plain value may be in any column that could name traits."""

    def __init__(
        self, table: str, trait: str, columns: Collection[str], found: TraitColumns
    ) -> None:
        self._table, self._trait = table, trait.strip()
        self.conditions = conditions(self._trait, columns)
        self.columns = list(self.conditions) or found.names
        self.matched_column: str | None = None
        self._matches = dict.fromkeys(self.columns, 0)
        self._rows, self._seen = 0, {column: dict[str, None]() for column in self.columns}
        if not self.columns:
            raise DeemError(
                f"{table} has no column that seems to name traits. If one does, pass "
                f"{option('trait', f'COLUMN={self._trait}')}; otherwise leave out that option."
            )

    def __call__(self, frame: pl.DataFrame) -> pl.DataFrame:
        tests = frame.select(
            pl.selectors.by_name(column)
            .str.strip_chars()
            .eq_missing(self.conditions.get(column, self._trait))
            for column in self.columns
        )
        joined = pl.all_horizontal if self.conditions else pl.any_horizontal
        kept = frame.filter(tests.select(joined(pl.all())).to_series())
        self._rows += kept.height
        for column, seen in self._seen.items():
            self._matches[column] += int(tests[column].sum())
            if not self._rows and len(seen) <= MOST_LISTED:
                seen |= dict.fromkeys(first_values(frame[column]))
        holding = [column for column, count in self._matches.items() if count]
        self.matched_column = next(iter(holding), None)
        if not self.conditions and any(self._matches[each] < self._rows for each in holding):
            raise DeemError(
                f"{self._table} has {self._trait!r} in columns {listed(holding)}, in different "
                f"rows. Say which, as with {option('trait', f'{holding[0]}={self._trait}')}."
            )
        return kept

    def nothing_found(self) -> DeemError:
        holds = "; ".join(
            f"{column} holds {listed(list(seen), MOST_LISTED)}"
            for column, seen in list(self._seen.items())[:3]
        )
        return DeemError(
            f"{self._table} has no row of the trait {self._trait!r}. Column {holds}. "
            f"Pass one as it is spelt there, with {option('trait', 'NAME')}."
        )


def first_values(column: pl.Series) -> list[str]:
    """The column's own name is left out, as it comes back where files were joined."""
    values = cells.text(column.unique(maintain_order=True)).drop_nulls().head(MOST_LISTED + 2)
    return [each for each in values if each != column.name]
