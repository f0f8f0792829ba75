"""Warnings about an analysis' inputs, as opposed to the checks on its fit."""

from collections.abc import Iterator

import numpy as np

from deem_scale.engine.survey import Survey
from deem_scale.errors import Caution
from deem_scale.pipeline.inputs import Prepared

_FEWEST_SMALL_Z = 0.05  # as a share; a whole GWAS has far more, however strong the trait
_CLOSE_BP = 10_000
_MOST_CLOSE_SHARE = 0.2
_MOST_INDEPENDENT = 100_000


def about_inputs(prepared: Prepared, survey: Survey) -> Iterator[Caution]:
    for each in prepared.store.attributes["cautions"] if prepared.store else ():
        yield Caution(each["code"], f"LD store: {each['message']}")
    for role, file in prepared.files.items():
        for each in file.info.cautions:
            yield Caution(each.code, f"{role.capitalize()} GWAS: {each.message}")
    if lost := survey.lost_signals.tolist():
        yield Caution(
            "top-signals-lost",
            f"{len(lost):,} of the exposure's genome-wide significant signals are left out, such "
            f"as {', '.join(map(prepared.snp_name, lost[:3]))}: another GWAS lacks their SNPs, or "
            "they are palindromic. That costs precision. With --out, a table gives each reason.",
        )
    if prepared.sets.is_cursed and survey.small_z_share < _FEWEST_SMALL_Z:
        yield Caution(
            "winners-curse",
            "The exposure's z-scores are nearly all large, as in a list of top hits. If this same "
            "GWAS chose the SNPs, the estimate is biased and its interval invalid: a split cannot "
            "undo an earlier selection. Pass the whole GWAS with --ld, or SNPs chosen elsewhere.",
        )
    if not prepared.store and (sign := _sign_of_ld(prepared)):
        yield Caution(
            "not-independent",
            f"{sign}, so they seem not to be clumped. Taking correlated SNPs as independent gives "
            "a wrong estimate and an SE that is far too small. Use --ld, or clump them first.",
        )


def _sign_of_ld(prepared: Prepared) -> str | None:
    """The reference made from the exposure is sorted by position, and has 0 where it has none."""
    reference = prepared.reference
    chromosome, position = (
        reference.array(f"variants/{each}") for each in ("chromosome", "position")
    )
    close = (np.diff(position) < _CLOSE_BP) & (np.diff(chromosome) == 0) & (position[:-1] > 0)
    if (share := close.sum() / reference.n_variants) > _MOST_CLOSE_SHARE:
        return f"{share:.0%} of the SNPs are within {_CLOSE_BP // 1000} kb of the next"
    if reference.n_variants > _MOST_INDEPENDENT:
        return f"There are {reference.n_variants:,} SNPs"
    return None
