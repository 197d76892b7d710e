"""The check of the settings of a `read` statement."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from detoolkit.errors import did_you_mean
from detoolkit.io.prose import counted
from detoolkit.language.block.expressions import Scope
from detoolkit.language.block.templates import Placeholders
from detoolkit.language.block.terms import need_numbers
from detoolkit.language.diagnostics import CheckError
from detoolkit.language.statement_help import SETTINGS
from detoolkit.language.syntax import tree
from detoolkit.simulation.reading import Read

_A_COLUMN = ("column", "needs a column", 'add column=3 or column="its header"')
# For each setting: the part that it needs, what to say if that is missing, and a hint.
_NEEDS = {
    "rows": [_A_COLUMN],
    "along": [_A_COLUMN, ("at", "needs at=", "add the places to interpolate at, such as at=[1, 2.5]")],
    "at": [("along", "needs along=", 'add the column that holds the places, such as along="time"')],
    "outside": [("along", "needs along=", "it says what becomes of a place outside that column")],
    "occurrence": [("after", "needs a text to count", 'add after "text" before the settings')],
    "cell": [("from", "needs a workbook", 'add from "results.xlsx"')],
}
# For each setting: the parts that cannot go with it, and why.
_EXCLUDES = {
    "cell": (("after", "skip", "column", "path"), "a cell is the whole place"),
    "path": (("after", "skip", "column"), "a path is the whole place"),
    "rows": (("skip",), "rows= counts from the table's first row"),
    "stream": (("from",), "read either a file or what the program printed"),
}
_CELL = re.compile(r"(?:.+!)?\$?[A-Za-z]{1,3}\$?[1-9][0-9]{0,6}(?::\$?[A-Za-z]{1,3}\$?[1-9][0-9]{0,6})?")


def check_read(
    statement: tree.Read,
    file: str | None,
    settings: Mapping[str, tree.Expression],
    scope: Scope,
    placeholders: Placeholders,
) -> Read:
    """The step of a `read`, whose responses this defines. `file` is its path in the evaluation's folder."""
    after = statement.after
    if after and not after.text.strip():
        raise CheckError(after.span, "this text is empty")
    values = {name: _value(name, value, scope) for name, value in settings.items() if name != "at"}
    _check_combination({**settings, **({"after": after} if after else {}), **({"from": file} if file else {})})
    read = Read((), file, after.text if after else None, **values)
    places = None
    if "at" in settings:
        term = scope.term(settings["at"])
        need_numbers([term], settings["at"].span)
        if len(term.shape) == 2:
            raise CheckError(settings["at"].span, f"at must be a number or a vector, not {term}")
        read, places = replace(read, at=placeholders.operand(term)), term.width
    read = replace(read, responses=tuple(map(scope.define_response, statement.declared)))
    _check_size(read, statement, settings, places)
    return read


def _check_combination(parts: Mapping[str, Any]) -> None:
    for name, value in parts.items():
        others, why = _EXCLUDES.get(name, ((), ""))
        if other := next((each for each in others if each in parts), None):
            raise CheckError(value.span, f"{name} cannot go with `{other}`", why)
    for name, value in parts.items():
        for needed, message, hint in _NEEDS.get(name, ()):
            if needed not in parts:
                raise CheckError(value.span, f"{name} {message}", hint)


def _check_size(read: Read, statement: tree.Read, settings: Mapping[str, tree.Expression], places: int | None) -> None:
    """Refuse responses that cannot have as many numbers as the settings give."""
    name, from_all = statement.defines[0], read.occurrence == "all"
    gives_one = "column" if read.column is not None else "take" if read.take else None
    if gives_one and read.responses[1:]:
        raise CheckError(statement.defines[1].span, f"{gives_one}= gives one response", "write a `read` for each")
    if read.take:
        if read.column is None and read.path is None and read.cell is None and not from_all:
            hint = 'add column=3 or column="its header"; a JSON list, a range of cells or occurrence=all also serves'
            raise CheckError(settings["take"].span, "take needs a column", hint)
        if read.responses[0].size and not from_all:
            raise CheckError(name.span, f"take={read.take} gives a number, not a vector")
        return
    count = places or (read.rows and read.rows[1] - read.rows[0] + 1)
    if count and (read.width % count if from_all else read.width != count):
        given = f"{'at' if places else 'rows'}= gives {count:,}{' for each occurrence' if from_all else ''}"
        hint = f"write {name.text}[{count}], or make one number of them with take="
        raise CheckError(name.span, f"{name.text} has {counted(read.width, 'number')}, but {given}", hint)


