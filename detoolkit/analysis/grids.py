"""Tables before they take a format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from detoolkit.problem.variables import Value


@dataclass(frozen=True)
class Cell:
    """One entry.

    Attributes:
        aside: A second number, shown in parentheses.
        remark: What qualifies the number, such as "2 of 3 feasible".
        numeric: False for text, which is escaped like labels.
    """

    text: str = ""
    aside: str = ""
    remark: str = ""
    best: bool = False
    numeric: bool = True

    def __str__(self) -> str:
        return f"{self.text} ({self.aside})" if self.aside else self.text


class GridRow(NamedTuple):
    """The labels on the left, and the cells."""

    labels: tuple[str, ...]
    cells: tuple[Cell, ...]


@dataclass(frozen=True)
class DisplayGrid:
    """A table to be shown, before it takes a format such as text, LaTeX or HTML.

    Attributes:
        corner: The titles of the label columns.
        columns: For each column of cells, its labels from the top of the header down.
        legend: What the cells hold, and what marks the best; `{mark}` stands for the format's own mark.
        verbatim: Last lines that are never wrapped, such as a path to copy.
    """

    title: str
    corner: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]
    rows: tuple[GridRow, ...]
    notes: tuple[str, ...] = ()
    legend: str = ""
    verbatim: tuple[str, ...] = ()

    def footnotes(self, mark: str) -> list[str]:
        """The legend and the notes."""
        return list(filter(None, [self.legend.replace("{mark}", mark), *self.notes, *self.verbatim]))

    def is_numeric(self, column: int) -> bool:
        """Whether a column has numbers, and so is set flush right."""
        return any(row.cells[column].numeric for row in self.rows)

    def split(self, fits: Callable[["DisplayGrid"], bool]) -> list["DisplayGrid"]:
        """The grid cut, between columns, into as few as fit. Columns under one top label stay together."""
        parts: list[list[int]] = []
        for _, start, count in spans(self.columns, 0):
            family = list(range(start, start + count))
            for unit in [family] if fits(self._only(family)) else [[j] for j in family]:
                if parts and fits(self._only(parts[-1] + unit)):
                    parts[-1] += unit
                else:
                    parts.append(unit)
        return [self._only(part) for part in parts] or [self]

    def _only(self, kept: Sequence[int]) -> "DisplayGrid":
        rows = [GridRow(row.labels, tuple(row.cells[j] for j in kept)) for row in self.rows]
        filled = tuple(row for row in rows if any(cell.text for cell in row.cells))
        return replace(self, columns=tuple(self.columns[j] for j in kept), rows=filled)


class Shown(NamedTuple):
    """What a statement has to show.

    Attributes:
        grids: For people.
        flat: For CSV: one number in each cell.
        data: For JSON.
    """

    grids: Sequence[DisplayGrid]
    flat: DisplayGrid
    data: dict[str, Any]
    warnings: Sequence[str] = ()


def spans(labels: Sequence[tuple[str, ...]], level: int) -> list[tuple[str, int, int]]:
    """The label, first index and length of each stretch that agrees down to this level."""
    found: list[tuple[str, int, int]] = []
    for j, each in enumerate(labels):
        if j and each[: level + 1] == labels[j - 1][: level + 1]:
            found[-1] = (each[level], found[-1][1], found[-1][2] + 1)
        else:
            found.append((each[level], j, 1))
    return found


def fresh_labels(grid: DisplayGrid) -> list[tuple[str, ...]]:
    """The rows' labels, with an outer one left blank where it repeats the row above."""
    labels = [row.labels for row in grid.rows]
    return [
        tuple("" if i and j < len(row) - 1 and row[: j + 1] == labels[i - 1][: j + 1] else x for j, x in enumerate(row))
        for i, row in enumerate(labels)
    ]


def number(value: float | None, digits: int | None) -> str:
    """A value to so many significant digits; with None, exactly."""
    if value is None:
        return "" if digits is None else "-"
    if digits is None:
        return repr(value)
    if abs(value) < 1e7 and (value == round(value) or abs(value) >= 10 ** (digits - 1)):
        return str(round(value))
    if 1e-3 <= abs(value) < 1e7:
        return f"{value:.{digits - 1 - int(f'{value:.{digits - 1}e}'.partition('e')[2])}f}"
    return f"{value:.{digits - 1}e}"


def value_text(value: Value | list[int], digits: int | None) -> str:
    """A design's value as the user would write it: without the zeros that would make a step's 4.5 look measured."""
    if isinstance(value, list):
        return " ".join(map(str, value))
    if not isinstance(value, float):
        return str(value)
    if digits is None or not math.isfinite(value):
        return repr(float(value))
    short = f"{value:.{digits}g}"
    if abs(value) < 1 or abs(value) >= 1e7 or (float(short) == value and "e" not in short):
        return short
    return number(value, digits)


def value_cell(value: Value | list[int], digits: int | None) -> Cell:
    """The cell of a design's number, categorical value or order."""
    return Cell(value_text(value, digits), numeric=isinstance(value, int | float))


def text_cell(text: str) -> Cell:
    """A cell of text."""
    return Cell(text, numeric=False)


def unique_names(yielding: Sequence[str], kept: Sequence[str]) -> list[str]:
    """Both lists as one. A name that is taken gets an underscore, and those of `yielding` give way first."""
    taken: dict[str, None] = {}
    for name in (*kept, *yielding):
        while name in taken:
            name += "_"
        taken[name] = None
    return [*list(taken)[len(kept) :], *list(taken)[: len(kept)]]
