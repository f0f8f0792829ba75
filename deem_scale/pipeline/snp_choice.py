"""The reference's SNPs that the options keep: a region, less excluded regions and listed SNPs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deem_scale.arrays import Bools
from deem_scale.engine.jobs import Barred
from deem_scale.engine.matching import Fate
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.store import LdStore
from deem_scale.request.options import SnpOptions
from deem_scale.request.regions import parse_region
from deem_scale.textio.chromosomes import chromosome_name

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference


def region_rows(store: LdStore | None, region: str) -> range:
    if store is None:
        raise DeemError("--region takes its positions from an LD store. Pass one as --ld.")
    chromosome, first, last = parse_region(region)
    blocks = store.blocks
    reached = (blocks.chromosome == chromosome) & (blocks.start <= last) & (blocks.stop >= first)
    if len(own := np.flatnonzero(reached)):
        start, stop = blocks.edges[[own[0], own[-1] + 1]].tolist()
        positions = store.array("variants/position", start, stop).astype(np.int64)
        if rows := range(*(start + np.searchsorted(positions, [first, last + 1])).tolist()):
            return rows
    covered = ", ".join(map(chromosome_name, dict.fromkeys(blocks.chromosome.tolist())))
    raise DeemError(
        f"The LD store {store.name} has no SNP in {region}. It covers chromosome {covered}; "
        "check the region and its genome build."
    )


def barred_by(options: SnpOptions, reference: "Reference") -> tuple[Barred | None, list[Caution]]:
    if not (options.exclude or options.extract or options.exclude_region):
        return None, []
    fate, cautions = np.zeros(reference.n_variants, np.int8), list[Caution]()
    # Later assignments win, so reasons go from last to first.
    if options.exclude:
        fate[_listed("--exclude", options.exclude, reference, cautions)] = Fate.EXCLUDED
    if options.extract:
        fate[~_listed("--extract", options.extract, reference, cautions)] = Fate.NOT_EXTRACTED
    if options.exclude_region:
        fate[_in_regions(options.exclude_region, reference)] = Fate.IN_EXCLUDED_REGION
    return Barred(0, fate), cautions


def _in_regions(regions: Sequence[str], reference: "Reference") -> Bools:
    chromosome, position = (reference.array(f"variants/{it}") for it in ("chromosome", "position"))
    if unplaced := np.count_nonzero(position == 0):
        raise DeemError(
            f"--exclude-region needs positions, and {reference.name} has none for {unplaced:,} "
            "SNPs. Add them, or list the SNPs with --exclude."
        )
    inside = np.zeros(len(position), bool)
    for code, first, last in map(parse_region, regions):
        inside |= (chromosome == code) & (position >= first) & (position <= last)
    return inside


def _listed(
    flag: str, items: Sequence[str], reference: "Reference", cautions: list[Caution]
) -> Bools:
    from deem_scale.sumstats.snp_lists import find_listed

    found, total, absent = find_listed(flag, items, reference)
    name = Path(items[0]).name + ", ..." * (len(items) > 1)
    if not found.any():
        text = (
            f"None of the {total:,} SNPs of {flag} {name} is in {reference.name}, whose ids look "
            f"like {reference.array('variants/id', 0, 1)[0]}. List such ids, or CHR:POSITION."
        )
        if flag == "--extract":
            raise DeemError(text)
        cautions.append(Caution("nothing-excluded", text))
    elif absent:
        text = f"{absent:,} of the {total:,} SNPs of {flag} {name} are not in {reference.name}."
        cautions.append(Caution("listed-snps-absent", text))
    return found
