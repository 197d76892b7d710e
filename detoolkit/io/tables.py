"""Tables, as people and their tools save them: text, compressed text and workbooks."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, chain, pairwise
from pathlib import Path

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io import files
from detoolkit.io.cells import SPACES, Cells, Row, text_cells
from detoolkit.io.decoding import decode
from detoolkit.io.headers import MOST_ROWS_ABOVE, detached_unit, find_columns, heads_remarks, take_header
from detoolkit.io.numbers import (
    DecimalMarks,
    Doubt,
    as_fraction,
    has_only_ambiguous_points,
    is_number,
    is_percentage,
    narrow,
)
from detoolkit.io.summaries import count_data_rows, summary_warnings
from detoolkit.io.workbooks import RECALCULATE, is_workbook, workbook_cells
from detoolkit.io.writing import unguarded
from detoolkit.kernels.arrays import Array


@dataclass(frozen=True, eq=False)
class DataTable:
    """The rows of data in a file.

    Attributes:
        header: The names of the columns, if the file gives them.
        rows: (rows, columns). NaN where a cell is no finite number.
        source: Each row's line, and its cells as they are written.
        comment: The cells of a comment just above the data, where NumPy's `savetxt` puts a header.
        separator: Empty in a workbook.
        tab: Which tab was read, as the end of a message, if a workbook has several.
        doubts: For each column that has one, its first cell that could be two numbers.
        empty_lines: The empty lines between rows, where no comment or repeated header parts those rows too.
    """

    path: Path
    header: tuple[str, ...] | None
    rows: Array
    source: Sequence[Row]
    comment: tuple[str, ...] = ()
    separator: str = ""
    tab: str = ""
    doubts: Mapping[int, Doubt] = field(default_factory=dict)
    empty_lines: Sequence[int] = ()
    _warnings: Sequence[tuple[int | None, str]] = ()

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

    def warnings(self, columns: Iterable[int]) -> list[str]:
        """What a user of these columns should be told."""
        used = {None, *columns}
        return [message for column, message in self._warnings if column in used]

    def is_remarks(self, column: int) -> bool:
        """Whether a column is headed as remarks, and is not one of numbers."""
        return bool(self.header) and _is_remarks(self.headings[column], self.text_column(column), self.separator)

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
        if column in self.doubts and self.doubts[column].row == row:
            return DetoolkitError(f"{self.path}:{line}: {self.doubts[column].message}{self.tab}")
        if text.startswith("="):
            what = f"holds the formula {text[:40]!r} but not its value, which is not yet computed; {RECALCULATE}"
        elif text.casefold() in ("true", "false"):
            what += "; write 1 and 0"
        elif text.endswith("%") and is_number(text):
            what = f"holds {text!r} among numbers with no percent sign; write all of them in one way"
        return DetoolkitError(f"{self.path}:{line}: column {name} {what}{self.tab}")

    def find(self, names: Sequence[str]) -> dict[str, list[int]]:
        """The columns that each name heads. Letter case, punctuation and a unit count only to tell two apart."""
        return find_columns(self.headings, names)


def read_table(
    path: Path,
    names: Collection[str] = (),
    *,
    labels: bool = False,
    short_rows: bool = False,
    keep: Collection[str] = (),
    sheet: str | int | None = None,
    tab_names: Collection[str] = (),
    decimal: str = "",
) -> DataTable:
    """Read a table. A ragged one raises `DetoolkitError`, with `file:line`; a bad cell does so once it is used.

    Args:
        names: Headings to look for. Under a header that has one of them, there need be no numbers.
        labels: Allow text in a file that has no header.
        short_rows: Take the cells that a row lacks at its end as empty.
        keep: Categorical values. A last row called `max` is data if that is one of them.
        sheet: A workbook's tab, by its name or its number from 1. By default the one that has most of the names.
        tab_names: More headings, which serve only to choose the tab.
        decimal: The decimal mark, if the user has said which it is.
    """
    cells = _cells(path, sheet, [*names, *tab_names])
    try:
        header, rows = take_header(path, cells.rows, cells.separator, names)
        if header and _lacks_corner(header, rows):
            header = Row(header.line, ["", *header.cells])
        width, rows = _of_one_width(path, header, rows, short_rows and cells.separator != SPACES)
    except DetoolkitError as error:
        raise DetoolkitError(f"{error}{cells.tab}") from None
    on_lines = list(_overlong_rows(header, rows, short_rows)) if header and cells.separator == "," else []
    on_lines += () if header else _possible_header(cells.rows, rows)
    if header and cells.separator == SPACES and (shift := detached_unit(header.cells)):
        on_lines.append(f"{header.line}: {shift}; give each column a heading of one word")
    used = [j for j in range(width) if (header and header.cells[j]) or any(row.cells[j] for row in rows)]
    rows = [row if len(row.cells) == len(used) else row._replace(cells=[row.cells[j] for j in used]) for row in rows]
    if cells.separator == "," and not header:
        _refuse_split_decimals(path, rows)
    headings = tuple(unguarded(header.cells[j]) for j in used) if header else None
    values, doubts = _values(rows, headings or ("",) * len(used), cells.separator, decimal)
    remarks = [j for j, heading in enumerate(headings or ()) if heads_remarks(heading)]
    without_remarks = np.where(np.isin(np.arange(len(used)), remarks), np.nan, values) if remarks else values
    count = count_data_rows(rows, without_remarks, keep)
    on_lines += summary_warnings(rows, without_remarks, count, keep)
    rows, values = rows[:count], values[:count]
    doubts = {j: doubt for j, doubt in doubts.items() if doubt.row < count}

    warnings: list[tuple[int | None, str]] = [(None, message) for message in cells.warnings]
    warnings += [(None, f"{path}:{message}") for message in on_lines]
    warnings += [(used.index(j), message) for j, message in cells.column_warnings.items() if j in used]
    warnings += [(j, f"{path}:{message}") for j, message in _number_warnings(headings or (), rows, values, doubts)]
    empty_lines = _empty_lines(cells, rows)
    table = DataTable(
        path, headings, values, rows, cells.comment, cells.separator, cells.tab, doubts, empty_lines, warnings
    )
    if not header and not labels:
        table.columns(range(table.width))
    return table


def _cells(path: Path, sheet: str | int | None, names: Collection[str]) -> Cells:
    data = files.read_bytes(path)
    if is_workbook(data):
        return workbook_cells(path, data, sheet, names)
    if sheet is not None:
        raise DetoolkitError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x89HDF", b"PAR1", b"%PDF", b"\x28\xb5\x2f\xfd")):
        raise DetoolkitError(f"{path}:1: this is an old workbook or another binary file; save it as CSV or .xlsx")
    return text_cells(path, decode(data))


def _of_one_width(path: Path, header: Row | None, rows: list[Row], pad: bool) -> tuple[int, list[Row]]:
    """The table's width, and its rows. Refuses a row of another width."""
    width = header.width if header else Counter(row.width for row in rows).most_common(1)[0][0]
    if header and any(row.width > width for row in rows):
        # Remarks may stand under an empty heading.
        remarks = not any(is_number(cell) for row in rows for cell in row.cells[width:])
        width = min(len(header.cells), max(row.width for row in rows)) if remarks else width
    if pad and header:
        rows = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    for row in rows:
        if not row.width <= width <= len(row.cells):
            others = f"the header on line {header.line} has" if header else "the other rows have"
            count = "1 value" if row.width == 1 else f"{row.width} values"
            raise DetoolkitError(f"{path}:{row.line}: this row has {count}, but {others} {width}")
    return width, rows