def _value(name: str, value: tree.Expression, scope: Scope) -> Any:
    """A setting's value, as `Read` holds it."""
    words = SETTINGS["read"][name].words
    match name:
        case "skip":
            return _whole(value, name, 0, scope)
        case "column" | "along":
            return _column(value, name, scope)
        case "rows":
            return _rows(value, scope)
        case "occurrence" if not isinstance(value, tree.Name | tree.Text) or (
            scope.knows(value.text) and value.text not in words
        ):
            return _whole(value, name, 1, scope)
        case "occurrence":
            return _word(value, name, words, "a number from 1, or ")
        case "path":
            return _path(value)
        case "cell":
            if not isinstance(value, tree.Text) or not _CELL.fullmatch(value.text.strip()):
                hint = 'write cell="B8", cell="Model!B8" or cell="Model!B2:B9"'
                raise CheckError(value.span, "cell takes a cell or a range, in quotes", hint)
            return value.text.strip()
    return _word(value, name, words)


def _word(value: tree.Expression, what: str, words: Collection[str], besides: str = "") -> str:
    word = value.text.casefold() if isinstance(value, tree.Name | tree.Text) else ""
    if word not in words:
        raise CheckError(value.span, f"{what} must be {besides}one of {', '.join(words)}", did_you_mean(word, words))
    return word


def _whole(value: tree.Expression, what: str, least: int, scope: Scope) -> int:
    number = scope.constant(value, what)
    if not least <= number <= 1e9 or not number.is_integer():
        raise CheckError(value.span, f"{what} must be a whole number from {least} to 1e9, not {number:g}")
    return int(number)


def _column(value: tree.Expression, what: str, scope: Scope) -> int | str:
    if isinstance(value, tree.Name) and not scope.declares(value.text):
        return value.text
    if isinstance(value, tree.Name) and value.text not in scope.names:
        hint = f'for a header, write {what}="{value.text}"'
        raise CheckError(value.span, f"'{value.text}' is used before it is defined", hint)
    if isinstance(value, tree.Text) and value.text.strip():
        return value.text.strip()
    return _whole(value, what, 1, scope)


def _rows(value: tree.Expression, scope: Scope) -> tuple[int, int]:
    if isinstance(value, tree.RangeExpression):
        first, last = (_whole(end, "a row", 1, scope) for end in value.operands)
        if last < first:
            raise CheckError(value.span, f"the range {first}..{last} is empty")
        return first, last
    term = scope.term(value)
    if term.size is None:
        return (_whole(value, "a row", 1, scope),) * 2
    # A range may have a name, as after `let nodes = 1..6`.
    if term.constant is not None and term.categories is None and len(term.shape) == 1 and 1 <= term.constant[0] <= 1e9:
        first = int(term.constant[0])
        if term.constant.tolist() == list(range(first, first + term.size)):
            return first, first + term.size - 1
    raise CheckError(value.span, "rows must be a number or a range, such as 1..6")


def _path(value: tree.Expression) -> str:
    if not isinstance(value, tree.Text) or not value.text.strip():
        raise CheckError(value.span, "path takes a place in JSON, in quotes", 'write path="result.parts[2].mass"')
    if re.search(r"\[(?:0+|-\d+)\]", value.text):
        raise CheckError(value.span, "the indexes of a path count from 1", "the first item of a list is [1]")
    return value.text.strip()
