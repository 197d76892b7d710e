"""A problem's data: columns by their headings, or a vector or matrix without its header and labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detoolkit.errors import DetoolkitError, did_you_mean
from detoolkit.io.headers import loosely
from detoolkit.io.tables import DataTable, is_summary, read_table
from detoolkit.kernels.arrays import Array

# Under one of these headings, a first column of numbers names the rows.
_LABEL_HEADINGS = ("", "id", "no", "nr", "index", "row", "label", "name", "unnamed0")


@dataclass(frozen=True)
class DataFile:
    """A table of data. What cannot be read as asked raises `DetoolkitError`, with `file:line`."""

    table: DataTable

    @property
    def names(self) -> tuple[str, ...]:
        """The headings of the columns; none if the file has no header."""
        return self.table.header or (self.table.comment if len(self.table.comment) == self.table.width else ())

    def column(self, name: str) -> Array:
        """The (rows,) numbers under a heading. `unit_cost` also finds `Unit cost (EUR)`."""
        path, found = self.table.path, self.table.find([name])[name]
        if len(found) > 1:
            raise DetoolkitError(f"{path} has {len(found)} columns called '{name}'; rename all but one")
        if not found and not self.names:
            raise DetoolkitError(f"{path} has no header, so it has no column '{name}'; add a first row of names")
        if not found:
            hint = did_you_mean(name, self.names) or f"its columns are {', '.join(filter(None, self.names[:20]))}"
            raise DetoolkitError(f"{path} has no column '{name}'; {hint}")
        return self.table.columns(found)[:, 0]

    def numbers(self) -> Array:
        """All but the header and the labels: (n,) for one row or one column, else (rows, columns)."""
        table = self.table
        if table.header is None and self._first_row_is_header():
            headings = tuple(table.source[0].cells)
            table = DataTable(table.path, headings, table.rows[1:], table.source[1:])
        first = _label_columns(table)
        values = table.columns(range(first, table.width))
        if first and table.header:
            _check_order(table, first)
        return values.ravel() if 1 in values.shape else values

    def _first_row_is_header(self) -> bool:
        """Whether a first row of numbers names the columns, as in `,1,2,3` or `city,1,2,3`."""
        rows, cells = self.table.rows, self.table.source[0].cells
        if len(rows) < 2 or self.table.width < 2:
            return False
        if np.isnan(rows[0, 0]):
            labels = rows[1:, 0]
            return not cells[0] or np.array_equal(labels, rows[0, 1:]) or (_counts(labels) and _counts(rows[0, 1:]))
        if not _counts(rows[0]) or not all(map(str.isdecimal, cells)):
            return False
        if np.array_equal(rows[1:], rows[1:].T):
            return True
        # pandas heads unnamed columns 0, 1, 2, but a row of data may hold just these too.
        if not rows[0, 0] and not any(cell.isdecimal() for row in self.table.source[1:] for cell in row.cells):
            raise DetoolkitError(
                f"{self.table.path}:{self.table.source[0].line}: this row could be a header or data; "
                "delete it, or put a row of names above it"
            )
        return False


def read_data(path: Path, sheet: str | int | None = None) -> DataFile:
    """Read a file of data: text, compressed text or a workbook."""
    table = read_table(path, labels=True, sheet=sheet)
    if not len(table.rows):
        raise DetoolkitError(f"{path}:1: found no rows of numbers")
    if len(table.rows) > 2 and is_summary(table.source[-1]):
        raise DetoolkitError(
            f"{path}:{table.source[-1].line}: this row is called a total or a mean, but is not that of the rows "
            "above; delete it, or rename it if it is data"
        )
    return DataFile(table)


def _counts(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def _label_columns(table: DataTable) -> int:
    """How many leading columns name the rows."""
    worded = [
        np.isnan(table.rows[:, j]).all() and len(set(table.text_column(j))) > (len(table.rows) > 1)
        for j in range(min(table.width - 1, 3))
    ]
    if any(worded[:1]) or not table.header or table.width == 1:
        return [*worded, False].index(False)
    labels = table.text_column(0)
    is_label = loosely(table.header[0]) in _LABEL_HEADINGS or labels == list(table.header[1:])
    is_label |= table.width - 1 == len(labels) > 2 and _counts(table.rows[:, 0])
    return 1 + [*worded[1:], False].index(False) if is_label else 0


def _check_order(table: DataTable, first: int) -> None:
    labels, headings = table.text_column(first - 1), list((table.header or ())[first:])
    if labels != headings and sorted(labels) == sorted(headings):
        i = next(i for i, (label, heading) in enumerate(zip(labels, headings, strict=True)) if label != heading)
        raise DetoolkitError(
            f"{table.path}:{table.source[i].line}: row {i + 1} is '{labels[i]}' but column {i + 1} is '{headings[i]}'; "
            "put the rows and the columns in one order"
        )
