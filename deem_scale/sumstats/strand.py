"""Compares frequencies with the reference's, and settles the strand of A/T and C/G SNPs."""

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.sumstats.format import Palindrome
from deem_scale.sumstats.index import FLIPPED, PALINDROME, SWAPPED
from deem_scale.sumstats.settling import UNMATCHED

AMBIGUOUS_FREQUENCY = 0.08  # within this of 0.5, a frequency does not tell the alleles apart
MIN_EVIDENCE = 20  # SNPs
MIN_OPPOSED = 3  # SNPs; so many are evidence even in a short list
ONE_STRAND = 0.99


def sides(frequency: Floats, reference_frequency: Floats) -> Ints:
    """1 where two frequencies are on the same side of 0.5, -1 if opposite, 0 if unclear."""

    def side(values: Floats) -> Ints:
        high, low = values >= 0.5 + AMBIGUOUS_FREQUENCY, values <= 0.5 - AMBIGUOUS_FREQUENCY
        return high.astype(np.int8) - low

    return side(frequency) * side(reference_frequency)


def opposed_share(clear: int, opposed: int) -> float:
    return float(opposed / clear) if clear >= MIN_EVIDENCE or opposed >= MIN_OPPOSED else 0.0


def settle_palindromes(
    how: Ints, side: Ints, on_other_strand: int, noise: float
) -> tuple[Ints, dict[str, int]]:
    """The column `palindrome`, and the SNPs counted by how they were aligned."""
    matched = how != UNMATCHED
    palindromic = matched & (how & PALINDROME > 0)
    plain = how[matched & ~palindromic]
    flipped, swapped = (int(np.count_nonzero(plain & bit)) for bit in (FLIPPED, SWAPPED))
    both = int(np.count_nonzero(plain & (FLIPPED | SWAPPED) == FLIPPED | SWAPPED))
    codes = _codes(palindromic, side, len(plain) - flipped, flipped + on_other_strand, noise)
    return codes, {
        "same": len(plain) - flipped - swapped + both,
        "swapped": swapped - both,
        "strand-flipped": flipped,
        "palindromic-as-labelled": int(np.count_nonzero(codes == Palindrome.AS_LABELLED.value)),
        "palindromic-reversed": int(np.count_nonzero(codes == Palindrome.REVERSED.value)),
        "palindromic-unresolved": int(np.count_nonzero(codes == Palindrome.UNRESOLVED.value)),
    }


def _codes(palindromic: Bools, side: Ints, plain: int, flipped: int, noise: float) -> Ints:
    """`plain` and `flipped` count the other SNPs by strand; `noise` is their opposed share."""
    side = side[palindromic]
    strand = 0
    if plain + flipped >= MIN_EVIDENCE and max(plain, flipped) >= ONE_STRAND * (plain + flipped):
        strand = 1 if plain > flipped else -1
    # Some pipelines mend the strand of all SNPs but the palindromic ones.
    against = opposed_share(int(np.count_nonzero(side)), int(np.count_nonzero(side * strand < 0)))
    if strand and against <= noise + 0.1:
        side = np.where(side == -strand, 0, strand)
    codes = np.zeros(len(palindromic), np.uint8)
    by_side = [Palindrome.REVERSED, Palindrome.UNRESOLVED, Palindrome.AS_LABELLED]
    codes[palindromic] = np.array(by_side, np.uint8)[side + 1]
    return codes
