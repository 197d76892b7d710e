"""Telling a table's header and its data from the titles, units and notes around them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from pathlib import Path

from detoolkit.errors import DetoolkitError
from detoolkit.io.cells import SPACES, Row, Uncomputed
from detoolkit.io.numbers import is_missing, is_number, narrow

MOST_ROWS_ABOVE = 50
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity|na|n/a|null|none)", re.IGNORECASE)
_LOOK_LIKE_DIGITS = str.maketrans("OolI", "0011")
_DATE = re.compile(r"\d{4}-\d\d|\d\d?[./]\d\d?[./]\d\d")
_NUMBERED_NAME = re.compile(r"[A-Za-z]+[_\[(]?\d+[\])]?")
_PREFIXED = (
    r"[fpnu\u00b5\u03bcmcdhkMGT]?(?:[mgsAKNJWCVFSHTlLMtB\u03a9\u2126]|mol|Hz|Pa|Wh|Ah|VA|[Oo]hms?|eV|bar|cal|rad|Nm)"
)
_SPELLED = r"(?:sec|second|minute|hour|day|week|month|year|degree|metre|meter|gram|tonne|ton|dollar|euro|piece|unit)s?"
_SHORT = r"min|hrs?|[hda]|yr|deg[CF]?|rpm|pp[mb]|dB[Am]?|[pk]si|in|ft|lb[sf]?|oz|mph|hp|atm|pcs|percent|wt%|a\.u\."
_SIGNS = r"\u00b0 ?[CF]?|\u2103|[kM]?(?:[%$\u20ac\u00a3\u00a5]|USD|EUR|GBP|CHF|JPY|CNY)"
_UNIT = rf"(?:{_PREFIXED}|(?i:{_SPELLED}|{_SHORT})|{_SIGNS})(?:\^?-?\d|[\u00b2\u00b3])?"
_COMPOUND_UNIT = rf"(?:1/)?{_UNIT}(?:[/*.\u00b7 ]\(?{_UNIT}\)?){{0,4}}"
_UNITS = re.compile(rf"[\[(][^\[\]]*[\])]|-+|\u2014|(?:in )?{_COMPOUND_UNIT}")
_UNIT_OF_HEADING = re.compile(
    rf"(?<=\S)(?:\s*[\[(][^\d\[\]()][^\[\]()]*[\])]|(?:\s*[/,]\s*| in ){_COMPOUND_UNIT}| (?:{_SIGNS}))$"
)
# What tools write under a heading to say what kind of column it is.
_TYPES = re.compile(
    r"<?(u?int(eger)?\d*|float\d*|double|dbl|real|num(ber|eric(al)?)?|decimal|str(ing)?|text|chr|bool(ean)?|categor\w+"
    r"|continuous|discrete|(meta)?data|input|output|factor|response|variable|parameter|objective|constraint)>?",
    re.IGNORECASE,
)
_REMARKS = re.compile(r"(remark|note|comment|bemerkung|kommentar)(s|en|e)?")


def loosely(name: str) -> str:
    """One spelling for x[1], X1, x_1 and x(1)."""
    return re.sub(r"[\W_]", "", narrow(name)).casefold()


def without_unit(heading: str) -> str:
    """`mass` for `mass [kg]`, `mass (kg)`, `mass / kg` and `mass in kg`."""
    return _UNIT_OF_HEADING.sub("", narrow(heading))


def detached_unit(headings: Sequence[str]) -> str | None:
    """A warning if blanks have cut such as `x (m)` into two headings, which may then stand over the wrong columns."""
    for name, unit in pairwise(headings):
        if name[:1].isalpha() and re.fullmatch(r"\(.+\)|\[.+\]", unit):
            return (
                f"'{unit}' is taken to head a column of its own; if it is the unit of '{name}', the columns are shifted"
            )
    return None


def heads_remarks(heading: str) -> bool:
    """Whether a heading is such as `Notes`."""
    return _REMARKS.fullmatch(loosely(heading)) is not None


def find_columns(headings: Sequence[str], names: Sequence[str], exact: bool = False) -> dict[str, list[int]]:
    """The columns that each name heads. Letter case, punctuation and a unit count only to tell two apart.

    With `exact`, only the letter case may differ.
    """

    def unitless(text: str) -> str:
        return loosely(without_unit(text))

    # A unit is taken from the heading or from the name, never from both: `v(in)` is not `v(out)`.
    spellings: list[tuple[Callable[[str], str], Callable[[str], str]]] = [(str, str), (str.casefold, str.casefold)]
    spellings += [] if exact else [(loosely, loosely), (unitless, loosely), (loosely, unitless)]
    found: dict[str, list[int]] = {name: [] for name in names}
    taken: set[int] = set()
    for of_heading, of_name in spellings:
        headed: dict[str, list[int]] = {}
        for j, heading in enumerate(headings):
            if j not in taken and of_heading(heading):
                headed.setdefault(of_heading(heading), []).append(j)
        for name in names:
            found[name] = found[name] or headed.pop(of_name(name), [])
            taken.update(found[name])
    return found


def count_names(row: Row, names: Collection[str]) -> int:
    """How many of these names the row has as headings."""
    headings = [cell for cell in row.cells if not is_number(cell)]
    spelled = {*map(loosely, headings), *(loosely(without_unit(cell)) for cell in headings)}
    return len(spelled.intersection(map(loosely, names)) - {""})


def is_word(cell: str) -> bool:
    """Whether a cell that is no number is meant as text or a date, and not as a missing or mistyped number."""
    if _DATE.match(cell):
        return True
    is_error = cell.startswith("#") and is_missing(cell)
    return any(each.isalpha() or each == "#" for each in cell) and not (
        is_error or isinstance(cell, Uncomputed) or _NO_VALUE.fullmatch(cell) or _is_mistyped(cell)
    )


def take_header(path: Path, rows: list[Row], separator: str, names: Collection[str]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data. `names` are those that the header is expected to hold."""
    rows = _without_footnotes(rows)
    rows = rows if separator == SPACES else _with_stacked_headings(rows)
    place = _named_header(rows, names)
    header, data = _guessed_header(path, rows, separator) if place is None else (rows[place], rows[place + 1 :])
    if header is None:
        return None, data
    first = next((i for i, row in enumerate(data[1:3], 1) if row.has_number and not _are_units(row, data[i + 1 :])), 2)
    notes = [row.cells for row in data[:first] if _are_units(row, data[first:]) or _are_types(row, data[first:])]
    # Files that were joined end to end repeat their header and their units.
    return header, [row for row in data if row.cells != header.cells and row.cells not in notes]


