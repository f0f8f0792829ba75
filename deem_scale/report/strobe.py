"""What an analysis can tell of each item of the STROBE-MR checklist, and what its authors must."""

from typing import Any, NamedTuple

from deem_scale.result import wording
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.result.record import Result

_ASSUMPTIONS = (
    "The SNPs together predict the exposure (relevance); share no cause with the outcome "
    "(independence); and affect it only through the exposure, or in ways that average zero "
    "(exclusion restriction). The effect is taken to be linear."
)


class Item(NamedTuple):
    number: str
    topic: str
    known: str
    yours: str = ""  # what no program can know


def of_estimate(result: Result, scale: str) -> list[Item]:
    sizes = ", ".join(
        f"{role} {wording.count(each.get('median_n'))}"
        for role, each in result.inputs.items()
        if role != "ld"
    )
    statuses = [each["status"] for each in result.diagnostics.values()]
    counts = (statuses.count(each) for each in ("passed", "warned", "not-run"))
    checks = "Checks that passed: {}; that warned: {}; that could not run: {}.".format(*counts)
    overlap = result.diagnostics["sample-overlap"]["message"]
    found = {
        "sizes": f"The median numbers of people at DEEM's instruments: {sizes}.",
        "checks": f"{checks} See Diagnostics.",
        "overlap": f"The design was {result.options['design']}. The check for overlap: {overlap}",
        "direction": " ".join(wording.beyond_the_estimate(result)[:1]),
        "others": ["the robust estimate"] * bool(result.robust) + ["stricter thresholds"],
    }
    return _items(result, scale, found)


def of_several(result: MultivariableResult, scale: str) -> list[Item]:
    found = {
        "sizes": "",
        "checks": "Each exposure's conditional strength is in the figure.",
        "overlap": "The robust estimate allows for shared people." * (result.estimator == "robust"),
        "direction": "",
        "others": ["each exposure alone"] + ["multivariable DEEM"] * bool(result.deem),
    }
    return _items(result, scale, found)


def _items(result: Result | MultivariableResult, scale: str, found: dict[str, Any]) -> list[Item]:
    others = found["others"] + [name for name, it in result.methods.items() if not it["error"]]
    lost = result.snp_flow[0]["kept"] - result.n_matched
    return [
        Item("4a, 4b", "Studies", found["sizes"], "Who was studied, where and when."),
        Item("4c, 6b", "Variants", "See Methods.", "Each GWAS' own quality control."),
        Item("5", "Assumptions", _ASSUMPTIONS, "Why they are plausible here."),
        Item("6a", "Scales", scale, "The traits' units."),
        Item("6c", "Estimator", "See Methods.", "Each GWAS' covariates."),
        Item(
            "6d",
            "Missing data",
            f"{lost:,} SNPs of the reference were unusable or left out, and none was replaced by "
            "a proxy.",
        ),
        Item("6e", "Multiple testing", "No p-value here is adjusted.", "How many you tested."),
        Item("7, 12", "Checks", found["checks"]),
        Item("8, 13", "Further analyses", f"These were run: {', '.join(others)}."),
        Item("9", "Software", "The command and versions are under Methods.", "Any registration."),
        Item("10d", "Overlap", found["overlap"], "Whether the populations are alike."),
        Item("11", "Results", "The verdict, the first table and the figures.", "Absolute risks."),
        Item("13c", "Direction", found["direction"], "" if found["direction"] else "Its evidence."),
    ]
