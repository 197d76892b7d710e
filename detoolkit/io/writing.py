"""CSV that a spreadsheet opens without running any of it."""

import csv
import math
import re
from collections.abc import Iterable
from typing import IO, Any

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+\.?\d*(e[+-]?\d+)?")


def write_csv(stream: IO[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write rows with LF line ends. Floats keep every digit; None and NaN are empty cells."""
    csv.writer(stream, lineterminator="\n").writerows([_cell(each) for each in row] for row in rows)


def spreadsheet_text(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def unguarded(text: str) -> str:
    """The reverse of `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return spreadsheet_text(value) if isinstance(value, str) else value
