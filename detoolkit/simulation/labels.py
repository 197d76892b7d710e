"""The responses after `gives`: on the last line of an output, or by their labels. `DetoolkitError` says why not."""

import contextlib
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import NUMBER, PRINTED_NUMBER, printed_value
from detoolkit.io.prose import listed
from detoolkit.simulation.columns import Reading
from detoolkit.simulation.json_paths import documents, holds_numbers, json_object, members_named, readings_at
from detoolkit.simulation.lines import (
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
_BRACKETED = re.compile(r"[(\[][^()\[\]\n]*[)\]]")
_LINE = re.compile(r".+")
_PIECE_CHARACTERS = 20_000
# How many of the last exact labels, and of the last longer ones, are compared.
_COMPARED = 200
_SHOWN_RIVALS = 3


class _Label(NamedTuple):
    """A place where an output names a response. `start` is that of the value, and `name_start` that of the name."""

    start: int
    name_start: int
    spelling: str
    exact: bool
    bracketed: bool
    has_value: bool


def last_line_numbers(output: str) -> list[float]:
    """The numbers of the last line that is not blank, if it holds nothing else; otherwise none."""
    line, numbers = _last_line(output)[1], []
    for word in re.split(r"[\s,;]+", line.strip("[]() \t,;")):
        try:
            numbers.append(float(word))
        except ValueError:
            if not _NUMBER.fullmatch(word) or not line.strip("* "):
                return []
            numbers.append(printed_value(word))
    return numbers


def read_given(output: str, responses: Sequence[Response]) -> list[Source]:
    """The source of each response."""
    start, line = _last_line(output)
    if not line:
        raise DetoolkitError("it printed nothing on its standard output")
    folded, lines = [each.name.casefold() for each in responses], Lines(output)
    searches = [_Search(lines, each, any_case=folded.count(each.name.casefold()) == 1) for each in responses]
    try:
        sources = (_from_json if line.startswith("{") else _from_numbers)(lines, start, responses)
    except DetoolkitError as error:
        fault = f"its last line is {line[:200]!r}, {error}"
        return [search.by_label(fault) for search in searches]
    for search, source in zip(searches, sources, strict=True):
        search.compare_last_line(source, start)
    return sources


def _last_line(output: str) -> tuple[int, str]:
    """Where the last line that is not blank begins, and its text."""
    above, newline, line = output.rstrip().rpartition("\n")
    return len(above + newline), line.strip()


def _from_numbers(lines: Lines, start: int, responses: Sequence[Response]) -> list[Source]:
    """The responses on a last line of numbers, in their order."""
    line, place = lines.text[start:].strip(), f"line {lines.number(start)}"
    numbers, wanted = last_line_numbers(line), sum(each.width for each in responses)
    if not numbers:
        raise DetoolkitError("which is neither numbers nor a JSON object")
    if len(numbers) != wanted:
        names = ", ".join(each.name for each in responses)
        raise DetoolkitError(f"which has {len(numbers)} number(s), but `gives {names}` needs {wanted}")
    readings = (Reading(number, place, line) for number in numbers)
    sources = [Source([next(readings) for _ in range(each.width)]) for each in responses]
    if (above := _contrary_line(lines.text, start, responses)) is not None:
        sources[0].doubt(Doubt.LAST_LINE, sources[0].readings[0], lines.reading(math.nan, above))
    return sources


def _contrary_line(text: str, start: int, responses: Sequence[Response]) -> int | None:
    """Where a header above the last line has the names in another order, or a factor stands as MATLAB prints it."""
    names = [each.name.casefold() for each in responses]
    for line in reversed(list(_LINE.finditer(text, max(0, start - _PIECE_CHARACTERS), start))):
        if re.fullmatch(rf"\s*{NUMBER} \*\s*", line[0]):
            return line.start()
        if words := wording(_BRACKETED.sub(" ", line[0])).casefold().split():
            is_header = sorted(words) == sorted(names) and "=" not in line[0]
            return line.start() if is_header and words != names else None
    return None


def _from_json(lines: Lines, start: int, responses: Sequence[Response]) -> list[Source]:
    """The responses at the top of a last line of JSON."""
    line, sources = lines.text[start:].strip(), []
    try:
        given = json.loads(line, parse_int=float, object_pairs_hook=json_object)
    except (ValueError, RecursionError) as error:
        raise DetoolkitError(f"which is not JSON ({error})") from None
    for response in responses:
        place = f"line {lines.number(start)}, key {response.name}"
        readings = [Reading(number, place, line) for number in _member(given, response)]
        members = members_named(given, response.name, any_case=True)
        sources.append(Source(readings, _not_taken(_rival_paths(members, response.name))))
    return sources


def _member(given: dict[str, Any], response: Response) -> list[float]:
    name, size = response
    if name not in given:
        raise DetoolkitError(f"which has no '{name}'")
    items = [given[name]] if size is None else given[name]
    if not isinstance(items, list) or len(items) != (size or 1) or {*map(type, items)} - {float, bool}:
        raise DetoolkitError(f"where '{name}' is not {f'a list of {size} numbers' if size else 'a number'}")
    return [float(item) for item in items]


def _choose_member(members: dict[str, Any], response: Response) -> Source:
    """One of the members of a JSON document that have the response's name. A key at the top beats those below it."""
    name = response.name
    numeric = [each for each in members if holds_numbers(members[each])]
    at_top = name in members and not isinstance(members[name], dict)
    path = name if at_top else (numeric or [*members])[-1]
    rivals = _rival_paths(members, path)
    # Paths that differ only in an index may be a history, whose last entry is the result.
    if not at_top and len({re.sub(r"\[\d+\]", "", each) for each in numeric if each == path or each in rivals}) > 1:
        raise DetoolkitError(f'its JSON has {listed(members)}; choose one with `read {name} path="{path}"`')
    source = Source(readings_at(path, members[path]), _not_taken(rivals))
    if len(source.readings) != response.width:
        raise DetoolkitError(f"{path} has {len(source.readings)} number(s), not {response.width}")
    if rivals and not at_top:
        source.doubts[Doubt.SEVERAL_LABELS] = f"its JSON has {listed(members)}; `read` with path= chooses one"
    return source


def _rival_paths(members: dict[str, Any], path: str) -> list[str]:
    return [each for each in members if each != path and members[each] != members[path]]


def _not_taken(paths: list[str]) -> list[str]:
    return [f"not taken: {listed(paths)}"] if paths else []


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
        source = _choose_member(members, self._response) if members else self._read(chosen)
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
        name = re.escape(self._response.name) if self._any_case else f"(?-i:{re.escape(self._response.name)})"
        after = rf"""(?<![\w./])(?<!\w-)(?P<name>{name})["']?[ \t]*+(?:=(?!=)|:(?![ \t]*$))[ \t]*+(?P<bracket>[\[(])?"""
        numbers = rf"(?>{PRINTED_NUMBER})(?:[ \t]+(?>{PRINTED_NUMBER}))*+"
        before = rf"^[ \t]*+(?P<numbers>{numbers})[ \t]++(?P<last>{name})[ \t]*$"
        # Such as `gain (dB) = 1.5` or `gain is 1.5`: never read, but a rival to what is.
        link = rf"(?![ \t]*[=:])(?: ?{_BRACKETED.pattern})?(?: is)?[ \t.:=]++"
        loose = rf"^[ \t]*+(?P<loose>{name}){link}(?={PRINTED_NUMBER})"
        pattern = re.compile(rf"{after}[ \t]*+|{before}|{loose}", re.IGNORECASE | re.MULTILINE)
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


def _label(match: re.Match[str]) -> _Label:
    if match["numbers"]:
        return _Label(match.start("numbers"), match.start("last"), match["last"], True, False, True)
    if match["loose"]:
        return _Label(match.end(), match.start("loose"), match["loose"], True, False, False)
    lead = _BEFORE_A_LABEL.split(line_before(match.string, match.start()))[-1]
    exact = not wording(lead) and not re.search(r"\d[%*]", lead)  # 95% gain  2*gain
    # Pretty JSON begins a list on the next line.
    has_value = _VALUE.match(match.string, match.end()) or (match["bracket"] and '"' in match[0])
    return _Label(match.end(), match.start(), match["name"], exact, bool(match["bracket"]), bool(has_value))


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
