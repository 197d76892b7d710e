"""The responses after `gives`: by their labels, unless the last line has them. `DetoolkitError` says why not."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import PRINTED_NUMBER, printed_value
from detoolkit.simulation.json_paths import choose_member, documents, members_named
from detoolkit.simulation.last_line import last_line, read_last_line
from detoolkit.simulation.lines import (
    BRACKETED,
    SAYS_NO_VALUE,
    Lines,
    heading_above,
    is_continued,
    is_of_another_kind,
    line_after,
    line_at,
    line_before,
    may_be_continued,
    wording,
)
from detoolkit.simulation.responses import Doubt, Response, Source, cite

_NUMBER = re.compile(PRINTED_NUMBER, re.IGNORECASE)
_LIST = re.compile(rf"(?>{PRINTED_NUMBER})(?:[ \t,;]*+(?>{PRINTED_NUMBER}))*+", re.IGNORECASE)
_VALUE = re.compile(rf"{PRINTED_NUMBER}|{SAYS_NO_VALUE}", re.IGNORECASE)
# A label begins after a sign such as these, or after the value of the label before it.
_BEFORE_A_LABEL = re.compile(r"[,;:|>\]{(]|=\s*[^\s,;]*")
_PIECE_CHARACTERS = 20_000
# How many of the last exact labels, and of the last longer ones, are compared.
_COMPARED = 200
_SHOWN_RIVALS = 3


class _Label(NamedTuple):
    """A place where an output names a response.

    Attributes:
        start: The offset of the value.
        exact: Whether the name is the whole label, as it is not in `peak gain = 7`.
        has_value: Whether it can be read. If not, it is only a rival to those that can.
    """

    start: int
    name_start: int
    spelling: str
    exact: bool
    has_value: bool
    bracketed: bool = False


def read_given(output: str, responses: Sequence[Response]) -> list[Source]:
    """The source of each response."""
    start, line = last_line(output)
    if not line:
        raise DetoolkitError("it printed nothing on its standard output")
    folded, lines = [each.name.casefold() for each in responses], Lines(output)
    searches = [_Search(lines, each, any_case=folded.count(each.name.casefold()) == 1) for each in responses]
    try:
        sources = read_last_line(lines, start, responses)
    except DetoolkitError as error:
        fault = f"its last line is {line[:200]!r}, {error}"
        return [search.by_label(fault) for search in searches]
    for search, source in zip(searches, sources, strict=True):
        search.compare_last_line(source, start)
    return sources


class _Search:
    """The search for one response's `name = 1.5`, `name: 1.5` or line `1.5 name`.

    The last exact label counts. If there is none, the last longer one does, such as `total mass = 1.5`.
    """

    def __init__(self, lines: Lines, response: Response, any_case: bool) -> None:
        self._lines, self._text, self._response, self._any_case = lines, lines.text, response, any_case

    def by_label(self, fault_of_last_line: str) -> Source:
        """The response's source."""
        labels = self._labels(len(self._text))
        if (chosen := _best(labels)) is None:
            raise DetoolkitError(f"no line says `{self._response.name} = NUMBER`, and {fault_of_last_line}")
        members, inside = self._json_around(chosen)
        source = choose_member(members, self._response) if members else self._read(chosen)
        taken, values = source.readings[0], [each.value for each in source.readings]
        for label in labels:
            if label is chosen or (label.exact and label.start in inside) or self._agrees(label, values):
                continue
            rival = self._lines.reading(math.nan, label.start)
            if (kind := self._doubt(chosen, label)) and kind not in source.doubts:
                source.doubt(kind, taken, rival)
            elif len(source.notes) < _SHOWN_RIVALS:
                source.notes.append(f"not taken: {cite(rival)}")
        return source

    def compare_last_line(self, source: Source, start: int) -> None:
        """Add a doubt to a source on the last line, if a label above that line gives another value."""
        labels = self._labels(start)
        label = _best(labels) or next((each for each in labels if _NUMBER.match(self._text, each.start)), None)
        if label and not self._agrees(label, [each.value for each in source.readings]):
            source.doubt(Doubt.LAST_LINE, source.readings[0], self._lines.reading(math.nan, label.start))

    def _labels(self, end: int) -> list[_Label]:
        """The labels before an offset, the last first."""
        pattern = _label_pattern(self._response.name, self._any_case)
        labels, counts = [], {True: 0, False: 0}
        for first, last in _pieces_from_the_end(self._text, end):
            if self._response.name.lower() in self._text[first:last].lower():
                for label in map(_label, reversed(list(pattern.finditer(self._text, first, last)))):
                    if (label.exact or label.has_value) and counts[label.exact and label.has_value] < _COMPARED:
                        counts[label.exact and label.has_value] += 1
                        labels.append(label)
            if counts[True] == _COMPARED:
                break
        return labels

    def _read(self, label: _Label) -> Source:
        name, size = self._response
        line, is_list = line_at(self._text, label.start), bool(size or label.bracketed)
        # A list ends at the first thing that is no number.
        written = (_LIST if is_list else _NUMBER).match(self._text, label.start)
        if written is None:
            raise DetoolkitError(f"the line {line!r} gives {name} no value")
        if is_continued(written, alone=not is_list):
            raise DetoolkitError(f"the line {line!r} gives {name} no plain number, such as 1500, 1.5 or 1.5e3")
        numbers = [printed_value(each) for each in _NUMBER.findall(written[0])]
        if len(numbers) != self._response.width:
            raise DetoolkitError(f"the line {line!r} gives {name} {len(numbers)} number(s), not {size or 1}")
        source = Source([self._lines.reading(number, label.start) for number in numbers])
        rest = line_after(self._text, written.end())
        has_more = re.match(r"[ \t]*[+-]?\.?\d", rest) or (re.match(r"[,;] *[+-]?\.?\d", rest) and not wording(rest))
        if may_be_continued(written) or (has_more and not is_list):
            source.doubt(Doubt.PART_OF_A_VALUE, source.readings[0])
        return source

    def _json_around(self, label: _Label) -> tuple[dict[str, Any], range]:
        """If a label is a key in a JSON document: all its members of that name, and the document's offsets."""
        if self._text.startswith('"', label.name_start + len(label.spelling)):
            with contextlib.suppress(DetoolkitError):
                for document, start, end in documents(self._text):
                    if start < label.start < end:
                        members = members_named(document, self._response.name, self._any_case)
                        return members, range(start, end) if members else range(0)
        return {}, range(0)

    def _agrees(self, label: _Label, values: list[float]) -> bool:
        """Whether a label gives these values, perhaps rounded."""
        written = _LIST.match(self._text, label.start)
        numbers = [printed_value(each) for each in _NUMBER.findall(written[0])][: len(values)] if written else []
        return len(numbers) == len(values) and all(map(_same_when_rounded, numbers, values))

    def _doubt(self, chosen: _Label, rival: _Label) -> Doubt | None:
        """What is doubtful about taking one label, where another gives another value."""
        is_later = rival.start > chosen.start
        if not rival.has_value:
            return Doubt.NO_VALUE if is_later or not chosen.exact else None
        if chosen.exact and not rival.exact:
            return Doubt.LONGER_LABEL if is_later else None
        if chosen.spelling != self._response.name == rival.spelling:
            return Doubt.SEVERAL_LABELS
        differs = is_of_another_kind(_context(self._text, chosen), _context(self._text, rival))
        return Doubt.SEVERAL_LABELS if differs else None


