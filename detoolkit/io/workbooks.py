"""A tab of an Excel workbook, as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from detoolkit.errors import DetoolkitError
from detoolkit.io import files
from detoolkit.io.cells import Cells, Row, Uncomputed, plain_cell, plain_text
from detoolkit.io.headers import MOST_ROWS_ABOVE, count_names
from detoolkit.io.numbers import StoredNumber, StoredPercentage, as_fraction, is_number
from detoolkit.io.prose import listed

RECALCULATE = "open the file in a spreadsheet, recalculate it and save it"

_MORE_THAN_VALUES = re.compile(rb"[<:](?:f[ >/]|mergeCell )|hidden=.[1t]")
_RECALCULATES = re.compile(rb"fullCalcOnLoad=.[1t]|calcOnSave=.[0f]")
_ROWS_TO_JUDGE_A_TAB = 1000

# A cell's row and column, from 1.
Address = tuple[int, int]


@dataclass
class _Markup:
    """What a tab says beside its values. openpyxl gives none of it without loading the whole workbook.

    Attributes:
        uncomputed: The formulas that have no saved value.
        zeros: Those whose saved 0 may be a placeholder, though others in their column have values.
        merged: For the lowest cell on the left of each merged range, the cell that holds its value.
        percentages: The cells that are shown with a percent sign.
        struck_rows: Those with a value that is struck through.
    """

    uncomputed: dict[Address, str] = field(default_factory=dict)
    zeros: dict[Address, str] = field(default_factory=dict)
    merged: dict[Address, Address] = field(default_factory=dict)
    percentages: set[Address] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)


class _Fit(NamedTuple):
    """How well a tab suits: how many of the wanted names its header has, and whether it holds only numbers."""

    names: int
    rows: int
    number_rows: int
    is_bare: bool

    @property
    def is_table(self) -> bool:
        return 2 * self.number_rows >= self.rows > 0


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as .xlsx files do."""
    return data.startswith(b"PK\x03\x04")


def workbook_cells(path: Path, data: bytes, sheet: str | int | None, names: Collection[str]) -> Cells:
    """A tab by its name or its number from 1. With none, the first visible one of those that have most of the names."""
    with _opened(path, data) as (tabs, archive):
        visible = [tab for tab in tabs if tab.sheet_state == "visible"]
        tab, *rivals = _best_tabs(path, visible, names) if sheet is None else [_named_tab(path, tabs, sheet)]
        markup = _markup(path, archive, tab)
        rows = [row for row in _rows(path, tab, markup) if not re.match(r"#\s", row.filled[0])]
    width = max((row.width for row in rows), default=0)
    files.check_size(path, width * len(rows), files.MOST_CELLS, "cells")
    others = listed(repr(each.title) for each in visible if each is not tab)
    said = []
    if rivals:
        said.append(
            f"{path}: only the tab {tab.title!r} is read, but {listed(repr(each.title) for each in rivals)} could be "
            "meant too; give a tab a file of its own, or name it: sheet= in `data`, --sheet in `tell` and `score`"
        )
    for kind, lines in (("hidden", markup.hidden_rows), ("struck-through", markup.struck_rows)):
        if found := [str(row.line) for row in rows if row.line in lines]:
            said.append(f"{path}: {kind} rows are read like the others: {listed(found)}; delete any that are not data")
    rows = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows]
    return Cells(
        rows,
        tab=f" (in the tab {tab.title!r}; the workbook also has {others})" if others else "",
        warnings=said,
        column_warnings=dict(_column_warnings(path, rows, width, markup)),
    )


def _column_warnings(path: Path, rows: list[Row], width: int, markup: _Markup) -> Iterator[tuple[int, str]]:
    from openpyxl.utils import get_column_letter

    for columns in markup.hidden_columns:
        for j in range(columns.start, min(columns.stop, width + 1)):
            yield j - 1, f"{path}: the hidden column {get_column_letter(j)} is read like the others"
    for j in {j - 1 for _, j in markup.percentages if j <= width}:
        shown = next((row for row in rows if isinstance(row.cells[j], StoredPercentage)), None)
        plain = next((row for row in rows if type(row.cells[j]) is StoredNumber and float(row.cells[j]) > 1), None)
        if shown and plain:
            both = as_fraction(float(shown.cells[j]))
            yield j, f"{path}:{shown.line}: beside the {plain.cells[j]} of row {plain.line}, {both}"
    for (line, j), formula in markup.zeros.items():
        yield j - 1, f"{path}:{line}: the 0 of the formula {formula[:40]!r} may not be computed; {RECALCULATE}"


