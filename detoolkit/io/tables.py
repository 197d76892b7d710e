"""Tables of numbers, as people and their tools save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io.decoding import decode
from detoolkit.kernels.arrays import Array

_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2010\u2011\u201c\u201d\u201e", '----"""', "\ufeff\u200b\x1a")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|[.,]\d+|\d+,\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_SEVERAL_NUMBERS = re.compile(r"[\d.,;\seE+-]*[,;\s][\d.,;\seE+-]*")
_COMMENT = re.compile(r'"?#(?!N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?)')
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null|none)", re.IGNORECASE)
_SPACES = " "


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers of a file.

    Attributes:
        header: The names of the columns, if the file gives them.
        blocks: (rows, columns) arrays, as blank or `#` lines split the file. NaN where a cell is text.
        lines: For each block, the line number of each row.
        texts: The cells that are not numbers, by line number and column. Only under a header.
    """

    path: Path
    header: tuple[str, ...] | None
    blocks: tuple[Array, ...]
    lines: tuple[tuple[int, ...], ...]
    texts: Mapping[tuple[int, int], str]

    @property
    def width(self) -> int:
        """How many columns there are."""
        return int(self.blocks[0].shape[1])

    def numbers(self, columns: Sequence[int]) -> tuple[Array, ...]:
        """The blocks, cut to these columns. Refuses a cell there that is not a number."""
        for (line, column), text in self.texts.items():
            if column in columns:
                name = f"'{self.header[column]}'" if self.header else column + 1
                what = f"holds {text[:40]!r}, which is not a finite number" if text else "is empty"
                raise DetoolkitError(f"{self.path}:{line}: column {name} {what}")
        return tuple(block[:, list(columns)] for block in self.blocks)


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, less those that trailing separators leave."""
        return next((len(self.cells) - i for i, cell in enumerate(reversed(self.cells)) if cell), 0)

    @property
    def has_number(self) -> bool:
        return any(map(_is_number, self.cells))


def read_table(path: Path) -> Table:
    """Read a file of numbers. A ragged or ambiguous one raises `DetoolkitError`, with `file:line`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise DetoolkitError(f"cannot read {path}: {error.strerror or error}") from error
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"\x1f\x8b")):
        raise DetoolkitError(f"{path}:1: this is a workbook, an archive or another binary file; save it as CSV")
    lines = [_content(line) for line in re.split(r"\r*\n|\r", decode(data).translate(_TYPOGRAPHY))]
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\s*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _separator([line for line in lines if re.search(r"\d", line)])
    rows = [_Row(number, _split(line, separator)) for number, line in enumerate(lines, 1) if line]
    header, rows = _take_header(path, [row for row in rows if row.width], separator)
    width = header.width if header else Counter(row.width for row in rows).most_common(1)[0][0]
    for row in rows:
        if not row.width <= width <= len(row.cells):
            others = f"the header on line {header.line} has" if header else "the other rows have"
            raise DetoolkitError(f"{path}:{row.line}: this row has {_values(row.width)}, but {others} {width}")
    used = [j for j in range(width) if (header and header.cells[j]) or any(row.cells[j] for row in rows)]
    rows = [_Row(row.line, [row.cells[j] for j in used]) for row in rows]
    # A spreadsheet's guard against formulas is no part of a name.
    names = tuple(re.sub(r"^'(?=[=+\-@])", "", header.cells[j]) for j in used) if header else None
    table = _as_table(path, names, rows, _decimal_mark(path, rows, separator))
    if names is None:
        table.numbers(range(table.width))
    return table


def _content(line: str) -> str:
    """The line without its comment; empty if nothing but separators is left."""
    if _COMMENT.match(line.lstrip()) or not re.search(r'[^\s,;"]', line):
        return ""
    return re.sub(r"\s#\s.*", "", line) if "#" in line and '"' not in line else line


def _split(line: str, separator: str) -> list[str]:
    if separator != ";":
        line = re.sub(r";\s*$", "", line)
    if separator == _SPACES:
        line = " ".join(line.split()).removesuffix(",")
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _separator(lines: list[str]) -> str:
    """The separator that cuts most lines into several cells, none of them still a list of numbers."""

    def cuts(line: str, separator: str) -> bool:
        row = _Row(0, _split(line, separator))
        uncut = any(_SEVERAL_NUMBERS.fullmatch(cell) and not _is_number(cell) for cell in row.cells)
        return row.width > 1 and row.has_number and not uncut

    sample = lines[-200:]
    counts = {each: sum(cuts(line, each) for line in sample) for each in (";", "\t", ",", "|", _SPACES)}
    most = max(counts.values())
    if not most:
        return next((each for each in ";\t," if sample and each in sample[-1]), _SPACES)
    if counts["\t"] < counts[_SPACES]:
        del counts["\t"]  # Tabs and spaces are mixed.
    # Decimal commas and titles can make a later separator look a little better than the true one.
    return next(each for each, count in counts.items() if 2 * count >= most)


def _take_header(path: Path, rows: list[_Row], separator: str) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the rows of data. Titles above them are dropped."""
    numeric = [row for row in rows if row.has_number]
    if not numeric:
        raise DetoolkitError(f"{path}:{rows[-1].line if rows else 1}: found no rows of numbers")
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    starts_with_number = _is_number(numeric[-1].cells[0])

    def is_words(row: _Row) -> bool:
        if not row.has_number:
            return not all(_NO_VALUE.fullmatch(cell) for cell in row.cells if cell)
        worded = row.cells[0][:1].isalpha() and not _NO_VALUE.fullmatch(row.cells[0])
        return worded and starts_with_number and (separator == _SPACES or row.width != width)

    first = next(i for i, row in enumerate(rows) if not is_words(row))
    above = [row for row in rows[:first] if not row.has_number]
    header = next((row for row in above[::-1] if row.width == width), None)
    if header is None and above and separator != _SPACES and above[-1].width > 1:
        header = above[-1]
    # Files that were joined end to end repeat their header.
    return header, [row for row in rows[first:] if not header or row.cells != header.cells]