def _lacks_corner(header: Row, rows: list[Row]) -> bool:
    """Whether each row starts with a label that has no heading, as R and aligned text leave it."""
    return bool(rows) and all(row.width == len(header.cells) + 1 and not is_number(row.cells[0]) for row in rows)


def _is_remarks(heading: str, cells: Sequence[str], separator: str) -> bool:
    # In a workbook or between commas, the text `3,4` is more likely a list.
    has_lists = separator in ("", ",") and any("," in cell for cell in cells)
    return heads_remarks(heading) and (has_lists or not all(map(is_number, cells)))


def _values(rows: list[Row], headings: Sequence[str], separator: str, decimal: str) -> tuple[Array, dict[int, Doubt]]:
    """The numbers of all cells, and the doubts about them by column."""
    cells, width = [cell for row in rows for cell in row.cells], len(headings)
    flat = np.fromiter(map(_float, cells), float, len(cells))
    values, doubts = flat.reshape(len(rows), width), {}
    # Most files have only what `float` reads, and soon show that their points are decimal points.
    is_plain = not decimal and not any(is_number(cells[i]) for i in np.flatnonzero(np.isnan(flat)).tolist())
    columns = [cells[j::width] for j in range(width)]
    if not is_plain or (separator != "," and any(map(has_only_ambiguous_points, columns))):
        telling = (own for j, own in enumerate(columns) if not _is_remarks(headings[j], own, separator))
        marks = DecimalMarks(chain.from_iterable(telling), separator, decimal)
        for j, column in enumerate(columns):
            values[:, j], doubt = marks.read(column)
            if doubt:
                doubts[j] = doubt
    values[np.isinf(values)] = np.nan
    return values, doubts