def range_cells(path: Path, reference: str) -> dict[str, str]:
    """The cells of a range such as `Model!B8` or `B2:B9`, row after row, by their full addresses."""
    from openpyxl.utils import get_column_letter, range_boundaries

    title, _, address = reference.strip().removeprefix("=").rpartition("!")
    if not re.fullmatch(r"(\$?[A-Z]{1,3}\$?[1-9]\d{0,6})(:\$?[A-Z]{1,3}\$?[1-9]\d{0,6})?", address, re.I | re.ASCII):
        raise DetoolkitError(f'{reference!r} is no cell or range; write it as "B8", "Model!B8" or "Model!B2:B9"')
    left, top, right, bottom = (each or 1 for each in range_boundaries(address))
    lines, columns = range(min(top, bottom), max(top, bottom) + 1), range(min(left, right), max(left, right) + 1)
    files.check_size(path, len(lines) * len(columns), files.MOST_ROWS, "cells in a range")
    if not is_workbook(data := files.read_bytes(path)):
        raise DetoolkitError(f"{path.name} is not an .xlsx workbook, so it has no cell {reference!r}")
    with _opened(path, data) as (tabs, archive):
        visible = [tab for tab in tabs if tab.sheet_state == "visible"]
        if not title and len(visible) > 1:
            titles = listed(repr(tab.title) for tab in visible)
            raise DetoolkitError(f'it has the tabs {titles}; name one, as in "{visible[0].title}!{address}"')
        tab = _named_tab(path, tabs, re.sub(r"^'(.*)'$", r"\1", title).replace("''", "'")) if title else visible[0]
        markup = _markup(path, archive, tab)
        rows = _rows(path, tab, _Markup(markup.uncomputed | markup.zeros))
        cells = {(row.line, j): cell for row in rows if row.line in lines for j, cell in enumerate(row.cells, 1)}
    return {f"{tab.title}!{get_column_letter(j)}{i}": cells.get((i, j), "") for i in lines for j in columns}


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[tuple[list[Any], zipfile.ZipFile]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(each.file_size for each in archive.infolist())
            files.check_size(path, size, files.MOST_BYTES, "bytes when unpacked")
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                yield book.worksheets, archive
    except DetoolkitError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise DetoolkitError(
            f"{path}:1: this is a damaged workbook, or another kind of archive; save it as CSV or .xlsx"
        ) from error


def _named_tab(path: Path, tabs: list[Any], wanted: str | int) -> Any:
    named = [tab for tab in tabs if tab.title.casefold() == str(wanted).casefold()]
    numbered = [tab for i, tab in enumerate(tabs, 1) if str(i) == str(wanted)]
    if not named and not numbered:
        raise DetoolkitError(f"{path} has no sheet {wanted!r}; it has {', '.join(each.title for each in tabs)}")
    return (numbered + named if isinstance(wanted, int) else named + numbered)[0]


def _best_tabs(path: Path, tabs: list[Any], names: Collection[str]) -> list[Any]:
    """The first of the tabs that fit best, and then the others that could be meant."""
    if len(tabs) == 1:
        return tabs
    fits = {tab: _fit(list(islice(_rows(path, tab, _Markup()), _ROWS_TO_JUDGE_A_TAB)), names) for tab in tabs}
    chosen = max(tabs, key=lambda tab: (fits[tab].names, fits[tab].is_table, fits[tab].rows > 0))
    best = fits.pop(chosen)

    def is_rival(fit: _Fit) -> bool:
        is_as_good = fit.is_table == best.is_table and (fit.is_table or fit.names > 0)
        # Bare numbers may be the wanted columns, in their order.
        return fit.is_bare or (fit.names == best.names and (is_as_good or fit.number_rows > best.number_rows))

    return [chosen, *(tab for tab, fit in fits.items() if is_rival(fit))]


def _fit(rows: list[Row], names: Collection[str]) -> _Fit:
    # An overview has rows such as `cost 12`, which are no headers.
    headers = [row for row in rows[:MOST_ROWS_ABOVE] if sum(map(is_number, row.cells)) != 1]
    count = max((count_names(row, names) for row in headers), default=0)
    is_bare = bool(rows) and all(is_number(cell) for row in rows for cell in row.filled)
    return _Fit(count, len(rows), sum(row.has_number for row in rows), is_bare)


def _rows(path: Path, tab: Any, markup: _Markup) -> Iterator[Row]:
    """The rows that hold something. An uncomputed formula stands in its cell, and merged text in its last row too."""
    tab.reset_dimensions()  # Writers often state them wrongly.
    count, tops = 0, dict.fromkeys(markup.merged.values(), "")
    marked = {line for line, _ in (*markup.uncomputed, *markup.percentages, *markup.merged, *tops)}
    for line, values in enumerate(tab.iter_rows(values_only=True), 1):
        count += len(values)
        files.check_size(path, count, files.MOST_CELLS, "cells")
        files.check_size(path, line, files.MOST_ROWS, "rows")
        cells = [_text(each) for each in values]
        for j, cell in enumerate(cells if line in marked else (), 1):
            if (line, j) in markup.uncomputed:
                cells[j - 1] = Uncomputed(markup.uncomputed[line, j])
            elif (line, j) in markup.percentages and isinstance(cell, StoredNumber):
                cells[j - 1] = StoredPercentage(cell)
            elif (line, j) in tops and not is_number(cell):
                tops[line, j] = cell
        if any(cells) and line in marked:
            cells += [""] * (max((j for _, j in tops), default=0) - len(cells))
            cells = [cell or tops.get(markup.merged.get((line, j), (0, 0)), "") for j, cell in enumerate(cells, 1)]
        if any(cells):
            yield Row(line, cells)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return plain_cell(plain_text(value))
    return StoredNumber(value) if type(value) in (int, float) else "" if value is None else str(value)


def _markup(path: Path, archive: zipfile.ZipFile, tab: Any) -> _Markup:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    xml, markup = archive.read(tab._worksheet_path), _Markup()
    files.check_size(path, xml.count(b"</c>"), files.MOST_CELLS, "cells")
    percent_styles, struck_styles = _styles(tab)
    if not (percent_styles or struck_styles or _MORE_THAN_VALUES.search(xml)):
        return markup
    # XlsxWriter saves 0 for every formula, and leaves them all for the spreadsheet to compute.
    recalculates = any(_RECALCULATES.search(archive.read(name)) for name in archive.namelist() if "workbook." in name)
    zeros, computed_columns, line = {}, set(), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag, is_hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
        if tag == "col" and is_hidden:
            markup.hidden_columns.append(range(int(element.attrib["min"]), int(element.attrib["max"]) + 1))
        elif tag == "mergeCell":
            left, top, _, bottom = (each or 1 for each in range_boundaries(element.attrib["ref"]))
            markup.merged[bottom, left] = (top, left)
        elif tag == "row":
            line, column = int(element.get("r", line + 1)), 0
            if is_hidden:
                markup.hidden_rows.add(line)
            for cell in element:
                column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                value = cell.findtext("{*}v")
                if cell.get("s") in percent_styles:
                    markup.percentages.add((line, column))
                if cell.get("s") in struck_styles and len(cell):
                    markup.struck_rows.add(line)
                if (formula := cell.findtext("{*}f")) is None:
                    continue
                if not value and cell.get("t") not in ("str", "inlineStr"):
                    markup.uncomputed[line, column] = f"={formula}"
                elif value == "0" and recalculates:
                    zeros[line, column] = f"={formula}"
                else:
                    computed_columns.add(column)
            element.clear()
    for address, formula in zeros.items():
        (markup.zeros if address[1] in computed_columns else markup.uncomputed)[address] = formula
    return markup


def _styles(tab: Any) -> tuple[set[str], set[str]]:
    """The ids of the styles that show a number as a percentage, and of those that strike a value through."""
    from openpyxl.cell.read_only import ReadOnlyCell

    percent, struck = set(), set()
    for i in range(len(tab.parent._cell_styles)):
        cell = ReadOnlyCell(tab, 1, 1, None, style_id=i)
        with suppress(IndexError):  # A writer may refer to a font or a format that it left out.
            if "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
                percent.add(str(i))
            if cell.font.strike:
                struck.add(str(i))
    return percent, struck
