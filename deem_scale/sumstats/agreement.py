"""Holds a table's columns against each other: beta, the odds ratio, SE, interval, z and p."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import Caution, DeemError
from deem_scale.sumstats.source import option
from deem_scale.sumstats.statistics import RATIOS, Numbers

ROWS_A_BATCH = 200
_MOST_COMPARED = 5000
_CLEAR_Z = 1.0  # smaller effects are lost in rounding
_ROW_TOLERANCE = 0.3
_MEDIAN_TOLERANCE = 0.12  # rounding cancels in the median; genomic control of p alone does not


class Agreement:
    """For each other column, the ratios of its z to that of the effect and SE that are used."""

    def __init__(
        self, name: str, roles: Mapping[str, str], effect: str, spread: str | None
    ) -> None:
        self._name, self._roles, self._effect, self._spread = name, roles, effect, spread
        self._ratios: dict[str, list[float]] = defaultdict(list)
        self._z_has_sign = False

    def add(self, numbers: Numbers, beta: Floats, se: Floats) -> None:
        """`beta` is NaN in rows that are not used."""
        for role in self._roles.keys() - {self._effect, self._spread}:
            if len(self._ratios[role]) < _MOST_COMPARED:
                z = self._z_by(role, numbers, beta, se)
                if z is not None:
                    clear = np.isfinite(beta / se * z) & (
                        np.abs(z) + np.abs(beta / se) > 2 * _CLEAR_Z
                    )
                    self._ratios[role] += (z / (beta / se))[clear].tolist()

    def _z_by(self, role: str, numbers: Numbers, beta: Floats, se: Floats) -> Floats | None:
        if role in ("beta", *RATIOS):
            coarse = np.abs(numbers.effect(role) - beta) <= _rounding(numbers, role)
            return np.where(coarse, beta, numbers.effect(role)) / se
        if role == "ci_low":
            return beta / numbers.se(role, beta)
        if role == "z":
            self._z_has_sign |= bool((numbers["z"] < 0).any())
            return numbers["z"] if self._z_has_sign else numbers["z"] * np.sign(beta)
        if role in ("p", "neg_log10_p"):
            log_p = numbers.log_p()
            known = (log_p > -600) & (log_p <= 0)
            z = np.where(log_p > 0, 0.0, np.nan)
            z[known] = [-NormalDist().inv_cdf(p / 2) for p in np.exp(log_p[known])]
            return z * np.sign(beta)
        return None

    def require(self) -> None:
        """Another effect, or another sign, leaves no way to tell which is meant."""
        used = self._roles[self._effect]
        for role, ratios in self._ratios.items():
            is_effect = role in ("beta", *RATIOS) and self._disagrees(ratios)
            opposed = role == "z" and len(ratios) >= 3 and np.mean(np.less(ratios, 0)) > 0.2
            if is_effect or opposed:
                other = self._roles[role]
                how = (
                    "in sign" if opposed else "on the effect, a ratio's being its natural logarithm"
                )
                se = f",se={self._roles['se']}" if opposed and "se" in self._roles else ""
                raise DeemError(
                    f"Columns {used} and {other} of {self._name} disagree {how}. Look up which "
                    f"is right, and pass {option('columns', f'{role}={other}{se}')} or "
                    f"{option('columns', f'{self._effect}={used}')}."
                )

    def cautions(self) -> Iterator[Caution]:
        self.require()
        wrong = {role: each for role, each in self._ratios.items() if self._disagrees(each)}
        if wrong:
            sizes = ", ".join(
                f"{self._roles[role]} gives a z that is typically {np.median(ratios):.2g} times "
                f"as large, and over {_ROW_TOLERANCE:.0%} off in {_share_off(ratios):.0%} of rows"
                for role, ratios in sorted(wrong.items())
            )
            used = " and ".join(self._roles[each] for each in (self._effect, self._spread) if each)
            yield Caution(
                "p-disagrees",
                f"{self._name}: the columns disagree. Against {used}, which were used, {sizes}. "
                f"If the SE is at fault, turn it off with {option('columns', 'se=')}.",
            )

    @staticmethod
    def _disagrees(ratios: list[float]) -> bool:
        if len(ratios) < 20:
            return bool(ratios) and _share_off(ratios) > 0.7
        return _share_off(ratios) > 0.3 or abs(float(np.median(ratios)) - 1) > _MEDIAN_TOLERANCE


def _share_off(ratios: list[float]) -> float:
    return float(np.mean(np.abs(np.subtract(ratios, 1)) > _ROW_TOLERANCE))


def _rounding(numbers: Numbers, role: str) -> float:
    """Half the step of the column's last decimal place."""
    decimals = numbers.column[role].str.extract(r"[.,](\d+)\s*$").str.len_bytes().to_numpy()
    return float(0.6 * 10.0 ** -np.nan_to_num(decimals.astype(float)).max(initial=2))
