"""A text file, cut into rows of cells."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from detoolkit.io import files
from detoolkit.io.numbers import is_number, narrow

SPACES = " "

_TYPOGRAPHY = {"\u2212\u2013\u2010\u2011": "-", "\u201c\u201d\u201e": '"', "\ufeff\u200b\x1a\0": ""}
_SEVERAL_NUMBERS = re.compile(r"[\d.eE+-]*[,;\s][\d.,;\seE+-]*")
_COMMENT = re.compile(r'\s*"?#(?!N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|"?[,;]"?\w)')
_NOTHING = re.compile(r'[\s,;"]*|\s*```\w*\s*|[\s|:+]*[-=]{3}[\s|:+=-]*')
_SENTENCE = re.compile(r'"?[^\W\d]\S* [^\W\d][^\t]*\t*')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
# No program prints 05, -0 or 25e-03 as a number of its own.
_SPLIT_DECIMAL = re.compile(r",0\d|^-0,|,\d\d+[eE]")
_MOST_LINES_IN_A_CELL = 50
_SAMPLED_CHARACTERS = 10_000
_CHUNK = 1_000_000


class Uncomputed(str):
    """A workbook's formula that has no saved value."""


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
        """Whether any cell is a number, or a formula that would give one."""
        return any(is_number(cell) or isinstance(cell, Uncomputed) for cell in self.cells)


class Cells(NamedTuple):
    """The rows of a file that hold something.

    Attributes:
        separator: Empty in a workbook.
        comment: The last comment above the rows.
        comment_lines: Where all comments and rules stand.
        tab: Which tab was read, as the end of a message, if a workbook has several.
        warnings: About the whole table.
        column_warnings: Those that matter only if a column is used.
    """

    rows: list[Row]
    separator: str = ""
    comment: tuple[str, ...] = ()
    comment_lines: frozenset[int] = frozenset()
    tab: str = ""
    warnings: Sequence[str] = ()
    column_warnings: Mapping[int, str] = MappingProxyType({})


def plain_text(text: str) -> str:
    """The text with plain minus signs and quotes, and without invisible characters."""
    for characters, plain in _TYPOGRAPHY.items():
        for each in characters:
            text = text.replace(each, plain)
    return text


def plain_cell(cell: str) -> str:
    """The cell without blanks around it, and in ASCII if it is a number."""
    cell = cell.strip()
    return cell if cell.isascii() or not is_number(narrow(cell)) else narrow(cell)


def text_cells(path: Path, text: str) -> Cells:
    """Find the separator, and cut the text by it. Comments, rules and empty lines are left out."""
    files.check_size(path, text.count("\n"), files.MOST_ROWS, "rows")
    if len(text) > files.MOST_CELLS:
        files.check_size(path, _count_cells(text), files.MOST_CELLS, "cells")
    lines = plain_text(text).split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    records = list(_records(lines))
    records = sorted(records + _numbered_labels(lines, records[-1][1])) if records and "#" in text else records
    sample = [record[:_SAMPLED_CHARACTERS] for _, record in records[-200:]]
    separator = declared[1] if declared else choose_separator(sample)
    rows = [Row(line, split_line(record, separator), record.count("\n") + 1) for line, record in records]
    rows = [row for row in rows if row.width]
    above = lines[records[0][0] - 2] if records and records[0][0] > 1 else ""
    comment = split_line(above.lstrip("# "), separator) if above.startswith("#") else []
    comment_lines = frozenset(i for i, line in enumerate(lines, 1) if "#" in line or "---" in line)
    doubt = separator == "," and not declared and len(records) > 1 and split_decimal(sample[0], sample[1:])
    warnings = [f"{path}:{records[1][0]}: {doubt}; write decimal points, or commas in the header"] if doubt else []
    return Cells(rows, separator, tuple(comment), comment_lines, warnings=warnings)


def _count_cells(text: str) -> int:
    """How many cells there are, without the time and the memory that cutting them takes."""
    text = re.sub(r"(?m)^#.*\n", "", text) if "#" in text else text
    last_lines = text[-_CHUNK:].split("\n")[-200:]
    separator = choose_separator([line[:_SAMPLED_CHARACTERS] for line in last_lines])
    if separator != SPACES:
        return text.count(separator) + text.count("\n")
    return sum(len(chunk[0].split()) for chunk in re.finditer(rf"(?s).{{1,{_CHUNK}}}\S*", text))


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


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a line. `SPACES` stands for any run of blanks and tabs."""
    if separator != ";" and ";" in line:
        line = line.rstrip().removesuffix(";")
    if separator == SPACES:
        line = " ".join(line.split()).removesuffix(",")
    elif separator in ",;" and not line.isascii() and separator not in line:
        line = line.replace(chr(ord(separator) + 0xFEE0), separator)  # Its full-width form.
    if '"' not in line:
        return [*map(str.strip if line.isascii() else plain_cell, line.split(separator))]
    try:
        return [*map(plain_cell, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))]
    except csv.Error:
        return [line]


def choose_separator(lines: Sequence[str]) -> str:
    """The separator that cuts most lines into several cells, none of them still a list of numbers."""
    # Between tabs, `1 200` is one number only if blanks would make the rows ragged.
    are_ragged = len({len(line.split()) for line in lines if "\t" in line}) > 1

    def cuts(line: str, separator: str) -> bool:
        row = Row(0, split_line(line, separator)[:100])
        blanks_group = separator == ";" or (separator == "\t" and are_ragged)
        lists = (cell for cell in row.cells if _SEVERAL_NUMBERS.fullmatch(cell))
        uncut = any(not is_number(cell) or (" " in cell and not blanks_group) for cell in lists)
        return row.width > 1 and row.has_number and not uncut and (separator != SPACES or "|" not in row.cells)

    sample = [line for line in lines if re.search(r"\d", line)]
    counts = {each: sum(cuts(line, each) for line in sample) for each in (";", "\t", ",", "|", SPACES)}
    most = max(counts.values())
    if not most:
        return next((each for each in ";\t,|" if lines and each in (sample or lines)[-1]), SPACES)
    rows = [line for line in sample if not _SENTENCE.fullmatch(line)]
    if not counts["\t"] or counts["\t"] < sum(cuts(line, SPACES) for line in rows):
        del counts["\t"]  # Tabs and spaces are mixed.
    are_decimal = not any(re.search(r"\D,|,\D", line) for line in lines)
    has_bars = counts["|"] >= counts[","] and (are_decimal or all(" |" in line for line in sample))
    is_padded = counts[SPACES] >= counts[","] and all(re.search(r"[^\s,]\s\s+[+-]?\d+,\d", line) for line in sample)
    if has_bars or is_padded:
        del counts[","]
    # Decimal commas and titles can make a later separator look a little better than the true one.
    return next(each for each, count in counts.items() if 2 * count >= most)


def split_decimal(above: str, lines: Sequence[str]) -> str | None:
    """A warning if the commas that cut these lines could be decimal marks, as the line above or the digits suggest."""
    numbers = [word for line in lines for word in line.split() if "," in word]
    if not numbers or "," in above or not all(map(is_number, numbers)) or any("." in line for line in lines):
        return None
    words = above.split()
    is_headed = not any(map(is_number, words)) and all(len(line.split()) == len(words) for line in lines)
    odd = next(filter(_SPLIT_DECIMAL.search, numbers), numbers[0] if is_headed else None)
    return odd and f"'{odd}' could be one number, but is read as two cells"
