"""Runs the methods that the options name. One that cannot run gives its reason."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.comparators import MethodResult
from deem_scale.comparison.adapters import Given, has_n, require_at_most
from deem_scale.comparison.choosing import choose, variant_values
from deem_scale.comparison.instrument_sets import SETS, InstrumentSets
from deem_scale.comparison.registry import METHODS, STATISTICS, Method
from deem_scale.engine.jobs import LdSource
from deem_scale.engine.run import Fitted
from deem_scale.engine.snp_table import SnpTable
from deem_scale.errors import DeemError
from deem_scale.runtime.execution import Executor
from deem_scale.runtime.progress import progress

_OVERLAP = "the overlap of the exposure and outcome samples"
_LISTS_OF_SNPS = ("invalid", "valid", "outliers")


class Comparison(NamedTuple):
    """Plain JSON values by name, and the reference's rows in each set of instruments."""

    methods: dict[str, dict[str, Any]]
    statistics: dict[str, dict[str, Any]]
    instruments: dict[str, Ints]


@dataclass(frozen=True)
class Comparer:
    """The job must have had the sets' pools. With no `reference`, SNPs are named by row."""

    ld: LdSource
    fitted: Fitted
    sets: InstrumentSets
    executor: Executor
    reference: Any = None

    def run(self) -> Comparison:
        chosen = {} if isinstance(self._chosen, DeemError) else self._chosen
        options, methods = self.sets.options, {}
        with progress("Other methods", len(options.methods)) as advance:
            for name in options.methods:
                methods[name] = entry = self._entry(METHODS[name])
                if options.one_sample and not entry["error"]:
                    verb = "allows for" if METHODS[name].allows_overlap else "ignores"
                    entry["instruments"] += f" This comparison {verb} {_OVERLAP}."
                advance(1)
        statistics = {name: self._entry(each) for name, each in STATISTICS.items()}
        return Comparison(methods, statistics, {n: each.rows for n, each in chosen.items()})

    @cached_property
    def _chosen(self) -> dict[str, SnpTable] | DeemError:
        try:
            return choose(self.ld, self.fitted, self.sets.rules(), self.executor)
        except DeemError as error:
            return error.unless_outage()

    def _entry(self, method: Method) -> dict[str, Any]:
        said = "Every matched SNP, with the weights of DEEM's β1."
        if method.instruments:
            said = self.sets.sentence(method.instruments)
        elif self.fitted.equation:
            said = "DEEM's own SNPs and weights."
        said += f" The method is {method.caveat}." if method.caveat else ""
        try:
            return asdict(self._on_its_snps(method)) | {"instruments": said, "error": None}
        except DeemError as error:
            reason = str(error.unless_outage())
        except np.linalg.LinAlgError:
            reason = "Its equations are singular on these SNPs. Use more or stronger instruments."
        nothing = dict.fromkeys(each.name for each in fields(MethodResult))
        return nothing | {"details": {}, "instruments": said, "error": reason}

    def _on_its_snps(self, method: Method) -> MethodResult:
        sets, name = self.sets, method.instruments
        if name is None:
            return self._call(method, self.fitted.snps.at(self.fitted.selected_rows), False)
        if refusal := sets.refusal(name):
            raise DeemError(refusal)
        if isinstance(self._chosen, DeemError):
            raise self._chosen
        (role, p), chosen = sets.rule(name).pool, self._chosen[sets.stand_in(name)]
        if not len(chosen):
            raise DeemError(f"No SNP has p < {p:g} in the {role} GWAS. Raise {SETS[name]}.")
        require_at_most(len(chosen), method.most_snps, SETS[name])
        snps, left_out = _usable(chosen, method)
        result = self._call(method, snps, sets.is_unselected(name))
        for key in result.details.keys() & _LISTS_OF_SNPS:
            rows = snps.rows[result.details[key]]
            names = variant_values(self.reference, "id", rows) if self.reference else rows
            result.details[key] = names.tolist()
        result.details.update(set=sets.stand_in(name), left_out=left_out)
        return result

    def _call(self, method: Method, snps: SnpTable, unselected: bool) -> MethodResult:
        function, options = resolve_name(f"deem_scale.{method.function}"), self.sets.options
        given = Given(snps, unselected, self.ld, self.fitted, options, self.executor)
        if not method.function.startswith("comparators"):
            return function(given)
        return function(*given.effects, **({"seed": options.seed} if method.seeded else {}))


def _usable(snps: SnpTable, method: Method) -> tuple[SnpTable, dict[str, int]]:
    """The SNPs that the method can take, and counts of the others by reason."""
    exposure = snps.effects["exposure"]
    if method.needs_n and not has_n(snps).any():
        lacking = "outcome" if np.isfinite(exposure.n).any() else "exposure"
        raise DeemError(f"It needs the {lacking}'s sample size. Pass --{lacking}-n.")
    no_n = method.needs_n & ~has_n(snps)
    zero = method.needs_nonzero & (exposure.beta == 0)
    counts = {"no-sample-size": int(no_n.sum()), "zero-exposure-effect": int(zero.sum())}
    return snps[~(no_n | zero)], {reason: count for reason, count in counts.items() if count}