def _with_stacked_headings(rows: list[Row]) -> list[Row]:
    """The rows, with one in place of a header of two rows where some headings span both."""
    first = next((i for i, row in enumerate(rows[:MOST_ROWS_ABOVE]) if row.has_number and len(row.filled) > 1), 0)
    if first < 2 or len(rows[first - 2].cells) != len(rows[first - 1].cells) or rows[first - 2].has_number:
        return rows
    upper, lower, data = rows[first - 2 : first + 1]
    pairs = list(zip(upper.cells, lower.cells, strict=True))
    # A workbook repeats a merged heading. In text, each row has a gap that the other fills.
    is_merged = any(above == below != "" for above, below in pairs) and upper.cells != lower.cells
    gaps = [j for j, (above, below) in enumerate(pairs) if above and not below]
    is_index = gaps == [0] and is_number(data.cells[0]) and upper.width < lower.width - 1
    interlock = gaps and len(upper.filled) > 1 and not is_index and any(below and not above for above, below in pairs)
    if lower.line != upper.line + upper.height or not (is_merged or interlock):
        return rows
    own = lower._replace(cells=["" if above == below else below for above, below in pairs])
    if _are_units(own, [data]) or _are_types(own, [data]):
        return [*rows[: first - 1], own, *rows[first:]]
    return [*rows[: first - 2], lower._replace(cells=[below or above for above, below in pairs]), *rows[first:]]


def _named_header(rows: list[Row], names: Collection[str]) -> int | None:
    counts = [count_names(row, names) for row in rows[:MOST_ROWS_ABOVE]] if names else []
    most = max(counts, default=0)
    # One name among many words is more likely a title.
    return (
        counts.index(most)
        if most > 1 or (most and len(rows[counts.index(most)].cells) == len(rows[-1].cells))
        else None
    )


def _guessed_header(path: Path, rows: list[Row], separator: str) -> tuple[Row | None, list[Row]]:
    numeric = [row for row in rows if row.has_number]
    if not numeric:
        raise DetoolkitError(f"{path}:{rows[-1].line if rows else 1}: found no rows of numbers")
    width = Counter(row.width for row in reversed(numeric)).most_common(1)[0][0]
    rows = _without_details(rows, width)
    has_label = [not is_number(row.filled[0]) for row in numeric[-MOST_ROWS_ABOVE:] if row.width == width]
    labelled = not is_number(numeric[-1].filled[0]) or 2 * sum(has_label) > len(has_label)
    first = next(
        i for i, row in enumerate(rows) if row is numeric[-1] or not _is_above_data(row, width, separator, labelled)
    )
    above = [i for i in range(first) if not rows[i].has_number]
    while (
        len(above) > 1
        and rows[above[-2]].width >= width
        and _is_under_header(rows[above[-1]], rows[above[-2]], rows[first], separator)
    ):
        above.pop()
    place = next((i for i in above[::-1] if rows[i].width == width), None)
    if place is None and above and rows[above[-1]].width > 1:
        # Spaces cut a title into words too, but a matrix has no heading over its labels.
        fits = separator != SPACES or (labelled and rows[above[-1]].width == width - 1)
        place = above[-1] if fits else None
    if place is None:
        return None, rows[first:]
    if labelled and len(above) == 1 and all(map(_is_no_heading, rows[place].cells[1:] or [""])):
        return None, rows[place:]
    return rows[place], rows[min(first, above[-1] + 1) if place == above[-1] else first :]