def _decimal_mark(path: Path, rows: list[_Row], separator: str) -> str:
    """The file's one decimal mark. `1,234` alone does not tell which it is."""
    sure: dict[str, tuple[int, str]] = {}
    unsure: dict[str, tuple[int, str]] = {}
    grouping: set[str] = set()
    for line, cells in rows:
        for cell in cells:
            plain, grouped = _PLAIN.fullmatch(cell), _GROUPED.fullmatch(cell)
            if plain and (mark := "," if "," in cell else "." if "." in cell else ""):
                (unsure if grouped else sure).setdefault(mark, (line, cell))
            elif grouped:
                grouping.add(grouped[1])
                if mark := grouped[2] or {",": ".", ".": ","}.get(grouped[1], ""):
                    sure.setdefault(mark, (line, cell))
    marks = {mark: seen for mark, seen in unsure.items() if mark not in grouping} | sure
    if len(marks) == 2:
        (early, one), (late, other) = sorted(marks.values())
        raise DetoolkitError(
            f"{path}:{late}: '{other}' and '{one}' on line {early} disagree on the decimal mark; "
            "write all numbers with one mark and no thousands separator"
        )
    if "," in marks and "," not in sure and separator != ";":
        line, cell = marks[","]
        raise DetoolkitError(
            f"{path}:{line}: '{cell}' could be {cell.replace(',', '.')} or {cell.replace(',', '')}; write one of those"
        )
    if separator == "," and not marks:
        _refuse_split_decimals(path, rows)
    return next(iter(marks), ".")


def _refuse_split_decimals(path: Path, rows: list[_Row]) -> None:
    for line, cells in rows:
        for whole, fraction in pairwise(cells):
            if _is_number(whole) and re.fullmatch(r"0\d+", fraction):
                raise DetoolkitError(
                    f"{path}:{line}: '{whole},{fraction}' could be one number or two; "
                    "use decimal points, or semicolons between columns"
                )


def _number(cell: str, mark: str) -> float:
    if not _is_number(cell):
        return math.nan
    if mark == "." and "," not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    digits = re.sub(rf"[^\d{mark}eEdD+-]", "", cell)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def _as_table(path: Path, header: tuple[str, ...] | None, rows: list[_Row], mark: str) -> Table:
    values = np.array([[_number(cell, mark) for cell in row.cells] for row in rows], dtype=float)
    values[np.isinf(values)] = np.nan
    texts = {(rows[i].line, j): rows[i].cells[j] for i, j in np.argwhere(np.isnan(values)).tolist()}
    lines = [row.line for row in rows]
    starts = [0] + [i for i in range(1, len(lines)) if lines[i] - lines[i - 1] > 1]
    cuts = list(pairwise([*starts, len(lines)]))
    return Table(path, header, tuple(values[a:b] for a, b in cuts), tuple(tuple(lines[a:b]) for a, b in cuts), texts)


def _values(count: int) -> str:
    return "1 value" if count == 1 else f"{count} values"
