"""Rows such as `Total` and `Max`, which sum up the rows above them."""

import re
import warnings
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np

from detoolkit.io.cells import Row
from detoolkit.kernels.arrays import Array

_TOTAL = r"(grand |sub-?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert"
# For each kind of label, what its row may hold.
_STATISTICS: dict[str, list[Any]] = {
    _TOTAL: [np.nansum, np.nanmean],
    r"max(imum)?": [np.nanmax],
    r"min(imum)?": [np.nanmin],
    r"median": [np.nanmedian],
    r"s\.?d|std|(std?|standard)[. ]*dev(iation)?": [np.nanstd, partial(np.nanstd, ddof=1)],
    r"var(iance)?": [np.nanvar, partial(np.nanvar, ddof=1)],
    r"count": [lambda values, axis: np.isfinite(values).sum(axis)],
}
_MOST_SUMMARIES = 12


def _is_label(pattern: str, cell: str) -> bool:
    return re.fullmatch(rf"(?:{pattern})\.?:?", cell, re.IGNORECASE) is not None


def is_summary_label(cell: str) -> bool:
    """Whether the cell names a statistic."""
    return _is_label("|".join(_STATISTICS), cell)


def is_total(row: Row) -> bool:
    """Whether a row is labelled as a total or a mean."""
    return any(_is_label(_TOTAL, cell) for cell in row.cells)


def count_data_rows(rows: Sequence[Row], values: Array, keep: Collection[str] = ()) -> int:
    """How many rows come before those at the end that are named for a statistic of them, and hold it.

    A label is a categorical value if it is in `keep`, or is one of a set such as `min`, `usual` and `max`.
    """
    kept = {each.casefold() for each in keep}
    labels: list[str] = []
    for row in rows[: -_MOST_SUMMARIES - 1 : -1]:
        if (label := next(filter(is_summary_label, row.cells), None)) is None or label.casefold() in kept:
            break
        labels.insert(0, label)
    for count in range(max(2, len(rows) - len(labels)), len(rows)):
        own = labels[count - len(rows) :]
        if all(_holds(own[i - count], rows[i], values[i], values[:count]) for i in range(count, len(rows))):
            is_category = not is_total(rows[count]) and any(is_summary_label(row.cells[0]) for row in rows[:count])
            return len(rows) if is_category else count
    return len(rows)


def find_subtotal(rows: Sequence[Row], values: Array) -> Row | None:
    """The first row that is labelled as a total or a mean, and is that of the rows above it or of those below."""
    labelled = np.flatnonzero(np.isnan(values).any(axis=1) & np.isfinite(values).any(axis=1))
    for i in [i for i in labelled.tolist() if is_total(rows[i])][:_MOST_SUMMARIES]:
        if any(len(part) > 1 and _holds("total", rows[i], values[i], part) for part in (values[:i], values[i + 1 :])):
            return rows[i]
    return None


def _holds(label: str, row: Row, values: Array, data: Array) -> bool:
    """Whether each number of the row is the labelled statistic of its column, to its own rounding; a total to 1%."""
    given = np.isfinite(values)
    if not given.any():
        return is_total(row) or any(cell.startswith("=") for cell in row.cells)
    decimals = [re.search(r"[.,](\d+)$", cell) for cell, is_given in zip(row.cells, given, strict=True) if is_given]
    rounding = np.array([0.5 * 0.1 ** len(each[1]) if each else 0 for each in decimals])
    statistics = next(functions for pattern, functions in _STATISTICS.items() if _is_label(pattern, label))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        exact = np.array([function(data[:, given], axis=0) for function in statistics])
        tolerance = np.maximum((0.01 if is_total(row) else 1e-9) * np.abs(exact), rounding)
        return bool((np.abs(exact - values[given]) <= tolerance).any(axis=0).all())
