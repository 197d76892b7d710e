"""Numbers as programs print them, and as people write them in tables."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from detoolkit.errors import DetoolkitError

# Fortran writes D for double precision, and drops the letter before an exponent of three digits.
_LETTERED = r"[eEdD][+-]?\d+"
_EXPONENT = rf"(?:{_LETTERED}|(?<=\d)[+-]\d{{3}}(?![\d.]))"
NUMBER = rf"[+-]?(?:(?:\d+\.\d*|\.\d+){_EXPONENT}?|\d+(?:{_LETTERED})?)"
# Fortran fills a field that is too narrow with stars, and old Windows programs print 1.#INF.
_PRINTED_NOT_FINITE = r"(?:(?:1\.#)?(?:q?nan(?:\(ind\))?|inf(?:inity)?)\b|1\.#(?:ind|inf|qnan)\d*|\*{3,})"
# What a program may print where a number belongs. Match it with IGNORECASE.
PRINTED_NUMBER = rf"(?:[+-]?{_PRINTED_NOT_FINITE}|\u2212?{NUMBER})"

_NUMBER = re.compile(NUMBER, re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-])")
_PLAIN = re.compile(rf"{NUMBER}|[+-]?\d*,\d+(?:{_LETTERED})?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,'\u2019\u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_CURRENCIES = ("$", "\u20ac", "\u00a3", "\u00a5")


def parse_number(text: str) -> float | None:
    """The number that the whole text is, or None. It reads 1.5e2, 1.5D+02, 0.1234-100, nan and inf."""
    text = text.strip().replace("\u2212", "-")
    if _NUMBER.fullmatch(text):
        try:
            return float(text)
        except ValueError:
            return float(_BARE_EXPONENT.sub("e", text.lower().replace("d", "e")))
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def printed_value(text: str) -> float:
    """The value of a text that `PRINTED_NUMBER` matches: NaN for stars and the like."""
    number = parse_number(text)
    return math.nan if number is None else number


def split_sign(cell: str) -> tuple[str, str]:
    """The cell without its percent or currency sign, and that sign."""
    if cell.endswith(("%", *_CURRENCIES)):
        return cell[:-1].rstrip(), cell[-1]
    start = int(cell.startswith(("+", "-")))
    if cell.startswith(_CURRENCIES, start):
        return cell[:start] + cell[start + 1 :].lstrip(), cell[start]
    return cell, ""


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, perhaps with thousands marked, or with a sign."""
    if _PLAIN.fullmatch(cell):
        return True
    bare = split_sign(cell)[0]
    return bool(_PLAIN.fullmatch(bare) or _GROUPED.fullmatch(bare))


def cell_number(cell: str, mark: str) -> float:
    """The number in a cell of a table with this decimal mark, or NaN. 5% is 0.05."""
    if not is_number(cell):
        return math.nan
    bare, sign = split_sign(cell)
    number = parse_number(re.sub(rf"[^\d{mark}eEdD+-]", "", bare).replace(",", "."))
    if number is None:
        return math.nan
    if sign != "%" or math.isinf(number):
        return number
    digits, _, exponent = repr(number).partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")  # 0.7 / 100 would be rounded twice.


def decimal_mark(path: Path, cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The one decimal mark of a file, from its cells and their lines. `1,234` alone does not tell which it is."""
    sure: dict[str, tuple[int, str]] = {}
    unsure: dict[str, tuple[int, str]] = {}
    grouping: set[str] = set()
    for line, written in cells:
        cell = split_sign(written)[0]
        plain, grouped = _PLAIN.fullmatch(cell), _GROUPED.fullmatch(cell)
        if plain and (mark := "," if "," in cell else "." if "." in cell else ""):
            (unsure if grouped else sure).setdefault(mark, (line, cell))
        elif grouped:
            grouping.add(grouped[1])
            if mark := grouped[2] or {",": ".", ".": ","}.get(grouped[1], ""):
                sure.setdefault(mark, (line, cell))
    marks = {mark: seen for mark, seen in unsure.items() if mark not in grouping} | sure
    if "." in sure and "," not in sure and separator == ",":
        return "."  # Beside 0.5, the cell 1,200 marks thousands.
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
    return next(iter(marks), ".")
