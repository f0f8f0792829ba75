"""Numbers, names and the answer in words, the same in the page, the figures and the tables."""

import math
from collections.abc import Sequence

from deem_scale.result import scales
from deem_scale.result.estimates import Estimate, of_result, of_robust, preferred
from deem_scale.result.record import Record, Result

Pieces = Sequence[tuple[float, float]]

# Why SNPs and rows are left out, where the slug does not say it well enough.
_REASONS = {
    "outside-region": "outside the region",
    "in-excluded-region": "in an excluded region",
    "not-extracted": "not in the list to extract",
    "excluded": "in the list to exclude",
    "not-in-selection": "not in the selection GWAS",
    "not-in-exposure": "not in the exposure GWAS",
    "not-in-outcome": "not in the outcome GWAS",
    "palindromic": "palindromic",
    "monomorphic": "no variation in the LD panel",
    "above-p-threshold": "above the p-value threshold",
    "in-ld-with-stronger": "in LD with a stronger SNP",
    "rare-in-panel": "too rare in the LD panel",
    "outlying-se": "outlying standard error",
    "never-selected": "selected in no split",
    "not-in-reference": "not in the reference",
}


def sentence(text: str) -> str:
    """With a capital first letter, unless that is a symbol such as β."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def reason(slug: str) -> str:
    return _REASONS.get(slug, slug.replace("-", " "))


def count(value: int | None) -> str:
    return "–" if value is None else f"{value:,}"


def number(value: float | None, decimals: int | None = None) -> str:
    """To three significant digits, unless `decimals` are given and suit its size."""
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if decimals is not None and decimals <= 6 and abs(value) < 1e6:
        return f"{value:.{decimals}f}".replace("-", "−")
    digits = 3 if decimals is None else 4
    return _with_power(f"{value:.{digits}g}")


def p_value(value: float | None) -> str:
    if value is None:
        return "–"
    if value < 1e-300:
        return f"< {_with_power('1e-300')}"
    return _with_power(f"{value:.1e}" if value < 1e-3 else f"{value:#.2g}")


def threshold(value: float) -> str:
    return _with_power(f"{value:g}")


def _with_power(text: str) -> str:
    mantissa, _, power = text.partition("e")
    raised = str(int(power or 0)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return mantissa.replace("-", "−") + (f"\u00a0×\u00a010{raised}" if power else "")


def decimals_for(se: float) -> int:
    """Enough for two significant digits of the standard error, and two at least."""
    return max(2, 1 - math.floor(math.log10(se)))


def as_ratio(logarithm: float) -> float:
    return math.inf if logarithm > 700 else math.exp(logarithm)


def effect(value: float | None, decimals: int | None = None, exponentiate: bool = False) -> str:
    if not exponentiate or value is None:
        return number(value, decimals)
    ratio = as_ratio(value)
    return number(ratio, decimals if 0.1 <= ratio < 100 else None)


def interval(pieces: Pieces, decimals: int | None = None, exponentiate: bool = False) -> str:
    ends = ([effect(end, decimals, exponentiate) for end in piece] for piece in pieces)
    return " or ".join(" to ".join(pair) for pair in ends) or "–"


def is_simulated(result: Record) -> bool:
    return any(each.get("simulated") for each in result.inputs.values())


def by_instruments(result: Result) -> dict[str, list[str]]:
    """The other methods that ran, by the sentence that describes their instruments."""
    users: dict[str, list[str]] = {}
    for name, values in result.methods.items():
        if not values["error"]:
            users.setdefault(values["instruments"], []).append(name)
    return users


def beyond_the_estimate(result: Result) -> list[str]:
    """What the robust estimate cannot remove: the other direction, and a confounder's size."""
    from deem_scale.diagnostics.verdict import REVERSE_P, SIGNIFICANT

    if not result.robust or not (reverse := of_robust(result, reverse=True)):
        return []
    said = ["The outcome's own loci are too few to test the reverse direction."]
    if result.robust["reverse"]["testable"]:
        said = [
            f"In the reverse direction, the robust estimate is {number(reverse.value)} "
            f"({_interval_phrase(reverse.pieces, None, False)})."
        ]
        if reverse.p_value is not None and REVERSE_P <= reverse.p_value < SIGNIFICANT:
            said[0] += (
                " That is weak evidence of a reverse effect; the verdict doubts the direction "
                f"only at p < {REVERSE_P}."
            )
    if (correlation := result.robust["genetic_correlation"]) is not None:
        se, share = result.robust["genetic_correlation_se"], result.robust["least_confounder_share"]
        needs = f"would have to carry at least {share:.0%} of the exposure's heritability"
        bound = f"so with no causal effect, a confounder {needs}"
        if abs(correlation) < 2 * se:
            bound = "which may be chance, so it sets no bound on a confounder"
        said.append(
            f"The genetic correlation is {number(correlation, 2)} (SE {number(se, 2)}), {bound}."
        )
    return said


