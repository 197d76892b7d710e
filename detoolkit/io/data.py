"""A problem's data: columns by their headings, or a vector or matrix without its header and labels."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from detoolkit.errors import DetoolkitError, did_you_mean
from detoolkit.io.headers import is_word, loosely
from detoolkit.io.summaries import is_total, is_total_column
from detoolkit.io.tables import DataTable, read_table
from detoolkit.kernels.arrays import Array

# Under one of these headings, a first column of numbers names the rows.
_LABEL_HEADINGS = ("", "id", "no", "nr", "index", "row", "label", "name", "item", "unnamed0")


@dataclass(frozen=True)
class DataFile:
    """A table of data. What cannot be read as asked raises `DetoolkitError`, with `file:line`."""

    table: DataTable

    @property
    def names(self) -> tuple[str, ...]:
        """The headings of the columns; none if the file has no header."""
        return self.table.headings

    def column(self, name: str) -> Array:
        """The (rows,) numbers under a heading. `unit_cost` also finds `Unit cost (EUR)`."""
        path, found = self.table.path, self.table.find([name])[name]
        if len(found) > 1:
            raise DetoolkitError(f"{path} has {len(found)} columns called '{name}'; rename all but one")
        if not found and not self.names:
            raise DetoolkitError(
                f"{path} has no header, so it has no column '{name}'; add a first row of names{self.table.tab}"
            )
        if not found:
            hint = did_you_mean(name, self.names) or f"its columns are {', '.join(filter(None, self.names[:20]))}"
            raise DetoolkitError(f"{path} has no column '{name}'; {hint}{self.table.tab}")
        return self.table.columns(found)[:, 0]

    def numbers(self) -> Array:
        """All but the header and the labels: (n,) for one row or one column, else (rows, columns)."""
        columns = self.number_columns
        values = self.table.columns(columns)
        _check_order(self.table, columns)
        return values.ravel() if 1 in values.shape else values

    @cached_property
    def number_columns(self) -> range:
        """The columns of `numbers`."""
        return _number_columns(self.table)

    @property
    def matrix_warnings(self) -> list[str]:
        """About columns that `numbers` leaves out though they may be data, or takes though they may not be."""
        table, end = self.table, self.number_columns.stop
        warnings = [
            f"{table.path}: the column '{self.names[j]}' is left out as remarks; write plain numbers if it is data"
            for j in range(end, table.width)
            if not table.is_remarks(j) and _could_be_data(table, j)
        ]
        if len(self.headings) > 2 and is_total_column(self.headings[-1], table.rows[:, self.number_columns]):
            warnings.append(f"{table.path}: the column '{self.headings[-1]}' sums up the others, but is read as data")
        return warnings

    @property
    def headings(self) -> tuple[str, ...]:
        """Those of `names` that stand over the columns of `numbers`."""
        return tuple(self.names[j] for j in self.number_columns) if self.names else ()


def read_data(path: Path, sheet: str | int | None = None, names: Collection[str] = (), decimal: str = "") -> DataFile:
    """Read a file of data: text, compressed text or a workbook. `names` are the columns that will be asked for."""
    table = read_table(path, labels=True, sheet=sheet, tab_names=names, decimal=decimal)
    if not len(table.rows):
        raise DetoolkitError(f"{path}:1: found no rows of numbers")
    if len(table.rows) > 2 and is_total(table.source[-1]):
        raise DetoolkitError(
            f"{path}:{table.source[-1].line}: this row is called a total or a mean, but is not that of the rows "
            "above; delete it, or rename it if it is data"
        )
    if table.header is None and _first_row_is_header(table):
        doubts = {j: doubt._replace(row=doubt.row - 1) for j, doubt in table.doubts.items()}
        header = tuple(table.source[0].cells)
        table = replace(table, header=header, rows=table.rows[1:], source=table.source[1:], doubts=doubts)
    return DataFile(table)


def _first_row_is_header(table: DataTable) -> bool:
    """Whether a first row of numbers names the columns, as in `,1,2,3` or `city,2024,2025`."""
    rows, (line, cells, _) = table.rows, table.source[0]
    if len(rows) < 2 or table.width < 2 or not all(map(str.isdecimal, cells[1:])):
        return False
    top, side = rows[0, 1:], rows[1:, 0]
    if np.isnan(side).all():
        years = (np.diff(top) > 0).all() and 1900 <= top[0] < top[-1] <= 2100
        return bool(years or loosely(cells[0]) in _LABEL_HEADINGS or (_counts(top) and _is_symmetric(rows[1:, 1:])))
    if np.isnan(rows[0, 0]):
        return bool((np.diff(top) > 0).all() and (np.array_equal(side, top) or _counts(side)))
    if not _counts(rows[0]):
        return False
    # pandas heads unnamed columns 0, 1, 2, but a row of data may hold just these too.
    all_fractions = not any(cell.isdecimal() for row in table.source[1:] for cell in row.cells)
    if not _is_symmetric(rows[1:]) and cells[0] == "0" and all_fractions:
        raise DetoolkitError(
            f"{table.path}:{line}: this row could be a header or data; delete it, or put a row of names above it"
        )
    return _is_symmetric(rows[1:])


def _is_symmetric(values: Array) -> bool:
    return np.array_equal(values, values.T)


def _counts(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def _number_columns(table: DataTable) -> range:
    """The columns between the labels on the left and the remarks on the right."""
    first, end = 0, table.width
    while end > 1 and table.header and (table.is_remarks(end - 1) or _is_prose(table, end - 1)):
        end -= 1
    if end > 1 and table.header:
        labels = table.text_column(0)
        named = loosely(table.header[0]) in _LABEL_HEADINGS or labels == list(table.header[1:end])
        first += named or (end - 1 == len(labels) > 2 and _counts(table.rows[:, 0]))
    while first < end - 1 and _is_text(table, first):
        first += 1
    return range(first, end)


def _is_text(table: DataTable, column: int) -> bool:
    """Whether a column holds words, and not truth values or numbers that are missing."""
    has_words = np.isnan(table.rows[:, column]).all() and any(map(is_word, table.text_column(column)))
    return bool(has_words) and not _holds_only(table, column, ("true", "false", "wahr", "falsch", "vrai", "faux"))


def _is_prose(table: DataTable, column: int) -> bool:
    """Whether a column holds remarks, and nothing such as `5 kg`, which is to be refused."""
    has_amounts = any(cell[:1].isdigit() for cell in table.text_column(column))
    return len(table.rows) > 1 and _is_text(table, column) and not has_amounts


def _could_be_data(table: DataTable, column: int) -> bool:
    """Whether a column of text holds only such as `yes` and `no`, `EUR 5` or `=A2*2`."""
    has_amounts = all(re.match(r"=|\S+ [\d.,]+$", cell) for cell in table.text_column(column) if cell)
    return has_amounts or _holds_only(table, column, ("yes", "no", "y", "n", "on", "off", "x"))


def _holds_only(table: DataTable, column: int, words: Collection[str]) -> bool:
    return all(cell.casefold() in words for cell in table.text_column(column) if cell)


def _check_order(table: DataTable, columns: range) -> None:
    """Refuse a matrix whose rows and columns have the same names in different orders."""
    headings = [table.header[j] for j in columns] if table.header else []
    for labels in (table.text_column(j) for j in range(table.width) if j not in columns):
        if labels != headings and sorted(labels) == sorted(headings):
            i = next(i for i, label in enumerate(labels) if label != headings[i])
            raise DetoolkitError(
                f"{table.path}:{table.source[i].line}: row {i + 1} is '{labels[i]}' but column {i + 1} is "
                f"'{headings[i]}'; put the rows and the columns in one order"
            )
