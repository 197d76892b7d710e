"""Tables, as people and their tools save them: text, compressed text and workbooks."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io.cells import SPACES, Cells, Row, text_cells
from detoolkit.io.decoding import decode
from detoolkit.io.files import read_bytes
from detoolkit.io.headers import loosely, take_header, without_unit
from detoolkit.io.numbers import cell_number, decimal_mark, is_number, split_sign
from detoolkit.io.workbooks import workbook_cells
from detoolkit.io.writing import unguarded
from detoolkit.kernels.arrays import Array

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class DataTable:
    """The rows of data in a file.

    Attributes:
        header: The names of the columns, if the file gives them.
        rows: (rows, columns). NaN where a cell is no finite number.
        source: Each row's line, and its cells as they are written.
        comment: The cells of a comment just above the data, where NumPy's `savetxt` puts a header.
    """

    path: Path
    header: tuple[str, ...] | None
    rows: Array
    source: Sequence[Row]
    comment: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """How many columns there are."""
        return int(self.rows.shape[1])

    @cached_property
    def row_lines(self) -> tuple[int, ...]:
        """The line number of each row."""
        return tuple(row.line for row in self.source)

    @property
    def headings(self) -> tuple[str, ...]:
        """The header, or else a comment above the data that has a name for each column."""
        return self.header or (self.comment if len(self.comment) == self.width else ())

    @property
    def row_blocks(self) -> list[int]:
        """For each row, the number of its block, from 0. Blank lines, `#` lines and repeated headers part blocks."""
        gaps = (below.line > above.line + above.height for above, below in pairwise(self.source))
        return list(accumulate(gaps, initial=0))[: len(self.source)]

    def text_column(self, column: int) -> list[str]:
        """Every cell of a column, as it is written."""
        return [unguarded(row.cells[column]) for row in self.source]

    def columns(self, columns: Sequence[int]) -> Array:
        """All rows, cut to these columns. Refuses a cell there that is not a number."""
        values = self.rows[:, list(columns)]
        if np.isnan(values).any():
            i, j = np.argwhere(np.isnan(values))[0]
            raise self.not_a_number(i, columns[j])
        return values

    def not_a_number(self, row: int, column: int) -> DetoolkitError:
        """The error for a cell that should be a number."""
        line, text = self.source[row].line, self.source[row].cells[column]
        name = f"'{self.header[column]}'" if self.header and self.header[column] else column + 1
        what = f"holds {text[:40]!r}, which is not a finite number" if text else "is empty"
        if text.startswith("="):
            what = f"holds the formula {text[:40]!r} but not its value; open the file in a spreadsheet and save it"
        elif text.endswith("%") and is_number(text):
            what = f"holds {text!r} among numbers with no percent sign; write all of them in one way"
        return DetoolkitError(f"{self.path}:{line}: column {name} {what}")

    def find(self, names: Sequence[str]) -> dict[str, list[int]]:
        """The columns that each name heads. Letter case, punctuation and a unit count only to tell two apart."""
        found: dict[str, list[int]] = {name: [] for name in names}
        taken: set[int] = set()
        for spelling in (str, str.casefold, loosely, lambda name: loosely(without_unit(name))):
            headed: dict[str, list[int]] = {}
            for j, heading in enumerate(self.headings):
                if j not in taken and spelling(heading):
                    headed.setdefault(spelling(heading), []).append(j)
            for name in names:
                found[name] = found[name] or headed.pop(spelling(name), [])
                taken.update(found[name])
        return found


def read_table(
    path: Path,
    names: Collection[str] = (),
    *,
    labels: bool = False,
    short_rows: bool = False,
    sheet: str | int | None = None,
) -> DataTable:
    """Read a table. A ragged or ambiguous one raises `DetoolkitError`, with `file:line`.

    Args:
        names: Headings to look for. Under a header that has one of them, there need be no numbers.
        labels: Allow text in a file that has no header.
        short_rows: Take the cells that a row lacks at its end as empty.
        sheet: Of a workbook, by its name or its number from 1.
    """
    rows, separator, comment = _cells(path, sheet)
    header, rows = take_header(path, rows, separator, names)
    if header and _lacks_corner(header, rows):
        header = Row(header.line, ["", *header.cells])
    width = header.width if header else Counter(row.width for row in rows).most_common(1)[0][0]
    if header and any(row.width > width for row in rows):
        # Remarks may stand under an empty heading.
        remarks = not any(is_number(cell) for row in rows for cell in row.cells[width:])
        width = min(len(header.cells), max(row.width for row in rows)) if remarks else width
    if short_rows and header and separator != SPACES:
        rows = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    for row in rows:
        if not row.width <= width <= len(row.cells):
            others = f"the header on line {header.line} has" if header else "the other rows have"
            count = "1 value" if row.width == 1 else f"{row.width} values"
            raise DetoolkitError(f"{path}:{row.line}: this row has {count}, but {others} {width}")
    used = [j for j in range(width) if (header and header.cells[j]) or any(row.cells[j] for row in rows)]
    rows = [row if len(row.cells) == len(used) else row._replace(cells=[row.cells[j] for j in used]) for row in rows]
    if separator == "," and not header:
        _refuse_split_decimals(path, rows)
    values = _values(path, rows, separator).reshape(len(rows), len(used))
    if _ends_in_summary(rows, values):
        rows, values = rows[:-1], values[:-1]
    headings = tuple(unguarded(header.cells[j]) for j in used) if header else None
    table = DataTable(path, headings, values, rows, comment)
    if not header and not labels:
        table.columns(range(table.width))
    return table


def is_summary(row: Row) -> bool:
    """Whether a row is labelled as a total or a mean."""
    return any(map(_SUMMARY.fullmatch, row.cells))


def _cells(path: Path, sheet: str | int | None) -> Cells:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook_cells(path, data, sheet)
    if sheet is not None:
        raise DetoolkitError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x89HDF", b"PAR1", b"%PDF", b"\x28\xb5\x2f\xfd")):
        raise DetoolkitError(f"{path}:1: this is an old workbook or another binary file; save it as CSV or .xlsx")
    return text_cells(path, decode(data))


def _lacks_corner(header: Row, rows: list[Row]) -> bool:
    """Whether each row starts with a label that has no heading, as R and aligned text leave it."""
    return bool(rows) and all(row.width == len(header.cells) + 1 and not is_number(row.cells[0]) for row in rows)


def _values(path: Path, rows: list[Row], separator: str) -> Array:
    """The numbers of all cells, row after row."""
    cells = [cell for row in rows for cell in row.cells]
    values = np.fromiter(map(_float, cells), float, len(cells))
    # Most files have only what `float` reads. The others need their decimal mark found.
    others = [i for i in np.flatnonzero(np.isnan(values)).tolist() if is_number(cells[i])]
    if others:
        mark = decimal_mark(path, ((row.line, cell) for row in rows for cell in row.cells), separator)
        for i in others if mark == "." else range(len(cells)):
            values[i] = cell_number(cells[i], mark)
        percent = np.array([split_sign(cell)[1] == "%" for cell in cells]).reshape(len(rows), -1)
        table = values.reshape(percent.shape)
        # Beside 80, the cell 85% is more likely 85 than 0.85.
        table[percent & (~percent & (np.abs(table) > 0)).any(axis=0)] = np.nan
    values[np.isinf(values)] = np.nan
    return values


def _float(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan


def _refuse_split_decimals(path: Path, rows: list[Row]) -> None:
    if any("." in cell or "," in cell for row in rows for cell in row.cells):
        return
    for line, cells, _ in rows:
        for whole, fraction in pairwise(cells):
            if fraction.startswith("0") and fraction[1:].isdecimal() and is_number(whole):
                raise DetoolkitError(
                    f"{path}:{line}: '{whole},{fraction}' could be one number or two; "
                    "use decimal points, or semicolons between columns"
                )


def _ends_in_summary(rows: list[Row], values: Array) -> bool:
    """Whether the last row is called a total or a mean, and holds those of the rows above."""
    if len(rows) < 3 or not is_summary(rows[-1]):
        return False
    given = np.isfinite(values[-1])
    above = np.nan_to_num(values[:-1, given])
    with np.errstate(over="ignore", invalid="ignore"):
        close = [
            np.isclose(values[-1, given], each, rtol=0.01, atol=0) for each in (above.sum(axis=0), above.mean(axis=0))
        ]
    return bool((close[0] | close[1]).all())
