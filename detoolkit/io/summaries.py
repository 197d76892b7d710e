"""Rows such as `Total` and `Max`, which sum up the rows above them."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from detoolkit.io.cells import Row
from detoolkit.kernels.arrays import Array

_TOTAL = (
    r"(grand |sub-?)?totals?|sum|average|avg|mean|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|totale|promedio"
    "|\u5408\u8a08|\u5408\u8ba1|\u5e73\u5747"
)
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
# Alone, these are as likely to be names of data.
_BESIDE_A_MEAN = r"n|s\.?e\.?m?|(std?|standard)[. ]*err(or)?|%? ?(cv|rsd) ?%?|range|q[123]|iqr|\d\d?%|best|worst"
_MOST_SUMMARIES = 12


def _is_label(pattern: str, cell: str) -> bool:
    return re.fullmatch(rf"(?:{pattern})\.?:?", cell, re.IGNORECASE) is not None


def is_summary_label(cell: str) -> bool:
    """Whether the cell names a statistic."""
    return _is_label("|".join(_STATISTICS), cell)


def is_total(row: Row) -> bool:
    """Whether a row is labelled as a total or a mean."""
    return any(_is_label(_TOTAL, cell) for cell in row.cells)


def is_total_column(heading: str, values: Array) -> bool:
    """Whether the last column, which has this heading, is called a total or a mean of the others, and is one to 1%."""
    with np.errstate(all="ignore"):
        totals = values[:, :-1].sum(axis=1)
        holds = any(np.allclose(each, values[:, -1], 0.01, 0) for each in (totals, totals / (values.shape[1] - 1)))
    return holds and _is_label(_TOTAL, heading)


def count_data_rows(rows: Sequence[Row], values: Array, keep: Collection[str] = ()) -> int:
    """How many rows come before those at the end that are named for statistics of them.

    Each must hold its statistic, unless one holds the total or the mean. A label is a categorical value if it is
    in `keep`, or is one of a set such as `min`, `usual` and `max`.
    """
    kept = {each.casefold() for each in keep}
    labels: dict[int, str] = {}
    for i in range(len(rows) - 1, 1, -1)[:_MOST_SUMMARIES]:
        other = rows[i].cells[0] if _is_label(_BESIDE_A_MEAN, rows[i].cells[0]) else None
        if (label := next(filter(is_summary_label, rows[i].cells), other)) is None or label.casefold() in kept:
            break
        labels[i] = label
    for count in sorted(labels):
        holding = [i for i in range(count, len(rows)) if _holds(labels[i], rows[i], values[i], values[:count])]
        if count not in holding:
            continue
        all_hold, has_total = len(holding) == len(rows) - count, any(is_total(rows[i]) for i in holding)
        if all_hold or has_total:
            is_category = any(is_summary_label(row.cells[0]) for row in rows[:count])
            return len(rows) if is_category and not (all_hold and has_total) else count
    return len(rows)


def summary_warnings(rows: Sequence[Row], values: Array, count: int, keep: Collection[str]) -> Iterator[str]:
    """About rows that could be data or a summary of it, each with its line. The first `count` are taken as data."""
    if count < len(rows) and not any(map(is_total, rows[count:])):
        # A row of data called Max can hold the greatest values by chance.
        yield f"{rows[count].line}: this row is left out as a summary of those above; rename it if it is data"
    rows, values = rows[:count], values[:count]
    last = takewhile(lambda row: any(map(is_summary_label, row.cells)), reversed(rows[2:]))
    if row := _find_subtotal(rows, values) or next(filter(is_total, last), None):
        if set(keep).isdisjoint(row.cells):
            yield f"{row.line}: this row is called a total or a mean, but is read as data; delete it, or rename it"
    elif row := _find_summary_with_longer_label(rows, values, keep):
        yield f"{row.line}: this row is read as data, though it sums up those above; delete it, or rename it"
    elif _ends_in_unnamed_total(rows, values):
        yield f"{rows[-1].line}: this row is read as data, though it is the total or the mean of those above"


def _find_subtotal(rows: Sequence[Row], values: Array) -> Row | None:
    """The first row that is labelled as a total or a mean, and is that of the rows above it or of those below."""
    labelled = np.flatnonzero(np.isnan(values).any(axis=1) & np.isfinite(values).any(axis=1))
    for i in [i for i in labelled.tolist() if is_total(rows[i])][:_MOST_SUMMARIES]:
        if any(len(part) > 1 and _holds("total", rows[i], values[i], part) for part in (values[:i], values[i + 1 :])):
            return rows[i]
    return None


def _find_summary_with_longer_label(rows: Sequence[Row], values: Array, keep: Collection[str]) -> Row | None:
    """The first of the last rows that is called such as `Total cost` or `Mean (kg)`, and holds that statistic."""
    found = None
    for i in range(len(rows) - 1, 1, -1)[:_MOST_SUMMARIES]:
        label, *cells = rows[i].cells
        words = re.findall(r"[^\W\d_]+", label)
        if (word := next(filter(is_summary_label, words), None)) is None or label in keep:
            break
        if word != label and _holds(word, rows[i]._replace(cells=[word, *cells]), values[i], values[:i]):
            found = rows[i]
    return found


def _ends_in_unnamed_total(rows: Sequence[Row], values: Array) -> bool:
    """Whether the last row is the total or the mean of the others, to more digits than chance would give."""
    if len(rows) < 3:
        return False
    last, given = rows[-1], np.isfinite(values[-1])
    above = values[:-1, given]
    differs = (above != values[-1, given]).any(axis=0) & ((above != 0).sum(axis=0) > 1)
    numbers = [cell for cell, is_given in zip(last.cells, given, strict=True) if is_given]
    digits = sum(len(re.sub(r"\D", "", cell).strip("0")) for cell, own in zip(numbers, differs, strict=True) if own)
    lacks_label = not last.cells[0] and bool(rows[-2].cells[0])
    if digits < (1 if lacks_label else 3) or (len(rows) == 3 and not lacks_label):
        return False
    # A design's centre point is a mean too, but it has no label.
    return _equals_any([np.sum] if given.all() else [np.sum, np.mean], last, values[-1], values[:-1], 1e-9)


def _holds(label: str, row: Row, values: Array, data: Array) -> bool:
    """Whether each number of the row is the labelled statistic of its column; a total or a mean to 1%."""
    if not np.isfinite(values).any():
        return is_total(row) or any(cell.startswith("=") for cell in row.cells)
    statistics = next((functions for pattern, functions in _STATISTICS.items() if _is_label(pattern, label)), [])
    return bool(statistics) and _equals_any(statistics, row, values, data, 0.01 if is_total(row) else 1e-9)


def _equals_any(statistics: list[Any], row: Row, values: Array, data: Array, share: float) -> bool:
    """Whether each number of the row is one of these statistics of its column, to its rounding or to a share of it."""
    given = np.isfinite(values)
    rounding = np.array([_rounding(row.cells[j], values[j]) for j in np.flatnonzero(given)])
    data = data[:, given]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if not is_total(row):
            # Among small whole numbers, any row is that near by chance.
            is_narrow = np.nanmax(data, axis=0) - np.nanmin(data, axis=0) < 10
            rounding[is_narrow & (rounding > 0.5)] = 0
        exact = np.array([function(data, axis=0) for function in statistics])
        tolerance = np.maximum(share * np.abs(exact), rounding)
        return bool((np.abs(exact - values[given]) <= tolerance).any(axis=0).all())


def _rounding(cell: str, value: float) -> float:
    """A little over half a unit of the last digit."""
    decimals = re.search(r"[.,](\d+)$", cell)
    return 0.5001 * 0.1 ** (len(decimals[1]) if decimals and not value.is_integer() else 0)
