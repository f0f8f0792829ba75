"""The options that only the other methods read."""

from collections.abc import Collection
from dataclasses import dataclass

from deem_scale.comparison.registry import METHODS
from deem_scale.errors import DeemError
from deem_scale.estimator.settings import P_VALUES, Settings
from deem_scale.option_fields import option

# By the GWAS that chooses: the paper's stringent threshold, or genome-wide significance.
STRONG_P = {"selection": 1e-4, "exposure": 5e-8}


@dataclass(frozen=True)
class ComparisonOptions(Settings):
    methods: tuple[str, ...] = option(
        (), f"Other MR methods to run: all, or some of {', '.join(METHODS)}.", (), "NAME,..."
    )
    strong_p_threshold: float | None = option(
        None,
        "The p-value for the instruments of IVW and its kin.  [default: "
        f"{STRONG_P['selection']:g}, or {STRONG_P['exposure']:g} without --selection]",
        P_VALUES,
    )
    apss_p_threshold: float = option(5e-5, "The exposure p-value for MR-APSS's SNPs.", P_VALUES)
    clump_r2: float = option(0.01, "The r², beyond chance, that other methods clump at.", (0, 0.5))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "methods", method_names(self.methods or (), METHODS))


def method_names(given: str | tuple[str, ...], known: Collection[str]) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else given
    names = [name.strip().lower() for name in listed if name.strip()]
    for name in names:
        if name not in (*known, "all"):
            raise DeemError(f"There is no method {name!r}. Choose all, or from {', '.join(known)}.")
    return tuple(name for name in known if name in names or "all" in names)