def _label_pattern(name: str, any_case: bool) -> re.Pattern[str]:
    """Matches `name = `, a line `1.5 name`, and a loose form such as `name (dB) = ` or `name is ` before a number."""
    name = re.escape(name) if any_case else f"(?-i:{re.escape(name)})"
    sign = r"""["']?[ \t]*+(?:=(?!=)|:(?![ \t]*$))[ \t]*+"""
    name_first = rf"(?<![\w./])(?<!\w-)(?P<name>{name}){sign}(?P<bracket>[\[(])?[ \t]*+"
    numbers = rf"(?>{PRINTED_NUMBER})(?:[ \t]+(?>{PRINTED_NUMBER}))*+"
    name_last = rf"^[ \t]*+(?P<numbers>{numbers})[ \t]++(?P<last>{name})[ \t]*$"
    link = rf"(?![ \t]*[=:])(?: ?{BRACKETED})?(?: is)?[ \t.:=]++"
    loose = rf"^[ \t]*+(?P<loose>{name}){link}(?={PRINTED_NUMBER})"
    return re.compile(f"{name_first}|{name_last}|{loose}", re.IGNORECASE | re.MULTILINE)


def _label(match: re.Match[str]) -> _Label:
    if match["numbers"]:
        return _Label(match.start("numbers"), match.start("last"), match["last"], exact=True, has_value=True)
    if match["loose"]:
        return _Label(match.end(), match.start("loose"), match["loose"], exact=True, has_value=False)
    lead = _BEFORE_A_LABEL.split(line_before(match.string, match.start()))[-1]
    exact = not wording(lead) and not re.search(r"\d[%*]", lead)  # 95% gain  2*gain
    # Pretty JSON begins a list on the next line.
    has_value = _VALUE.match(match.string, match.end()) or (match["bracket"] and '"' in match[0])
    return _Label(match.end(), match.start(), match["name"], exact, bool(has_value), bool(match["bracket"]))


def _best(labels: Sequence[_Label]) -> _Label | None:
    return max((each for each in labels if each.has_value), key=lambda each: (each.exact, each.start), default=None)


def _context(text: str, label: _Label) -> tuple[str, ...]:
    """The words of a label's heading, those before it, the sign of a comment or a flag, and those after its value."""
    before, after = line_before(text, label.name_start), line_after(text, label.start)
    sign = re.match(r"\s*(#|%|//|--|)", before)
    remark = re.split(r"[,;|]|\S+\s*[=:]", after)[0] if label.start > label.name_start else ""
    return wording(heading_above(text, label.name_start)), wording(before), sign[1] if sign else "", wording(remark)


def _same_when_rounded(one: float, other: float) -> bool:
    pairs = ((one, other), (other, one))
    return any(float(f"{fine:.{digits}g}") == coarse for fine, coarse in pairs for digits in range(3, 18))


def _pieces_from_the_end(text: str, end: int) -> Iterator[tuple[int, int]]:
    """The offsets of runs of whole lines, the last first. Responses tend to stand at the end of a long output."""
    while end > 0:
        start = text.rfind("\n", 0, max(0, end - _PIECE_CHARACTERS)) + 1
        yield start, end
        end = start - 1
