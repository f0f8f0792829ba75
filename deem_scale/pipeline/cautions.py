"""Warnings and notes about an analysis' inputs, as opposed to the checks on its fit."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from deem_scale.engine.survey import Survey
from deem_scale.errors import Caution
from deem_scale.estimator.combine import FEWEST_BLOCKS
from deem_scale.pipeline.imports import is_imported
from deem_scale.pipeline.inputs import Aligned, Prepared
from deem_scale.sumstats.format import NOTES
from deem_scale.sumstats.source import kind_of, with_role

_HARMLESS_IN_SELECTION = ("linear-model", "scale-unclear", "pre-filtered")  # it gives only weights
_NOTES = (*NOTES, "listed-snps-absent", "ld-signs-unchecked")
_FEWEST_SMALL_Z = 0.05  # as a share; a whole GWAS has far more, however strong the trait
_CLOSE_BP = 10_000
_MOST_CLOSE_SHARE = 0.2
_MOST_INDEPENDENT = 100_000


def about_inputs(prepared: Prepared, survey: Survey) -> tuple[list[Caution], list[Caution]]:
    """The warnings, and the notes, which call for no action."""
    found, notes = [*of_files(prepared), *_of_matching(prepared, survey)], set()
    found += of_independence(prepared)
    # A lost signal costs only precision, which matters in a region or for the strongest.
    if not survey.loss_is_notable and np.count_nonzero(survey.matched) >= FEWEST_BLOCKS:
        notes.add("top-signals-lost")
    if any(each.code == "winners-curse" for each in found):
        notes.add("pre-filtered")
    return sorted_out(found, notes)


def sorted_out(
    found: Sequence[Caution], more_notes: Collection[str]
) -> tuple[list[Caution], list[Caution]]:
    """The warnings and the notes. Each code comes once."""
    merged = [
        Caution(code, " ".join(each.message for each in found if each.code == code))
        for code in dict.fromkeys(each.code for each in found)
    ]
    notes = [each for each in merged if each.code in {*_NOTES, *more_notes}]
    return [each for each in merged if each not in notes], notes


def of_files(prepared: Aligned) -> Iterator[Caution]:
    for each in prepared.store.attributes["cautions"] if prepared.store else ():
        yield Caution(each["code"], f"LD store: {each['message']}")
    for role, file in prepared.files.items():
        kind = kind_of(role)
        for each in file.info.cautions:
            if (each.code != "top-signals-lost" or kind == "exposure") and (
                each.code not in _HARMLESS_IN_SELECTION or kind != "selection"
            ):
                is_text = not is_imported(prepared.gwas[role])
                message = with_role(each.message, kind) if is_text else each.message
                yield Caution(each.code, f"{role.capitalize()} GWAS: {message}")
    yield from prepared.cautions


def _of_matching(prepared: Prepared, survey: Survey) -> Iterator[Caution]:
    if lost := survey.lost_signals.tolist():
        examples = ", ".join(map(prepared.snp_name, lost[:3]))
        yield Caution(
            "top-signals-lost",
            f"Matching lost {len(lost):,} of the exposure's genome-wide significant signals, "
            f"such as {examples}: another GWAS lacks their SNPs, or they are palindromic. That "
            "costs precision. With --out, a table gives each reason.",
        )
    if prepared.sets.is_cursed and survey.small_z_share < _FEWEST_SMALL_Z:
        yield Caution(
            "winners-curse",
            "The exposure's z-scores are nearly all large, as in a list of top hits. If this same "
            "GWAS chose the SNPs, the estimate is biased and its interval invalid: a split cannot "
            "undo an earlier selection. Pass the whole GWAS with --ld, or SNPs chosen elsewhere.",
        )


def of_independence(prepared: Aligned) -> Iterator[Caution]:
    if not prepared.store and (sign := _sign_of_ld(prepared)):
        yield Caution(
            "not-independent",
            f"{sign}, so they seem not to be clumped. Taking correlated SNPs as independent gives "
            "a wrong estimate and an SE that is far too small. Use --ld, or clump them first.",
        )


def _sign_of_ld(prepared: Aligned) -> str | None:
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
