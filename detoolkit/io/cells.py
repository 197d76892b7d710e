"""A text file, cut into rows of cells."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from detoolkit.io import files
from detoolkit.io.numbers import is_number

SPACES = " "

_TYPOGRAPHY = {"\u2212\u2013\u2010\u2011": "-", "\u201c\u201d\u201e": '"', "\ufeff\u200b\x1a\0": ""}
_SEVERAL_NUMBERS = re.compile(r"[\d.eE+-]*[,;\s][\d.,;\seE+-]*")
_COMMENT = re.compile(r'\s*"?#(?!N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|"?[,;]"?\w)')
_NOTHING = re.compile(r'[\s,;"]*|\s*```\w*\s*|[\s|:+]*[-=]{3}[\s|:+=-]*')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
_MOST_LINES_IN_A_CELL = 50


class Row(NamedTuple):
    """The cells that start on a line. A quoted cell may hold line breaks, and then `height` is above 1."""

    line: int
    cells: list[str]
    height: int = 1

    @property
    def width(self) -> int:
        """The number of cells, less those that trailing separators leave."""
        if self.cells and self.cells[-1]:
            return len(self.cells)
        return next((len(self.cells) - i for i, cell in enumerate(reversed(self.cells)) if cell), 0)

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def has_number(self) -> bool:
        """Whether any cell is a number."""
        return any(map(is_number, self.cells))


class Cells(NamedTuple):
    """The rows that hold something, their separator (none in a workbook), and the last comment above them."""

    rows: list[Row]
    separator: str = ""
    comment: tuple[str, ...] = ()


def plain_text(text: str) -> str:
    """The text with plain minus signs and quotes, and without invisible characters."""
    for characters, plain in _TYPOGRAPHY.items():
        for each in characters:
            text = text.replace(each, plain)
    return text


def text_cells(path: Path, text: str) -> Cells:
    """Find the separator, and cut the text by it. Comments, rules and empty lines are left out."""
    files.check_size(path, text.count("\n"), files.MOST_ROWS, "rows")
    lines = plain_text(text).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    records = list(_records(lines))
    records = sorted(records + _numbered_labels(lines, records[-1][1])) if records and "#" in text else records
    marks = max(map(text.count, ",;\t|"))
    files.check_size(
        path, marks or (len(records) * len(records[-1][1].split()) if records else 0), files.MOST_CELLS, "cells"
    )
    separator = declared[1] if declared else _separator([record for _, record in records[-200:]])
    rows = [Row(line, _split(record, separator), record.count("\n") + 1) for line, record in records]
    above = lines[records[0][0] - 2] if records and records[0][0] > 1 else ""
    comment = _split(above.lstrip("# "), separator) if above.startswith("#") else []
    return Cells([row for row in rows if row.width], separator, tuple(comment))


def _records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The text of each row without its comment, and the line on which it starts."""
    taken = 0
    for i, line in enumerate(lines):
        if i < taken or _NOTHING.fullmatch(line) or _COMMENT.match(line):
            continue
        if '"' not in line:
            yield i + 1, re.sub(r"\s#\s.*", "", line) if "#" in line else line
            continue
        taken = i + _height(lines[i : i + _MOST_LINES_IN_A_CELL])
        yield i + 1, "\n".join(lines[i:taken])


def _numbered_labels(lines: list[str], last: str) -> list[tuple[int, str]]:
    """The lines such as `#2 steel,1.5`, which are no comments in a table whose rows start with labels."""
    shape = [last.count(each) for each in ",;\t"]
    if not any(shape) or not last.lstrip('"')[:1].isalpha():
        return []
    numbered = ((i, line) for i, line in enumerate(lines, 1) if re.match(r'"?#\d', line))
    return [(i, line) for i, line in numbered if [line.count(each) for each in ",;\t"] == shape]


def _height(lines: list[str]) -> int:
    """How many lines it takes to close a quoted cell. A quote that is never closed is only a character."""
    quotes = lines[0].count('"')
    if quotes % 2 and _OPEN_QUOTE.search(lines[0]):
        for height, line in enumerate(lines[1:], 2):
            quotes += line.count('"')
            if not quotes % 2:
                return height
    return 1


def _split(line: str, separator: str) -> list[str]:
    if separator != ";" and ";" in line:
        line = line.rstrip().removesuffix(";")
    if separator == SPACES:
        line = " ".join(line.split()).removesuffix(",")
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _separator(lines: list[str]) -> str:
    """The separator that cuts most lines into several cells, none of them still a list of numbers."""

    def cuts(line: str, separator: str) -> bool:
        row = Row(0, _split(line, separator)[:100])
        uncut = any(_SEVERAL_NUMBERS.fullmatch(cell) and not is_number(cell) for cell in row.cells)
        return row.width > 1 and row.has_number and not uncut

    sample = [line for line in lines if re.search(r"\d", line)]
    counts = {each: sum(cuts(line, each) for line in sample) for each in (";", "\t", ",", "|", SPACES)}
    most = max(counts.values())
    if not most:
        return next((each for each in ";\t," if lines and each in (sample or lines)[-1]), SPACES)
    if counts["\t"] < counts[SPACES]:
        del counts["\t"]  # Tabs and spaces are mixed.
    # Decimal commas and titles can make a later separator look a little better than the true one.
    return next(each for each, count in counts.items() if 2 * count >= most)
