"""What each form of DEEM is called, and how outputs describe it."""

from typing import NamedTuple

from deem_scale.estimator.variants import AS_PUBLISHED, SPLIT, THREE_GWAS, Estimator


class Description(NamedTuple):
    estimator: Estimator
    label: str  # in tables
    title: str  # in the terminal
    method: str  # for the methods paragraph, as are the next three
    selected_in: str = "a separate GWAS of the exposure"
    dropped: str = "weaker"  # of two SNPs in strong LD
    counted: str = ""
    note: str = ""  # under a figure
    notice: str = ""  # at the top of the report


ROBUST_LABEL = "Robust estimate (our extension)"
_ALL = (
    Description(
        THREE_GWAS,
        "DEEM",
        "DEEM",
        "We used deem-scale's default estimator, which adds corrections to the published one.",
    ),
    Description(
        AS_PUBLISHED,
        "DEEM as published",
        "DEEM as published",
        "We used the estimator as published, with no further correction.",
    ),
    Description(
        SPLIT,
        "DEEM, split extension",
        "DEEM on a split exposure GWAS (our extension, not the paper's estimator)",
        "With no separate GWAS to select SNPs, we used an extension by deem-scale, which is not "
        "the estimator of that paper: the exposure GWAS was split into two independent parts by "
        "adding and subtracting random noise, and the score was averaged over several splits "
        "(seed {seed}).",
        selected_in="one part of each split",
        dropped="later by position",
        counted=" over all splits",
        note="No selection GWAS: an extension by deem-scale, not the DEEM paper's estimator.",
        notice="DEEM as published needs a third GWAS to select SNPs. None was given, so deem-scale "
        "split the exposure GWAS in two with random noise.",
    ),
)
DESCRIPTIONS = {each.estimator.name: each for each in _ALL}
