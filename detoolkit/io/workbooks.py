"""A sheet of an Excel workbook, as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from detoolkit.errors import DetoolkitError
from detoolkit.io import files
from detoolkit.io.cells import Cells, Row, plain_text

_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?!<v>[^<])")


def workbook_cells(path: Path, data: bytes, sheet: str | int | None) -> Cells:
    """A sheet by its name or its number from 1; else the first visible one that is mostly rows of numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return Cells(_table_sheet(path, data, sheet))
    except DetoolkitError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise DetoolkitError(
            f"{path}:1: this is a damaged workbook, or another kind of archive; save it as CSV or .xlsx"
        ) from error


def _table_sheet(path: Path, data: bytes, wanted: str | int | None) -> list[Row]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(each.file_size for each in archive.infolist())
        files.check_size(path, size, files.MOST_BYTES, "bytes when unpacked")
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        uncomputed = any(_FORMULA_WITHOUT_VALUE.search(archive.read(name)) for name in sheets)
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
        title, rows = "", list[Row]()
        for sheet in _candidates(path, book.worksheets, wanted):
            own = list(_rows(path, sheet))
            is_table = 2 * sum(row.has_number for row in own) >= len(own) > 0
            if is_table or not rows:
                title, rows = sheet.title, own
            if is_table:
                break
    if uncomputed and rows:
        # Such a cell would pass for an empty one. As its formula, it is refused where a number is needed.
        with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book:
            values = {row.line: row.cells for row in rows}
            rows = [_with_values(row, values.get(row.line, [])) for row in _rows(path, book[title])]
    width = max((row.width for row in rows), default=0)
    files.check_size(path, width * len(rows), files.MOST_CELLS, "cells")
    return [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows]


def _candidates(path: Path, sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    found = [each for i, each in enumerate(sheets, 1) if i == wanted or each.title.casefold() == str(wanted).casefold()]
    if not found:
        raise DetoolkitError(f"{path} has no sheet {wanted!r}; it has {', '.join(each.title for each in sheets)}")
    return found


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Writers often state them wrongly.
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        files.check_size(path, count, files.MOST_CELLS, "cells")
        files.check_size(path, line, files.MOST_ROWS, "rows")
        row = Row(line, [_text(each) for each in values])
        if row.width and not re.match(r"#\s", row.filled[0]):
            yield row


def _text(value: Any) -> str:
    if isinstance(value, str):
        return plain_text(value).strip()
    text = "" if value is None else str(value)
    # A fourth decimal keeps 1.234 from passing for a number with its thousands marked.
    return f"{text}0" if isinstance(value, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def _with_values(formulas: Row, values: list[str]) -> Row:
    cells = [values[j] if j < len(values) and values[j] else cell for j, cell in enumerate(formulas.cells)]
    return Row(formulas.line, cells)
