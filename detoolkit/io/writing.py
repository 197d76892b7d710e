"""Files that appear whole or not at all, and CSV that a spreadsheet opens without running any of it."""

import contextlib
import csv
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, TextIO

from detoolkit.errors import DetoolkitError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+\.?\d*(e[+-]?\d+)?")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place if the block ends well."""
    scratch = path.with_name(f".{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where a folder is needed" if blocked else error.strerror or error
        raise DetoolkitError(f"cannot write {path}: {reason}") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream whose text replaces `path` if the block ends well."""
    with replacing(path) as scratch, scratch.open("x", encoding="utf-8", errors="replace", newline="") as stream:
        yield stream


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