def _without_details(rows: list[Row], width: int) -> list[Row]:
    """The rows, less any such as `Rows,24` above the header: they would pass for labelled data."""
    for i, (previous, row) in enumerate(pairwise(rows[:MOST_ROWS_ABOVE]), 1):
        if len(previous.filled) > 2 or is_number(previous.filled[0]):
            break
        is_header = row.width >= width and all(map(is_word, row.filled)) and not row.has_number
        stands_out = width > 2 or row.line > previous.line + previous.height
        if is_header and stands_out and any(each.has_number for each in rows[:i]) and rows[-1].has_number:
            return rows if any(each.cells == row.cells for each in rows[:i]) else rows[i:]
    return rows


def _is_above_data(row: Row, width: int, separator: str, labelled: bool) -> bool:
    """Whether the row is a title, a detail of the export, a header or units, and no damaged row of numbers."""
    cells = row.filled
    if len(cells) == 1 < width and isinstance(cells[0], Uncomputed):
        return True
    if not row.has_number:
        return not all(_NO_VALUE.fullmatch(cell) or _is_mistyped(cell) for cell in cells)
    if not cells[0][0].isalpha() or _NO_VALUE.fullmatch(cells[0]) or is_number(cells[0].translate(_LOOK_LIKE_DIGITS)):
        return False
    if labelled:
        return False
    if row.width != width:
        return True
    # Between spaces, "Run 1" is as wide as two numbers.
    is_title = any(each.endswith((":", "=")) for each in cells) or (
        len(cells[0]) > 1 and all(each.isdecimal() for each in cells if is_number(each))
    )
    return separator == SPACES and is_title


def _is_no_heading(cell: str) -> bool:
    """Whether a cell is a gap or a damaged number, such as `n/a` or `1,23,4`. `Na` may be sodium."""
    return (is_missing(cell) and not cell.isalpha()) or re.fullmatch(r"\d+(,\d+)+", cell) is not None


def _is_mistyped(cell: str) -> bool:
    """Whether this is a decimal with a slip in it, such as O.1 or 0.1x."""
    return bool(re.fullmatch(r"[+-]?\d*[.,]\d+[^\s\d]{0,2}\d*", cell.translate(_LOOK_LIKE_DIGITS)))


def _is_under_header(row: Row, previous: Row, data: Row, separator: str) -> bool:
    """Of two rows of words, whether the upper is the header. The lower is then units, or data that is refused."""
    if row.line != previous.line + previous.height:
        return False
    is_complete = len(set(previous.filled)) >= len(data.filled) - (not is_number(data.filled[0]))
    if _are_units(row, [data]):
        # Spaces cut a title into words too, and under it `m h` is a header.
        return is_complete and (separator != SPACES or any(len(cell) > 1 or cell == "-" for cell in row.cells))
    if separator != SPACES and _are_types(row, [data]):
        return is_complete
    over_numbers = [cell for cell, below in zip(row.cells, data.cells, strict=False) if is_number(below)]
    are_names = len(set(over_numbers)) > 1 and all(cell[:1].isalpha() and is_word(cell) for cell in over_numbers)
    return (
        is_complete and separator != SPACES and (not are_names or all(map(_NUMBERED_NAME.fullmatch, previous.filled)))
    )


def _are_units(row: Row, following: list[Row]) -> bool:
    """Whether the row has a unit, or nothing, over each number of the following row."""
    words = [narrow(cell) for cell in _over_numbers(row, following) if cell != "1"]
    if all(cell.startswith("-") for cell in words) and not all(cell.startswith("-") for cell in row.filled):
        return False  # Beside a label or a number, a dash is a missing value.
    if "1" in row.cells and words == row.cells[:1] and words[0].isupper() and len(words[0]) == 1:
        return False  # `A,1` is more likely a label and its value than amperes.
    return bool(words) and all(_UNITS.fullmatch(cell) and not _is_bracketed_number(cell) for cell in words)


def _are_types(row: Row, following: list[Row]) -> bool:
    """Whether the row has a type such as `float`, or nothing, over each number of the following row."""
    cells = _over_numbers(row, following)
    # The first cell may say what the row is.
    cells = cells[1:] if cells[1:] and loosely(cells[0]) in ("type", "role") else cells
    return bool(cells) and all(map(_TYPES.fullmatch, cells))


def _over_numbers(row: Row, following: list[Row]) -> list[str]:
    below = following[0].cells if following else []
    return [cell for cell, other in zip(row.cells, below, strict=False) if cell and is_number(other)]


def _is_bracketed_number(cell: str) -> bool:
    """Whether this is a negative number as accountants write it."""
    return cell.startswith("(") and cell != "(1)" and is_number(cell[1:-1])


def _without_footnotes(rows: list[Row]) -> list[Row]:
    """The rows, less the sentences that stand apart below a table of several columns."""
    end = len(rows)
    while end > 1 and len(rows[end - 1].filled) == 1 and re.match(r"[\W\d]*[^\W\d]{3,}[:\s]", rows[end - 1].filled[0]):
        end -= 1
    apart = end < len(rows) and rows[end].line > rows[end - 1].line + rows[end - 1].height
    return rows[:end] if apart and len(rows[end - 1].filled) > 1 and rows[end - 1].has_number else rows
