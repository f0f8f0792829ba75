"""Works out what to advise for a table without a header, from what its columns hold."""

from itertools import permutations

import numpy as np
import polars as pl

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.sumstats import cells
from deem_scale.sumstats.source import listed, option

_MOST_COLUMNS = 30
_NEARLY_ALL = 0.9


def no_header(name: str, line: int, rows: list[list[str]]) -> DeemError:
    width = min(len(rows[0]), _MOST_COLUMNS)
    whole = [row for row in rows if len(row) == len(rows[0])]
    roles = _guess({at + 1: pl.Series([row[at] for row in whole]) for at in range(width)})
    opening = f"{name} has no header: line {line} holds {listed(rows[0], 20)}."
    if not ({"effect_allele", "p"} <= roles.keys() and roles.keys() & {"id", "position"}):
        example = option("columns", "id=1,effect_allele=2,other_allele=3,beta=4,se=5")
        return DeemError(
            f"{opening} If it holds GWAS results, number its columns, as in {example}."
        )
    spelt = ",".join(f"{role}={at}" for role, at in sorted(roles.items(), key=lambda it: it[1]))
    return DeemError(
        f"{opening} By their content, its columns are {option('columns', spelt)}. Check in the "
        f"study's notes that column {roles['effect_allele']} is the effect allele, and pass that."
    )


def _guess(columns: dict[int, pl.Series]) -> dict[str, int]:
    def like(pattern: str) -> list[int]:
        shares = {at: each.str.contains(pattern).mean() for at, each in columns.items()}
        return [at for at, share in shares.items() if share > _NEARLY_ALL]  # type: ignore[operator]

    numbers = {at: cells.numbers(each) for at, each in columns.items()}
    numbers = {at: each for at, each in numbers.items() if np.isfinite(each).mean() > 0.5}
    roles = dict(
        zip(("effect_allele", "other_allele"), like(r"(?i)^([ACGT]+|[ID])$"), strict=False)
    )
    roles |= dict(zip(["id"], like(r"^rs\d") + like(cells.LOCUS), strict=False))
    roles |= _statistics(numbers)
    counts = [at for at in like(r"^\d+(\.\d\d?)?$") if np.nanmedian(numbers[at]) > 100]
    chromosomes = like(r"(?i)^(chr)?([1-9]|1\d|2[0-3]|X)$")
    if chromosomes and counts:
        position = max(counts, key=lambda at: (columns[at].n_unique(), np.nanmedian(numbers[at])))
        if columns[position].n_unique() > _NEARLY_ALL * len(columns[position]):
            roles |= {"chromosome": chromosomes[0], "position": position}
            counts.remove(position)
    sizes = [at for at in counts if np.nanmedian(numbers[at]) < 1e7]
    return roles | ({"n": sizes[0]} if len(sizes) == 1 else {})


def _statistics(numbers: dict[int, Floats]) -> dict[str, int]:
    """The effect, SE and p that fit each other, if any do."""
    from scipy.special import ndtr

    varied = {at: each for at, each in numbers.items() if np.nanmin(each) < np.nanmax(each)}
    best, least = {}, 0.03
    for effect, se in permutations(numbers, 2):
        role = "odds_ratio" if np.nanquantile(numbers[effect], 0.25) > 0.8 else "beta"
        with np.errstate(all="ignore"):
            beta = np.log(numbers[effect]) if role == "odds_ratio" else numbers[effect]
            implied = np.log(2 * ndtr(-np.abs(beta) / numbers[se]))
            for p in varied.keys() - {effect, se}:
                gaps = np.abs(1 - np.log(numbers[p]) / implied)
                if (gap := np.median(np.nan_to_num(gaps, nan=np.inf))) < least:
                    best, least = {role: effect, "se": se, "p": p}, gap
    return best
