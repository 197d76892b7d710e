"""The responses on the last line of an output, as numbers in order or as JSON. `DetoolkitError` says why not."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import NUMBER, PRINTED_NUMBER, printed_value
from detoolkit.simulation.columns import Reading
from detoolkit.simulation.json_paths import json_object, members_named, rival_notes
from detoolkit.simulation.lines import BRACKETED, Lines, wording
from detoolkit.simulation.responses import Doubt, Response, Source

_LINE = re.compile(r".+")
# How many characters above the last line its header is looked for.
_HEADER_REACH = 20_000


def last_line(output: str) -> tuple[int, str]:
    """Where the last line that is not blank begins, and its text."""
    above, newline, line = output.rstrip().rpartition("\n")
    return len(above + newline), line.strip()


def last_line_numbers(output: str) -> list[float]:
    """The numbers of the last line that is not blank, if it holds nothing else; otherwise none."""
    line, numbers = last_line(output)[1], []
    for word in re.split(r"[\s,;]+", line.strip("[]() \t,;")):
        try:
            numbers.append(float(word))
        except ValueError:
            if not re.fullmatch(PRINTED_NUMBER, word, re.IGNORECASE) or not line.strip("* "):
                return []
            numbers.append(printed_value(word))
    return numbers


def read_last_line(lines: Lines, start: int, responses: Sequence[Response]) -> list[Source]:
    """The source of each response in the last line, which begins at `start`."""
    is_json = lines.text[start:].lstrip().startswith("{")
    return _from_json(lines, start, responses) if is_json else _from_numbers(lines, start, responses)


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
    for line in reversed(list(_LINE.finditer(text, max(0, start - _HEADER_REACH), start))):
        if re.fullmatch(rf"\s*{NUMBER} \*\s*", line[0]):
            return line.start()
        if words := wording(re.sub(BRACKETED, " ", line[0])).casefold().split():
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
        sources.append(Source(readings, rival_notes(members, response.name)))
    return sources


def _member(given: dict[str, Any], response: Response) -> list[float]:
    name, size = response
    if name not in given:
        raise DetoolkitError(f"which has no '{name}'")
    items = [given[name]] if size is None else given[name]
    if not isinstance(items, list) or len(items) != (size or 1) or {*map(type, items)} - {float, bool}:
        raise DetoolkitError(f"where '{name}' is not {f'a list of {size} numbers' if size else 'a number'}")
    return [float(item) for item in items]
