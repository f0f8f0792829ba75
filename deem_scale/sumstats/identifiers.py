"""Chooses the columns of ids and of chr:pos text by what they hold, as their names mislead."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from deem_scale.sumstats import cell_parts, cells
from deem_scale.sumstats.layouts import UNNAMED, plain_name

_OF_ANOTHER_SNP = re.compile(r"(?i)lead|index|top|proxy|target|tag|sentinel|cond|near")


def by_content(
    roles: Mapping[str, str], candidates: Sequence[str], sample: pl.DataFrame, id_is_given: bool
) -> dict[str, str]:
    """`roles` with `id` and `locus` settled. `candidates` are in order of preference."""
    roles = dict(roles)
    placed = roles.keys() >= {"chromosome", "position"}
    if not (placed or candidates):
        candidates = [it.name for it in sample.select(pl.col(pl.String)) if _holds_own_loci(it)]
    loci = {each: np.count_nonzero(cells.loci(sample[each])[1] > 0) for each in candidates}
    if any(loci.values()):
        roles["locus"], placed = max(loci, key=loci.__getitem__), True
    if id_is_given:
        return roles
    for column in candidates:
        if _count_rsids(sample[column]):
            return roles | {"id": column}
    if len(others := _unnamed_rsids(sample.drop(candidates))) == 1:
        return roles | {"id": others[0]}
    if "id" in roles:
        # Row numbers would pair unrelated SNPs of two files.
        numbers = cells.text(sample[roles["id"]]).drop_nulls().str.contains(r"^[0-9]+$")
        if plain_name(roles["id"]) in UNNAMED or (placed and numbers.any() and numbers.all()):
            del roles["id"]
    return roles


def _count_rsids(column: pl.Series) -> int:
    found = cells.ids(column)
    return found.filter(found.str.contains(cells.RSID)).n_unique()


def _holds_own_loci(column: pl.Series) -> bool:
    own = column.filter(column.str.contains(cells.LOCUS)).n_unique() > len(column) / 2
    return own and not _OF_ANOTHER_SNP.search(column.name)


def _unnamed_rsids(sample: pl.DataFrame) -> list[str]:
    """Columns, or their parts, that give most rows an rsID of their own."""
    found = []
    for column in sample.select(pl.col(pl.String)):
        if column.str.contains(r"rs\d").any() and not _OF_ANOTHER_SNP.search(column.name):
            keys = [key for key in cell_parts.keys_in(column) if plain_name(key) in ("rsid", "rs")]
            name = f"{column.name}:{keys[0]}" if keys else column.name
            if keys or _count_rsids(column) > len(column) / 2:
                found.append(name)
    return found