def answer(result: Result) -> list[str]:
    """The estimate that the verdict prefers, or else DEEM's, and what must be said with it."""
    shown = preferred(result) or of_result(result)
    decimals, pieces = decimals_for(shown.se or result.se), shown.pieces
    exposure, outcome = scales.of_exposure(result), scales.of_outcome(result)
    opening = "In simulated data, the" if is_simulated(result) else "The"
    p = p_value(shown.p_value).replace(" ", "\u00a0")
    p = p if p.startswith("<") else f"=\u00a0{p}"
    sentences = [
        f"{opening} estimated effect of {result.exposure} on {result.outcome} is "
        f"{number(shown.value, decimals)} {outcome.amount} per {exposure.per} "
        f"({_interval_phrase(pieces, decimals, False)}; p\u00a0{p})."
    ]
    return sentences + in_other_terms(result) + _caveats(shown)


def in_other_terms(result: Result) -> list[str]:
    """The estimate as a ratio, and for a doubling of a binary exposure's odds."""
    shown = preferred(result) or of_result(result)
    exposure, outcome = scales.of_exposure(result), scales.of_outcome(result)
    decimals, value = decimals_for(shown.se or result.se), shown.value or 0

    def times(factor: float) -> str:
        is_ratio = bool(outcome.ratio)
        pieces = [(low * factor, high * factor) for low, high in shown.pieces]
        figure = effect(value * factor, decimals, is_ratio)
        article = "an" if outcome.ratio == "odds ratio" else "a"
        said = (
            f"{article} {outcome.ratio} of {figure}" if is_ratio else f"{figure} {outcome.amount}"
        )
        return f"{said.removesuffix(',')} ({_interval_phrase(pieces, decimals, is_ratio)})"

    said = [f"That is {times(1)}."] if outcome.ratio else []
    if exposure.doubling:
        doubling = f"For each doubling of the {exposure.doubling} of {result.exposure}"
        said.append(f"{doubling}, it is {times(scales.DOUBLING)}.")
    return said + scales.conversions(result)


def _interval_phrase(pieces: Pieces, decimals: int | None, exponentiate: bool) -> str:
    if list(pieces) == [(-math.inf, math.inf)]:
        return "the 95% confidence interval is unbounded"
    kind = "interval" if len(pieces) == 1 else "set"
    return f"95% confidence {kind} {interval(pieces, decimals, exponentiate)}"


def _caveats(shown: Estimate) -> list[str]:
    pieces, said = shown.pieces, []
    unbounded = math.isinf(pieces[0][0]) or math.isinf(pieces[-1][1])
    if unbounded and len(pieces) == 1 and pieces[0][0] == -pieces[0][1]:
        said.append("Every effect size fits these data, so the estimate alone means little.")
    elif unbounded:
        said.append("The data do not limit the effect's size, so the estimate alone means little.")
    if len(pieces) > 1:
        said.append(f"The set has {len(pieces)} separate pieces; values between them are rejected.")
    if not any(low <= (shown.value or 0) <= high for low, high in pieces):
        said.append("The score test rejects the estimate itself: rely on the confidence set.")
    return said
