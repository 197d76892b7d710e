"""Reading a table's columns, or a workbook's cells, from a program's output. `DetoolkitError` says why not."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import NUMBER as DIGITS
from detoolkit.io.numbers import PRINTED_NUMBER as NUMBER
from detoolkit.io.numbers import parse_number, printed_value

_NUMBER = re.compile(NUMBER, re.IGNORECASE)
# Fields of fixed width touch where a number has a sign, or is all stars.
_TOUCHING = re.compile(rf"(?>{NUMBER})(?:(?:(?=[+*-])|(?<=\*))(?>{NUMBER}))+", re.IGNORECASE)
# A few stars are a number too large for its field.
_RULE = re.compile(r"(?:[^\w*]|_|\*{25,}+)*+|\s*\*{1,2}\s*")
# How many lines, of units or rules, may lie between a header and its first row.
_BELOW_HEADER = 5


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
    """The cells of each column, which is given by its heading or by its number from 1.

    Args:
        start: An offset in the text. The table is the first below that line, which may be its header. With None it
            is the first in the text, or the last that has the first column's heading.
        rows: Those to read, from 0. Other rows may hold anything, and the table may end before they do.
        warn: Hears of a second way to read the table.
    """
    top = 0 if start is None else text.count("\n", 0, start)
    lines = text.split("\n")[top:]
    found = []
    for column in columns:
        if isinstance(column, int):
            index, first = column - 1, _first_row(lines, range(start is not None, len(lines)), column - 1)
            if first is None:
                raise DetoolkitError(f"it has no table with numbers in column {column}")
        else:
            index, first = _under_header(lines, column, "", last=start is None)
        own = islice(_rows(lines[first:]), rows.start, rows.stop)
        found.append(
            [
                Reading(
                    printed_value(cells[index]), f"line {top + first + i + 1}, column {index + 1}", lines[first + i]
                )
                for i, cells in own
            ]
        )
    return found


def read_cells(path: Path, cell: str) -> list[Reading]:
    """A workbook's cell or range, such as `Model!B8` or `B2:B9`, row after row."""
    import openpyxl

    title, _, address = cell.rpartition("!")
    book = openpyxl.load_workbook(path, data_only=True)
    sheet = book[title.strip("'")] if title else book.worksheets[0]
    found = []
    for each in chain.from_iterable(sheet[address if ":" in address else f"{address}:{address}"]):
        place, value = f"{sheet.title}!{each.coordinate}", parse_number(str(each.value))
        if value is None:
            raise DetoolkitError(f"{place} holds no number")
        found.append(Reading(value, place, str(each.value)))
    return found


def without_page_headings(text: str) -> str:
    """The text with blanks for the headings that a table repeats after each form feed. All else keeps its place.

    Look for an `after` text in this, or it is found on a table's last page.
    """
    first, *others = text.split("\f")
    pages, headings = [first], set(first.split("\n")) if others else set()
    for page in others:
        lines = page.split("\n")
        repeated = next((i for i, line in enumerate(lines) if line not in headings or _is_row(line)), len(lines))
        goes_on = _is_row(pages[-1].rstrip().rpartition("\n")[2]) and _is_row("".join(lines[repeated : repeated + 1]))
        pages.append("\n".join([" " * len(line) for line in lines[:repeated]] + lines[repeated:]) if goes_on else page)
        headings.update(lines)
    return "\f".join(pages)


def _separator(line: str) -> str | None:
    return next((sign for sign in "|;," if sign in line), None)


def _cells(line: str, separator: str | None) -> list[str]:
    cells = [cell.strip().strip('"') for cell in line.strip().strip("|").rstrip(";,").split(separator)]
    return [*chain.from_iterable(_NUMBER.findall(cell) if _TOUCHING.fullmatch(cell) else [cell] for cell in cells)]


def _shape(line: str) -> list[bool]:
    """For each cell, whether it is a number."""
    if _RULE.fullmatch(line):
        return []
    return [_NUMBER.fullmatch(cell) is not None for cell in _cells(line, _separator(line))]


def _is_row(line: str) -> bool:
    shape = _shape(line)
    return any(shape) and 2 * sum(shape) >= len(shape)


def _first_row(lines: list[str], candidates: range, index: int) -> int | None:
    """The first line with a number in this column that is mostly numbers, or is laid out as the next line is."""
    for i in candidates:
        shape = _shape(lines[i])
        if any(shape[index : index + 1]) and (_is_row(lines[i]) or shape == _shape("".join(lines[i + 1 : i + 2]))):
            return i
    return None


def _under_header(lines: list[str], name: str, place: str, last: bool) -> tuple[int, int]:
    """The index of a named column, and of the first row below its header."""
    folded, fault = name.casefold(), f"it has no table with a column {name!r}{place}"
    headers = [i for i, line in enumerate(lines) if folded in line.casefold()]
    for i in reversed(headers) if last else headers:
        below = range(i + 1, min(i + 2 + _BELOW_HEADER, len(lines)))
        first = next((j for j in below if any(_shape(lines[j]))), None)
        if first is None or _is_row(lines[i]):
            continue
        header, shape = lines[i].strip().lstrip("#%").casefold(), _shape(lines[first])
        for separator in (_separator(lines[first]), "\t"):
            names = _cells(header, separator)
            if names.count(folded) == 1 and len(names) == len(shape) and shape[names.index(folded)]:
                return names.index(folded), first
            if folded in names:
                fault = f"the header {lines[i].strip()[:200]!r} does not match its rows; give the column's number"
    raise DetoolkitError(fault)


def _rows(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that is laid out as the first is, up to the next text. Blank lines and rules pass."""
    shape, after_gap = _shape(lines[0]), False
    # The usual row, of numbers between blanks, is known by one match.
    plain = re.compile(rf"(?:[ \t]*+(?>{DIGITS})(?!\S)){{{len(shape)}}}\s*") if all(shape) else None
    for i, line in enumerate(lines):
        if plain and plain.fullmatch(line):
            after_gap = False
            yield i, line.split()
        elif not (own := _shape(line)):
            after_gap = True
        elif own == shape:
            after_gap = False
            yield i, _cells(line, _separator(line))
        elif own[0] and shape[0] and not after_gap and (_is_row(line) or len(own) == len(shape)):
            raise DetoolkitError(f"the row {line.strip()[:200]!r} is not like the rows above it")
        else:
            return
