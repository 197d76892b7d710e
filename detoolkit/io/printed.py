"""A table among the other text that a program prints, found by a column's heading or number."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io.cells import SPACES, Row, split_decimal
from detoolkit.io.headers import detached_unit, find_columns, loosely, without_unit
from detoolkit.io.numbers import DecimalMarks, is_number, printed_value
from detoolkit.io.printed_rows import (
    BELOW_HEADER,
    PrintedTable,
    aligned_columns,
    cut,
    is_gap,
    is_mostly_numbers,
    is_printed_number,
    line_shape,
    rises,
    separator_of,
    shape_of,
    table_at,
)
from detoolkit.io.prose import listed
from detoolkit.io.summaries import count_data_rows, is_summary_label

_PAGE_NUMBER = re.compile(r"\s*Page \d+\b", re.IGNORECASE)
_CONTINUED = re.compile(r"\s*\(cont(inued|'d|\.)\)\s*$", re.IGNORECASE)
# Such as <0.1, $5 and 2.5*, but no unit such as 1/s or [1].
_DAMAGED = re.compile(r"[^\w\s\[(#+-]\d[\d.,]*|[+-]?\d+[.,]\d+[^\d\s.,]")
_ROWS_TO_MATCH_A_HEADER = 20


def without_page_headings(text: str) -> str:
    """The text with blanks for the headings that a table repeats after each form feed. All else keeps its place.

    Look for an `after` text in this, or it is found on a table's last page.
    """
    first, *others = text.split("\f")
    pages, seen = [first], set(first.split("\n")) if others else set()

    def is_row(line: str) -> bool:
        return is_mostly_numbers(line_shape(line))

    def is_heading(line: str) -> bool:
        return (
            not line.strip()
            or bool(_PAGE_NUMBER.match(line))
            or (_CONTINUED.sub("", line) in seen and not is_row(line))
        )

    for page in others:
        lines = page.split("\n")
        count = next((i for i, line in enumerate(lines) if not is_heading(line)), len(lines))
        if is_row(pages[-1].rstrip().rpartition("\n")[2]) and is_row("".join(lines[count : count + 1])):
            pages.append("\n".join([" " * len(line) for line in lines[:count]] + lines[count:]))
        else:
            pages.append(page)
        seen.update(lines)
    return "\f".join(pages)


class PrintedText:
    """Lines in which to look for a table. What cannot be read raises `DetoolkitError`, with no file's name."""

    def __init__(self, lines: Sequence[str], first_line: int, warn: Callable[[str], None]) -> None:
        """`first_line` is the number that messages give to the first of the lines."""
        self._lines, self._first_line, self._warn = lines, first_line, warn

    def by_number(self, index: int, top: int) -> PrintedTable:
        """The first table from line `top` on that has numbers in the column of this index."""
        for i in range(top, len(self._lines)):
            if separator := self._separator_of_first_row(i, index):
                table = table_at(self._lines, i, separator, top)
                self._warn_of_passed_rows(range(top, table.rows[0].line), table, index)
                if separator == ",":
                    self._warn_of_decimal_commas(table)
                return self._by_tabs_or_blanks(table, index, top) if separator == "\t" else table
        raise DetoolkitError(f"it has no table with numbers in column {index + 1}")

    def by_heading(self, names: Sequence[str], last: bool) -> tuple[PrintedTable, list[int]]:
        """The first or the last table whose header has the first of the names, and the index of each name."""
        unmatched: tuple[int, int] | None = None
        for exact in (True, False):
            for i, first in self._lines_over_numbers(names[0], exact, last):
                if matched := self._match(i, first, names[0], exact):
                    separator, headings = matched
                    if unmatched and unmatched[1] != first and exact:
                        self._warn(f"{self._mismatch(unmatched[0])}, so the table under {self.place(i)} is read")
                    indexes = [self._only(i, headings, name) for name in names]
                    if separator == SPACES and (shift := detached_unit(headings[min(indexes) :])):
                        self._warn(f"on {self.place(i)}, {shift}; give the column's number")
                    table = table_at(self._lines, first, separator, i + 1)
                    self._warn_of_passed_rows(range(i + 1, table.rows[0].line), table, indexes[0])
                    self._warn_of_earlier_rows(i, table)
                    return table, indexes
                if self._looks_like_header(i, first, names[0], exact):
                    unmatched = unmatched or (i, first)
        if unmatched:
            raise DetoolkitError(f"{self._mismatch(unmatched[0])}; give the column's number")
        raise DetoolkitError(f"it has no table with a column {names[0]!r}")

    def values(self, table: PrintedTable, rows: slice, index: int) -> list[float]:
        """The numbers of a column, in these rows. NaN and Fortran's stars are numbers with no value."""
        own = table.rows[rows]
        for row in (row for row in own if row.line in table.misfits):
            raise DetoolkitError(f"on {self.place(row.line)}, {self._quoted(row.line)} is not like the other rows")
        cells = [_cell(row, index) for row in own]
        # Programs do not mark thousands with points, unless they are set to a spreadsheet's conventions.
        is_plain = table.separator != ";" or not any(map(str.isdecimal, cells))
        if is_plain and "_" not in "".join(cells):
            with suppress(ValueError):
                return [*map(float, cells)]
        every = chain.from_iterable(row.cells for row in table.rows)
        values, doubt = DecimalMarks(every, table.separator).read(cells)
        for k, (row, cell) in enumerate(zip(own, cells, strict=True)):
            place = self.place(row.line, index)
            if doubt and doubt.row == k:
                if math.isnan(values[k]):
                    raise DetoolkitError(f"on {place}, {doubt.message}")
                self._warn(f"on {place}, {doubt.message}")
            elif math.isnan(values[k]) and is_printed_number(cell) and "," not in cell:
                values[k] = printed_value(cell)
            elif math.isnan(values[k]):
                what = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
                raise DetoolkitError(f"the cell on {place} {what}: {self._quoted(row.line)}")
        return values

    def warn_of_the_end(self, table: PrintedTable) -> None:
        """Tell of a last row that may not be data, and of a line below it that may be."""
        count = len(table.rows)
        if (end := table.doubtful_end) is not None:
            self._warn(
                f"the table is taken to end above {self.place(end)}, {self._quoted(end)}, though it may go on; "
                f"rows=1..{count} says that it ends there"
            )
        if table.has_odd_last_row:
            last = table.rows[-1].line
            self._warn(
                f"{self.place(last)}, {self._quoted(last)}, is read as a row, though it is set unlike the others; "
                f"rows=1..{count - 1} leaves it out"
            )
        elif is_summary_label(table.rows[-1].cells[0]):
            width = len(table.model.cells)
            rows = [Row(row.line, [_cell(row, j) for j in range(width)]) for row in table.rows]
            values = np.array([[printed_value(cell.replace(",", ".")) for cell in row.cells] for row in rows])
            if (data := count_data_rows(rows, values)) < count:
                self._warn(
                    f"{self.place(rows[data].line)}, {self._quoted(rows[data].line)}, sums up the rows above it, but "
                    f"is read as one of them; rows=1..{data} leaves it out"
                )

    def place(self, line: int, index: int | None = None) -> str:
        """Such as `line 12, column 4`, from indexes."""
        return f"line {self._first_line + line}" + ("" if index is None else f", column {index + 1}")

    def _quoted(self, line: int) -> str:
        return repr(self._lines[line].strip()[:200])

    def _mismatch(self, line: int) -> str:
        return f"the header on {self.place(line)}, {self._quoted(line)}, does not match its rows"

    def _line_above(self, table: PrintedTable) -> str:
        """The nearest line above a table that is no rule."""
        first = table.rows[0].line
        near = self._lines[max(0, first - BELOW_HEADER) : first]
        return next((line for line in reversed(near) if cut(line, SPACES)), "")

    def _warn_of_decimal_commas(self, table: PrintedTable) -> None:
        above, lines = self._line_above(table), [self._lines[row.line] for row in table.rows]
        if all(len(line.split()) == 1 for line in lines) and "," not in above:
            # Any title may be the heading of one column, but a first column that counts the rows is one of its own.
            above = "" if rises(table.rows) else "heading"
        if doubt := split_decimal(above, lines):
            self._warn(f"on {self.place(table.rows[0].line)}, {doubt}; a header, or decimal points, would settle it")

    def _warn_of_passed_rows(self, passed: range, table: PrintedTable, index: int) -> None:
        """Tell of a line above the table that could be its first row, or the only row of the table that is meant."""
        for i in passed[-_ROWS_TO_MATCH_A_HEADER:]:
            cells = cut(self._lines[i].rstrip(), separator_of(self._lines[i]))
            if index >= len(cells) or all(map(is_gap, cells)):
                continue
            others = all(is_printed_number(each) or is_gap(each) for each in cells[1:index] + cells[index + 1 :])
            is_damaged = _DAMAGED.fullmatch(cells[index]) and len(cells) == len(table.model.cells)
            lacks_value = (is_gap(cells[index]) or is_damaged) and others
            shape, below = shape_of(cells), shape_of(table.rows[0].cells)
            has_remark = shape[1:-1] == below[1:] != ()
            has_longer_label = not below[0] and sum(shape) == sum(below) > 1 and shape[-len(below) :] == below
            if lacks_value or (i == passed[-1] and (has_remark or has_longer_label)):
                self._warn(f"{self.place(i)}, {self._quoted(i)}, could be a row, but the table is taken to start below")
                return

    def _warn_of_earlier_rows(self, header: int, table: PrintedTable) -> None:
        """Tell of rows above a header that is printed again every so many steps, as solvers do."""
        near = range(header - 1, max(-1, header - 1 - BELOW_HEADER), -1)
        above = next((row for i in near if (row := Row(i, cut(self._lines[i], table.separator))).cells), None)
        is_like = above and shape_of(above.cells) == shape_of(table.model.cells)
        if above and is_like and rises([above, *table.rows[:2]]) and self._lines[header] in self._lines[:header]:
            self._warn(f"the table is taken to start at {self.place(header)}, though the rows above may be part of it")

    def _separator_of_first_row(self, i: int, index: int) -> str | None:
        """The separator of a line with a number in this column, if it is mostly numbers or like the next line."""
        line, following = self._lines[i], "".join(self._lines[i + 1 : i + 2])
        separator = separator_of(line)
        for each in (separator, SPACES) if separator == "\t" else (separator,):
            shape = shape_of(cut(line, each))
            if any(shape[index : index + 1]) and (is_mostly_numbers(shape) or shape == shape_of(cut(following, each))):
                return separator
        return None

    def _by_tabs_or_blanks(self, tabbed: PrintedTable, index: int, top: int) -> PrintedTable:
        """Of the two ways to number cells that hold blanks or nothing, the one that the header or the rows bear out."""
        first = tabbed.model
        if first.cells[: first.width] == cut(self._lines[first.line], SPACES):
            return tabbed
        spaced = table_at(self._lines, first.line, SPACES, top)
        above = Row(0, cut(self._line_above(tabbed), "\t"))
        has_header = not above.has_number and first.width <= len(above.filled) == above.width <= len(first.cells)
        by_tabs, by_blanks = (len(each.rows) - len(each.misfits) for each in (tabbed, spaced))
        one, other = _cell(first, index), _cell(spaced.model, index)
        use_tabs = has_header or by_tabs > by_blanks or not is_printed_number(other)
        tab_cells = (cut(self._lines[row.line], "\t") for row in spaced.rows if "\t" in self._lines[row.line])
        has_blanks = any(" " in cell for cells in tab_cells for cell in Row(0, cells).filled[:index])
        differs = by_tabs == by_blanks and one != other and is_printed_number(other)
        if has_blanks and (differs or not use_tabs or "" in first.cells[:index]):
            self._warn(
                f"the cells from {self.place(first.line)} on hold blanks, and column {index + 1} is counted by "
                f"{'tabs, not by words' if use_tabs else 'words, not by tabs'}; give the column's heading to choose"
            )
        return tabbed if use_tabs else spaced

    def _lines_over_numbers(self, name: str, exact: bool, last: bool) -> Iterator[tuple[int, int]]:
        """Each line that holds the name and could be a header, with the first line of numbers below it.

        Of the lines above one table the lowest comes first, since a title may hold the name too.
        """
        spelling = str.casefold if exact else loosely
        wanted = spelling(name if exact else without_unit(name))
        holding = [i for i, line in enumerate(self._lines) if wanted in spelling(line)]
        above: list[tuple[int, int]] = []
        for i in reversed(holding) if last else holding:
            below = range(i + 1, min(i + 2 + BELOW_HEADER, len(self._lines)))
            first = next((j for j in below if any(line_shape(self._lines[j]))), None)
            shape = line_shape(self._lines[i])
            if first is None or is_mostly_numbers(shape) or shape == line_shape(self._lines[first]):
                continue
            if above and above[0][1] != first:
                yield from sorted(above, reverse=True)
                above = []
            above.append((i, first))
        yield from sorted(above, reverse=True)

    def _match(self, header: int, first: int, name: str, exact: bool) -> tuple[str, list[str]] | None:
        """The separator and the headings, if a line can be cut into a heading for each column with the name in one."""
        line, own = self._lines[header], separator_of(self._lines[first])
        separators = [own, "\t", SPACES] if own in line and "\t\t" not in line else [SPACES, own]
        for separator in dict.fromkeys(separators):
            if not any(shape_of(cut(self._lines[first], separator))):
                continue
            table = table_at(self._lines, first, separator, header + 1, _ROWS_TO_MATCH_A_HEADER)
            for headings in self._headings(line, table, exact):
                found = find_columns(headings, [name], exact)[name]
                cells = [_cell(row, j) for row in table.rows for j in found]
                if any(is_printed_number(cell) or is_number(cell) or not cell for cell in cells):
                    return separator, headings
        return None

    def _looks_like_header(self, header: int, first: int, name: str, exact: bool) -> bool:
        """Whether a line is more than a sentence that holds the name, above another that holds a number."""
        separator, below = separator_of(self._lines[header]), line_shape(self._lines[first])
        words = cut(self._lines[header], separator)
        is_table = below[0] or sum(below) > 1 or separator != SPACES
        return is_table and not any(shape_of(words)) and bool(find_columns(words, [name], exact)[name])

    def _headings(self, line: str, table: PrintedTable, exact: bool) -> Iterator[list[str]]:
        """The ways to cut a line into a heading for each column."""
        line = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)
        model, shape = table.model, shape_of(table.model.cells)
        ways = [cut(line, table.separator), cut(line, "\t")]
        if table.separator == SPACES:
            # A heading may have several words, or a unit.
            ways += [re.split(r"\s{2,}", line.strip()), re.split(r"\s+(?![\[(])", line.strip())]
        for cells in ways:
            width = Row(0, cells).width
            has_remarks = table.separator != SPACES and any(row.width == width for row in table.rows[1:])
            if model.width <= width <= len(model.cells) or (has_remarks and not any(shape[width:])):
                yield cells
            elif not exact and width == model.width - 1 and shape[-1] and not shape[0]:
                yield ["", *cells]  # Labels often have no heading.
            columns = table.separator == SPACES and aligned_columns(line, cells, self._lines[model.line], model.cells)
            if columns and (len(columns) > 1 or not exact):
                placed = dict(zip(columns, cells, strict=True))
                yield [placed.get(j, "") for j in range(len(model.cells))]

    def _only(self, header: int, headings: list[str], name: str) -> int:
        found = find_columns(headings, [name])[name]
        if len(found) == 1:
            return found[0]
        what = f"{name!r} over the columns {listed(str(j + 1) for j in found)}" if found else f"no column {name!r}"
        raise DetoolkitError(
            f"the header on {self.place(header)}, {self._quoted(header)}, has {what}; give the column's number"
        )


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""
