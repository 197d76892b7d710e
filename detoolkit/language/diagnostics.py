"""Errors and warnings, each with its place in the script."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.language.script import Script
from detoolkit.problem import limits

_SHOWN_COLUMNS = 160
_SHOWN_MESSAGE = 4000


class Span(NamedTuple):
    """A stretch of a script's text."""

    script: Script
    start: int
    end: int

    @property
    def line(self) -> int:
        """The number of its first line, from 1."""
        return self.script.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        """The number of its first column, from 1."""
        return self.start - self.script.text.rfind("\n", 0, self.start)

    def __str__(self) -> str:
        return f"{self.script.name}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. Printed, it shows its line with a caret."""

    span: Span
    message: str
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        message, *details = self.message[:_SHOWN_MESSAGE].splitlines() or [""]
        below = [*_excerpt(self.span), *details, *(self.hint or "")[:_SHOWN_MESSAGE].splitlines()]
        lines = [f"{self.span}: {self.severity}: {message}", *(f"    {line}" for line in below)]
        return "\n".join(map(_printable, lines))


class ScriptError(DetoolkitError):
    """A script is wrong, and nothing ran. `diagnostics` has its errors in order, and the warnings on their lines."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(diagnostics)
        self.diagnostics = tuple(diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class CheckError(Exception):
    """Ends the check of one part of a script. `Findings.part` records it and goes on."""

    def __init__(self, span: Span, message: str, hint: str | None = None) -> None:
        self.diagnostic = Diagnostic(span, message, hint)


class AlreadyReported(Exception):
    """Ends the check of a part that depends on a wrong one, with no second message."""


class Findings:
    """What a check has found so far. A grid meets one mistake many times, and it is kept once."""

    def __init__(self, script: Script) -> None:
        self.script = script
        self._errors: dict[Diagnostic, None] = {}
        self._warnings: dict[Diagnostic, None] = {}
        self.failures = 0

    def error(self, span: Span, message: str, hint: str | None = None) -> None:
        """Record an error. Past the limit on errors, the check stops."""
        self.failures += 1
        self._errors[Diagnostic(span, message, hint)] = None
        if len(self._errors) >= limits.ERRORS:
            last = Diagnostic(span, f"the check stops here, at the limit of {limits.ERRORS} errors")
            raise ScriptError([*self._in_order(self._errors), last])

    def warn(self, span: Span, message: str, hint: str | None = None) -> None:
        """Record something that is allowed, but may not be what was meant."""
        if len(self._warnings) < limits.ERRORS:
            self._warnings[Diagnostic(span, message, hint, "warning")] = None

    @contextmanager
    def part(self, span: Span) -> Iterator[None]:
        """Record the error that ends a `with` block. One with no place of its own is put at `span`."""
        try:
            yield
        except ScriptError:
            raise
        except AlreadyReported:
            self.failures += 1
        except CheckError as mistake:
            self.error(mistake.diagnostic.span, mistake.diagnostic.message, mistake.diagnostic.hint)
        except OptionError as error:
            self.error(span, error.message, error.hint)
        except DetoolkitError as error:
            self.error(span, str(error))

    def finish(self) -> list[str]:
        """Raise `ScriptError` if there were errors, or else give the warnings, ready to print."""
        if self._errors:
            # A warning on the line of an error is often its cause.
            lines = {(each.span.script, each.span.line) for each in self._errors}
            causes = {each: None for each in self._warnings if (each.span.script, each.span.line) in lines}
            raise ScriptError(self._in_order(self._errors | causes))
        return [str(each) for each in self._in_order(self._warnings)]

    def _in_order(self, found: dict[Diagnostic, None]) -> list[Diagnostic]:
        # The command line's mistakes come before the script's.
        return sorted(found, key=lambda each: each.span.start if each.span.script is self.script else -1)


def _excerpt(span: Span) -> list[str]:
    """The line, cut to the part around the span if it is long, and the carets below it."""
    text = span.script.text
    first = span.start - span.column + 1
    last = len(text) if (newline := text.find("\n", span.start)) < 0 else newline
    left = first if span.start - first < _SHOWN_COLUMNS - 20 else span.start - _SHOWN_COLUMNS // 2
    right = min(last, left + _SHOWN_COLUMNS)
    before = "..." * (left > first) + text[left : span.start]
    line = before + text[span.start : right] + "..." * (right < last)
    return [line.rstrip(), " " * _width(before) + "^" * max(1, _width(text[span.start : min(span.end, right)]))]


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _printable(line: str) -> str:
    """One column for each character, and no control code that a terminal would obey."""
    return "".join(each if each.isprintable() else " " if each.isspace() else "?" for each in line)
