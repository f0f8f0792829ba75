"""Reads the correlations of the GWAS' errors, as a square table or a matrix."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from deem_scale.arrays import Floats
from deem_scale.errors import DeemError
from deem_scale.sumstats.source import is_path, listed
from deem_scale.textio.fields import table_rows

MOST_TRAITS = 2000
_ROUNDING = 0.006


def read_error_correlation(given: Any, exposures: Sequence[str], outcome: str) -> Floats:
    """For the exposures and then the outcome, whose correlations are 0 if they are not given."""
    name = str(given) if is_path(given) else "error_correlation"
    try:
        labels, matrix = _from_file(Path(given)) if is_path(given) else _from_memory(given)
    except (ValueError, TypeError):
        labels, matrix = [], np.empty(0)
    size = len(matrix) if matrix.ndim else 0
    if not size or matrix.shape != (size, size) or len(labels) not in (0, size):
        raise DeemError(
            f"{name} is not a square table of numbers. Give a row and a column for each exposure, "
            f"and optionally for the outcome, with or without names (at most {MOST_TRAITS:,})."
        )
    at = _places(name, labels, size, exposures, outcome)
    matrix, whole = matrix[np.ix_(at, at)], np.eye(len(exposures) + 1)
    is_symmetric = np.abs(matrix - matrix.T).max() <= _ROUNDING
    if not (is_symmetric and np.abs(matrix.diagonal() - 1).max() <= _ROUNDING):
        raise DeemError(
            f"{name} is not a matrix of correlations: it must be whole and symmetric, with 1 on "
            "the diagonal. Divide each covariance by the square roots of its two variances."
        )
    whole[: len(at), : len(at)] = (matrix + matrix.T) / 2
    np.fill_diagonal(whole, 1)
    if np.linalg.eigvalsh(whole)[0] <= 0:
        raise DeemError(
            f"The correlations in {name} cannot all hold at once: the matrix is not positive "
            "definite. Check them, or estimate them all from one set of SNPs."
        )
    return whole


def _from_file(path: Path) -> tuple[list[str], Floats]:
    rows = [cells for _, cells in islice(table_rows(path), MOST_TRAITS + 1)]
    rows = [cells for cells in rows if not cells[0].startswith("#")]
    is_text = bool(rows) and not (_is_number(rows[0][0]) and _is_number(rows[0][-1]))
    has_header = is_text and len(rows[0]) != len(rows) + 1  # else only the rows have names
    labels = rows.pop(0)[-len(rows) :] if has_header else []
    if not all(len(cells) == len(rows) for cells in rows):
        sides, rows = [cells[0] for cells in rows], [cells[1:] for cells in rows]
        if labels and sorted(sides) == sorted(labels):
            rows = [rows[sides.index(each)] for each in labels]
        labels = labels or ([] if all(map(_is_number, sides)) else sides)
    return labels, np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows])


def _from_memory(given: Any) -> tuple[list[str], Floats]:
    labels = [each for each in getattr(given, "columns", ()) if isinstance(each, str)]
    return labels, np.array(given, float)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _places(
    name: str, labels: list[str], size: int, exposures: Sequence[str], outcome: str
) -> list[int]:
    """By name, or in order if the columns are only numbered."""
    known = {label.casefold(): at for at, label in enumerate(labels)}
    absent = [each for each in exposures if each.casefold() not in known]
    is_numbered = all(re.fullmatch(r"(V|X|column_)?\d+", each) for each in labels)
    if is_numbered and absent and size - len(exposures) in (0, 1):
        return list(range(size))
    if not labels:
        raise DeemError(
            f"{name} has {size} rows, for {len(exposures)} exposures. Give one for each, in "
            "order, and optionally a last one for the outcome."
        )
    if absent:
        raise DeemError(
            f"{name} has no column {absent[0]}; it has {listed(labels)}. Name the exposures as it "
            "does, with --exposure-name."
        )
    at = [known[each.casefold()] for each in exposures]
    last = known.get(outcome.casefold(), known.get("outcome"))
    if last is None and size == len(exposures) + 1:
        (other,) = set(range(size)) - set(at)
        raise DeemError(
            f"{name} has a column {labels[other]}, which may be the outcome. If it is, pass that "
            "as --outcome-name. If not, remove its row and column."
        )
    return at if last is None else [*at, last]
