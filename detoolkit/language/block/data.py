"""What the name of a `data` statement stands for."""

from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io.data import DataFile, read_data
from detoolkit.language.block.terms import Term, Words
from detoolkit.language.diagnostics import CheckError
from detoolkit.language.syntax.source import Span


class DataSource:
    """A file's columns by their headings, and its numbers as a whole."""

    def __init__(self, path: Path, sheet: str | int | None, cached: bool) -> None:
        """`cached` is for editors, which check a script at each keystroke."""
        stamp = (path.stat().st_mtime_ns, path.stat().st_size)
        self._file = _read_again(path, sheet, stamp) if cached else read_data(path, sheet=sheet)
        self._table = self._file.table
        self._terms: dict[str | None, Term] = {}
        self.cells = self._table.rows.size

    def term(self, heading: str | None, span: Span) -> Term:
        """One column, or with no heading all numbers."""
        if heading not in self._terms:
            try:
                self._terms[heading] = self._numbers() if heading is None else self._column(heading)
            except DetoolkitError as error:
                raise CheckError(span, str(error)) from None
        return self._terms[heading]

    @cached_property
    def rows(self) -> Term:
        """A vector that is as long as the table, or as its one row of numbers."""
        with suppress(DetoolkitError):
            return self._numbers()
        return Term(len(self._table.rows), constant=np.zeros(len(self._table.rows)))

    def _column(self, heading: str) -> Term:
        found = self._table.find([heading])[heading]
        if len(found) == 1 and (words := self._words(found[0])):
            return Term.of_words(words)._replace(labels=(self._row_labels, ()))
        values = self._file.column(heading)
        return Term(len(values), constant=np.ascontiguousarray(values), labels=(self._row_labels, ()))

    def _numbers(self) -> Term:
        values = np.ascontiguousarray(self._file.numbers())
        headings = self._file.headings
        labels = (headings, ()) if values.ndim == 1 and len(self._table.rows) == 1 else (self._row_labels, headings)
        return Term(values.size, constant=values, labels=labels)

    @cached_property
    def _row_labels(self) -> Words:
        """The first column of text, after at most one of numbers. With none, names such as 6061 stand first."""
        worded = filter(None, map(self._words, range(min(2, self._table.width))))
        return next(worded, ()) or (tuple(self._table.text_column(0)) if self._file.names else ())

    def _words(self, column: int) -> Words:
        """The cells of a column of text. In a column that is mostly numbers, text is a slip."""
        if np.isnan(self._table.rows[:, column]).mean() < 0.5:
            return ()
        cells = self._table.text_column(column)
        return tuple(cells) if all(cells) else ()


@lru_cache(maxsize=8)
def _read_again(path: Path, sheet: str | int | None, _stamp: object) -> DataFile:
    return read_data(path, sheet=sheet)
