"""Reading a table's columns, or a workbook's cells, from a program's output. `DetoolkitError` says why not."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.cells import Uncomputed
from detoolkit.io.numbers import DecimalMarks
from detoolkit.io.printed import PrintedText
from detoolkit.io.printed import without_page_headings as without_page_headings
from detoolkit.io.workbooks import RECALCULATE, range_cells


class Reading(NamedTuple):
    """A number, where it stands (`line 12, column 4` or `Model!B8`), and the text of that line or cell."""

    value: float
    place: str
    text: str


def read_columns(
    text: str,
    start: int | None,
    columns: Sequence[int | str],
    rows: slice = slice(None),
    warn: Callable[[str], None] = lambda _: None,
) -> list[list[Reading]]:
    """The cells of some columns of one table. A column is given by its heading, or by its number from 1.

    Args:
        start: An offset in the text. The table is the first below that line, which may be its header. With None it
            is the last that has the first heading, or if all columns are numbers the first in the text.
        rows: Those to read, from 0. Other rows may hold anything, and the table may end before they do.
        warn: Hears of a second way to read the table.
    """
    offset = 0 if start is None else text.rfind("\n", 0, start) + 1
    lines = text[offset:].split("\n")
    printed = PrintedText(lines, text.count("\n", 0, offset) + 1, warn)
    numbered = {column: column - 1 for column in columns if isinstance(column, int)}
    if names := [column for column in columns if isinstance(column, str)]:
        table, named = printed.by_heading(names, last=start is None)
    else:
        table, named = printed.by_number(max(numbered.values()), top=0 if start is None else 1), []
    indexes: dict[int | str, int] = dict([*numbered.items(), *zip(names, named, strict=True)])
    found = []
    for index in map(indexes.__getitem__, columns):
        cells = zip(table.rows[rows], printed.values(table, rows, index), strict=True)
        found.append([Reading(value, printed.place(row.line, index), lines[row.line]) for row, value in cells])
    if rows.stop is None:
        printed.warn_of_the_end(table)
    return found


def read_cells(path: Path, cell: str) -> list[Reading]:
    """A workbook's cell or range, such as `Model!B8` or `B2:B9`, row after row."""
    cells = range_cells(path, cell)
    texts = list(cells.values())
    values, doubt = DecimalMarks(texts, "").read(texts)
    for i, (place, text) in enumerate(cells.items()):
        if doubt and doubt.row == i:
            raise DetoolkitError(f"in {place}, the text {doubt.message}")
        if isinstance(text, Uncomputed):
            raise DetoolkitError(f"{place} holds the formula {text[:40]!r}, which is not yet computed; {RECALCULATE}")
        if math.isnan(values[i]):
            raise DetoolkitError(f"{place} holds {text[:40]!r}, which is not a number" if text else f"{place} is empty")
    return [Reading(value, place, str(text)) for value, (place, text) in zip(values, cells.items(), strict=True)]
