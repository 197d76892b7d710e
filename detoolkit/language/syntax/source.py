"""A script's text, and where it came from."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.decoding import decode
from detoolkit.problem import limits

# Marks that take no room on the screen, and that a paste from a PDF or a web page brings along.
_INVISIBLE = "\ufeff\u200b\u2060\u00ad\u200e\u200f"
# CR CR LF is what a twice-converted file has.
_SKIPPED = re.compile(f"[{_INVISIBLE}]|\r(?=\r?\n)")
_LINE_END = re.compile("\r{0,2}\n|\r")


@dataclass(frozen=True, eq=False)
class Script:
    """The text of a script.

    Attributes:
        text: As it was given. A `Span` counts its characters.
        name: What messages call it.
        folder: What its paths are relative to.
        path: Its file, if it has one. No statement may write over it.
    """

    text: str
    name: str = "<script>"
    folder: Path = Path()
    path: Path | None = None

    def __post_init__(self) -> None:
        _check_size(len(self.text), self.name)
        # A command line can hold bytes that are not UTF-8, which could be neither printed nor stored.
        object.__setattr__(self, "text", self.text.encode(errors="replace").decode())
        object.__setattr__(self, "folder", self.folder.absolute())

    @cached_property
    def plain(self) -> str:
        """The text with LF line ends and no invisible marks."""
        return _SKIPPED.sub("", self.text).replace("\r", "\n")

    @cached_property
    def line_starts(self) -> list[int]:
        """The offset of each line."""
        return [0, *(match.end() for match in _LINE_END.finditer(self.text))]

    @cached_property
    def _skipped(self) -> list[int]:
        return [match.start() - i for i, match in enumerate(_SKIPPED.finditer(self.text))]

    def span(self, start: int, end: int) -> "Span":
        """The place in `text` of a stretch of `plain`."""
        if not self._skipped:
            return Span(self, start, end)
        return Span(self, start + bisect_right(self._skipped, start), end + bisect_left(self._skipped, end))

    @classmethod
    def read(cls, path: Path) -> "Script":
        """The script in a file."""
        try:
            with path.open("rb") as file:
                data = file.read(limits.SCRIPT_BYTES + 1)
        except OSError as error:
            raise DetoolkitError(f"cannot read {path}: {error.strerror or error}") from error
        # A pipe has no folder of its own.
        folder = path.parent if path.is_file() else Path()
        return cls(_text(data, str(path)), str(path), folder, path.absolute())

    @classmethod
    def from_bytes(cls, data: bytes, name: str, folder: Path) -> "Script":
        """The script in these bytes, whatever their encoding."""
        return cls(_text(data, name), name, folder)


class Span(NamedTuple):
    """A stretch of a script's text."""

    script: Script
    start: int
    end: int

    @property
    def line(self) -> int:
        """The number of its first line, from 1."""
        return bisect_right(self.script.line_starts, self.start)

    @property
    def column(self) -> int:
        """The number of its first column, from 1."""
        return self.start - self.script.line_starts[self.line - 1] + 1

    def until(self, last: "Span") -> "Span":
        """From its start to the end of another."""
        return Span(self.script, self.start, last.end)

    def __str__(self) -> str:
        return f"{self.script.name}:{self.line}:{self.column}"


def _text(data: bytes, name: str) -> str:
    _check_size(len(data), name)
    text = decode(data)
    if "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise DetoolkitError(f"{name} is not a plain text file; save the script as text")
    return text


def _check_size(size: int, name: str) -> None:
    if size > limits.SCRIPT_BYTES:
        raise DetoolkitError(f"{name} is too large: the limit for a script is {limits.SCRIPT_BYTES:,} bytes")