def _number_warnings(
    headings: Sequence[str], rows: list[Row], values: Array, doubts: Mapping[int, Doubt]
) -> Iterator[tuple[int, str]]:
    """The columns with a cell that was read as one of two numbers, each with the line and both numbers."""
    for j, doubt in doubts.items():
        if np.isfinite(values[doubt.row, j]):
            yield j, f"{rows[doubt.row].line}: {doubt.message}"
    for j in (j for j, heading in enumerate(headings) if "%" in narrow(heading)):
        if (i := next((i for i, row in enumerate(rows) if is_percentage(row.cells[j])), None)) is not None:
            yield j, f"{rows[i].line}: under '{headings[j]}', {as_fraction(values[i, j])}"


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


def _possible_header(every: list[Row], rows: list[Row]) -> Iterator[str]:
    """About a title that could head all columns but one of row numbers, as R and pandas print a table."""
    above = next((row for row in every[:MOST_ROWS_ABOVE] if row.line == rows[0].line - 1), None)
    names = [cell for cell in above.filled if cell[0] not in "([%"] if above and not above.has_number else []
    if not above or not 1 < len(names) == rows[0].width - 1:
        return
    if any(all(row.cells[0] == str(i) for i, row in enumerate(rows, first)) for first in (0, 1)):
        yield f"{above.line}: this line is taken for a title, and the row numbers for data; if it is a header, add `id`"


def _overlong_rows(header: Row, rows: list[Row], are_typed: bool) -> Iterator[str]:
    """About the first row with a comma too many, which may be a decimal comma unless a program ends each row so."""
    overlong = [row for row in rows if len(row.cells) > len(header.cells)]
    for line, cells, _ in overlong if are_typed or len(overlong) < len(rows) else ():
        pairs = [f"{whole},{part}" for whole, part in pairwise(cells) if part.isdecimal() and "." not in whole]
        if number := next(filter(is_number, reversed(pairs)), None):
            yield f"{line}: this row has a comma more than the header; if '{number}' is one number, use a point"
            return


def _empty_lines(cells: Cells, rows: list[Row]) -> list[int]:
    gaps = [range(above.line + above.height, below.line) for above, below in pairwise(rows)]
    filled = cells.comment_lines.union(row.line for row in cells.rows) if any(gaps) else frozenset()
    return [gap[0] for gap in gaps if gap and filled.isdisjoint(gap)]
