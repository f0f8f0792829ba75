"""Gives each reference SNP its one best row, when all the rows that compete for it are known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Bools, Floats, Ints
from deem_scale.sumstats.format import Reason
from deem_scale.sumstats.index import MATCH, RANK

Records = Callable[[], Iterator[np.ndarray]]  # of MATCH; each call starts again
UNMATCHED = 255
_VALUES = ("beta", "se", "n", "frequency")


@dataclass
class Settled:
    """For a run of the reference's rows. NaN where no row of the GWAS was taken."""

    rows: range
    beta: Floats
    se: Floats
    n: Floats
    frequency: Floats
    how: Ints

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.how != UNMATCHED))


def settle(
    source: Records, rows: range, barred: int, leave_out: Callable[[np.ndarray, Ints], None]
) -> Settled:
    """Equally good rows must agree, or all are left out. So are matches with a `barred` bit."""
    size = len(rows)
    columns = {name: np.full(size, np.nan, MATCH[name]) for name in _VALUES}
    how = np.full(size, UNMATCHED, np.uint8)
    for records in source():
        np.minimum.at(how, records["row"] - rows.start, np.ascontiguousarray(records["how"]))

    def marked() -> Iterator[tuple[np.ndarray, Ints, Bools]]:
        for records in source():
            at = records["row"] - np.int64(rows.start)
            best = records["how"] // RANK == how[at] // RANK
            yield records, at, best & (records["how"] & barred == 0)

    seen, conflict, contested = np.zeros(size, bool), np.zeros(size, bool), False
    for records, at, leading in marked():
        best = np.flatnonzero(leading)
        first = _firsts(at[best], seen)
        contested |= int(first.sum()) < len(records)
        taken, rivals = best[first], best[~first]
        for name in _VALUES:
            columns[name][at[taken]] = records[name][taken]
            held, theirs = columns[name][at[rivals]], records[name][rivals]
            equal = np.isclose(theirs, held, rtol=1e-6 * (name == "frequency"), atol=0)
            conflict[at[rivals][~(equal | (np.isnan(held) & np.isnan(theirs)))]] = True
    if contested:
        seen[:] = False
        for records, at, leading in marked():
            reason = np.full(len(records), Reason.DUPLICATE, np.uint8)
            reason[np.flatnonzero(leading)[_firsts(at[leading], seen)]] = Reason.KEPT
            reason[conflict[at]] = Reason.CONFLICTING_DUPLICATE
            reason[records["how"] & barred > 0] = Reason.OTHER_BUILD
            leave_out(records[reason > 0], reason[reason > 0])
        for values in columns.values():
            values[conflict | ~seen] = np.nan
        how[conflict | ~seen] = UNMATCHED
    return Settled(rows, **columns, how=how)


def _firsts(at: Ints, seen: Bools) -> Bools:
    """Where each row occurs for the first time, in these or any earlier records."""
    first = np.full(len(at), (at[1:] > at[:-1]).all())
    if not first.all():
        first[np.unique(at, return_index=True)[1]] = True
    first &= ~seen[at]
    seen[at] = True
    return first
