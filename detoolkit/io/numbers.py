"""Numbers as programs print them, and as people write them in tables."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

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
    r"[+-]?[1-9]\d{0,2}([.,' \u2019\u00a0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_CURRENCIES = ("$", "\u20ac", "\u00a3", "\u00a5")
# A thousands separator or a decimal mark.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n\.?/?a\.?|n\.d\.|null|none|tb[acd]|pending|[-\u2014?]+|/|#n/?[adv]|#[^\W\d][\w/]*[!?]",
    re.IGNORECASE,
)
# What an East Asian keyboard types for the characters of ASCII.
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u3000\u3002\u30fc\u3010\u3011\uffe5", " .-[]\u00a5"
)


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its point is surely a decimal point."""


class StoredPercentage(StoredNumber):
    """A fraction that a workbook shows with a percent sign."""


def narrow(text: str) -> str:
    """The text with ASCII in place of full-width characters."""
    return text if text.isascii() else text.translate(_NARROW)


def is_missing(cell: str) -> bool:
    """Whether the cell says that it has no value, as `n/a`, `-` and `#DIV/0!` do."""
    return _MISSING.fullmatch(narrow(cell)) is not None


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


def is_percentage(cell: str) -> bool:
    """Whether the cell is such as 85%, as it is written or as a workbook shows it."""
    return isinstance(cell, StoredPercentage) or (cell.endswith("%") and is_number(cell))


def as_fraction(value: float) -> str:
    """Both readings of a percentage, for a message."""
    return f"{100 * value:g}% is read as {value:g}, not as {100 * value:g}; write the one that is meant, with no sign"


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


class Doubt(NamedTuple):
    """A column's first cell that could be two numbers. If neither is the likelier, its value is NaN."""

    row: int
    message: str


class DecimalMarks:
    """Reads the numbers of a table. `9,5` and `9.5` speak for themselves; `1,234` and `1.234` need the other cells."""

    def __init__(self, cells: Iterable[str], separator: str, declared: str = "") -> None:
        """`declared` is the decimal mark, if the user has said which it is."""
        self._separator, self._declared = separator, declared
        self._decimal, self._thousands, self._ambiguous = _marks(cells)

    def read(self, column: Sequence[str]) -> tuple[list[float], Doubt | None]:
        """The value of each cell, with NaN for what is no number."""
        own = _marks(column)[0]
        has_whole = any(split_sign(cell)[0].lstrip("+-").isdecimal() and cell != "0" for cell in column)
        # Beside 80, the cell 85% is more likely 85 than 0.85.
        has_no_percent = any(not cell.endswith("%") and abs(cell_number(cell, ".")) > 0 for cell in column)
        values, doubts = [], []
        for i, cell in enumerate(column):
            mark, is_sure = _decimal_mark(cell) or ".", True
            if ambiguous := _ambiguous_mark(cell):
                mark, is_sure = self._choose(ambiguous, own, has_whole)
            elif self._separator == " " and mark == "," and "." in self._decimal:
                mark, is_sure = "", False  # Between blanks and beside 0.5, the comma of 1,2 may part two cells.
            values.append(cell_number(cell, mark) if mark and not (has_no_percent and cell.endswith("%")) else math.nan)
            if not is_sure:
                doubts.append((bool(mark), i))
        if not doubts:
            return values, None
        _, row = min(doubts)
        return values, Doubt(row, _two_readings(column[row], values[row]))

    def _choose(self, mark: str, own: set[str], has_whole: bool) -> tuple[str, bool]:
        """The decimal mark for a cell such as 1,234 that holds `mark`, or none; and whether that is sure.

        `own` are the decimal marks that its column shows, and `has_whole` says that it has a cell such as 950.
        """
        other, shown = _OTHER_MARK[mark], own or self._decimal
        if self._declared:
            return self._declared, True
        if shown == {mark}:
            # A sheet may have a program's 195.0 in one column, and a person's 7.850 and 950 in the next.
            return mark, bool(own) or not has_whole or (mark, self._separator) != (".", ";")
        if shown == {other}:
            return (other, True) if mark in self._thousands or mark == self._separator else ("", False)
        if mark == ",":
            is_usual = self._separator == ";" and not shown and other not in self._ambiguous
            return (mark, not has_whole) if is_usual else ("", False)
        # Where points mark thousands, spreadsheets part cells by semicolons or tabs.
        return mark, self._separator == "," or not (shown or has_whole or self._separator in (";", "\t"))


def has_only_ambiguous_points(cells: Iterable[str]) -> bool:
    """Whether some cell is such as 1.234, and none such as 0.5 shows what its point means."""
    found = False
    for cell in cells:
        if "." in cell and not isinstance(cell, StoredNumber) and is_number(cell):
            if not _ambiguous_mark(cell):
                return False
            found = True
    return found


def _ambiguous_mark(cell: str) -> str:
    found = not isinstance(cell, StoredNumber) and _AMBIGUOUS.fullmatch(split_sign(cell)[0])
    return found[1] if found else ""


def _decimal_mark(cell: str) -> str:
    """The mark that a number shows or implies, taken alone."""
    bare = split_sign(cell)[0]
    if _PLAIN.fullmatch(bare):
        return "," if "," in bare else "." if "." in bare else ""
    grouped = _GROUPED.fullmatch(bare)
    return grouped[2] or _OTHER_MARK.get(grouped[1], "") if grouped else ""


def _marks(cells: Iterable[str]) -> tuple[set[str], set[str], set[str]]:
    """The marks that these cells show to be decimal, those that they show to part thousands, and those left open."""
    decimal, thousands, ambiguous = set(), set(), set()
    for cell in {each for each in cells if not isinstance(each, StoredNumber)}:
        if mark := _ambiguous_mark(cell):
            ambiguous.add(mark)
        elif mark := _decimal_mark(cell):
            decimal.add(mark)
            if _OTHER_MARK[mark] in cell:
                thousands.add(_OTHER_MARK[mark])
    return decimal, thousands, ambiguous


def _two_readings(cell: str, value: float) -> str:
    bare = split_sign(cell)[0]
    if not _ambiguous_mark(cell):
        return f"'{cell}' could be one number or two, as other cells have decimal points; write all in one way"
    small, large = bare.replace(",", "."), re.sub("[.,]", "", bare)
    taken = "" if math.isnan(value) else f", and is read as {small}"
    return f"'{cell}' could be {small} or {large}{taken}; write {bare}0 or {large}"
