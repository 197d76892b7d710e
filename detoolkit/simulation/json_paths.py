"""Reading responses from JSON. `DetoolkitError` says why not."""

import json
import re
from collections.abc import Iterator
from typing import Any

from detoolkit.errors import DetoolkitError, did_you_mean
from detoolkit.io.numbers import parse_number
from detoolkit.io.prose import counted, listed
from detoolkit.simulation.columns import Reading
from detoolkit.simulation.responses import Doubt, Response, Source

# An object or a list that begins a line, or an object after a log's prefix. `[INFO]` and `[1/5] meshing` are neither.
_DOCUMENT = re.compile(r'^(?:[ \t]*+(?=\[(?:\s*+[\[{"]|[-+\d.eE,\s]*+(?:\][ \t]*$|NaN)))|[^{\n]*+(?=\{\s*+"))', re.M)
_INDEX = re.compile(r"\[([0-9]{1,9})\]")


class _Repeated:
    """The value of a key that one object gives twice, with different values."""


def json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The members of an object, for `object_pairs_hook`. A key with two values can no longer be read."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        members[key] = value if members.get(key, value) is value or members[key] == value else _Repeated
    return members


_DECODER = json.JSONDecoder(parse_int=float, object_pairs_hook=json_object, strict=False)


def documents(text: str) -> Iterator[tuple[Any, int, int]]:
    """Each JSON document in a text that may have other lines too, with the offsets of its start and its end."""
    end = 0
    while opening := _DOCUMENT.search(text, end):
        try:
            document, end = _DECODER.raw_decode(text, opening.end())
        except (ValueError, RecursionError) as error:
            raise DetoolkitError(f"its JSON is broken ({error})") from None
        yield document, opening.end(), end


def read_path(text: str, path: str) -> Source:
    """The number, or the list of numbers, at a path such as `parts[2].mass`. The last document that has it counts."""
    found = []
    fault = "it holds no JSON"
    for document, _, _ in documents(text):
        try:
            found.append(_follow(document, path, 0))
        except DetoolkitError as error:
            fault = str(error)
    if not found:
        raise DetoolkitError(fault)
    notes = [f"{len(found):,} JSON documents have this path, and the last is read"] if found[1:] else []
    return Source(readings_at(path, found[-1]), notes)


def readings_at(path: str, value: Any) -> list[Reading]:
    """The numbers of a value. A list of lists is read row after row; true and false are 1 and 0."""
    readings, waiting = [], [(path, value)]
    while waiting:
        place, item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed([(f"{place}[{i}]", each) for i, each in enumerate(item, 1)])
            continue
        number = parse_number(item) if isinstance(item, str) else item
        if item is _Repeated:
            raise DetoolkitError(f"{place} is given twice, with different values")
        if not isinstance(number, float | bool):
            raise DetoolkitError(f"{place} is {_described(item)}, not a number")
        readings.append(Reading(float(number), place, json.dumps(item)))
    return readings


def members_named(document: Any, name: str, any_case: bool) -> dict[str, Any]:
    """The values under a key, at any depth, by path and in the document's order."""
    found, waiting = {}, [("", "", document)]
    while waiting:
        path, key, value = waiting.pop()
        if key == name or (any_case and key.casefold() == name.casefold()):
            found[path] = value
        if isinstance(value, dict):
            waiting += reversed([(f"{path}.{each}" if path else each, each, value[each]) for each in value])
        elif isinstance(value, list):
            waiting += reversed([(f"{path}[{i}]", "", each) for i, each in enumerate(value, 1)])
    return found


def choose_member(members: dict[str, Any], response: Response) -> Source:
    """One of the members of a JSON document that have the response's name. A key at the top beats those below it."""
    name = response.name
    numeric = [each for each in members if _holds_numbers(members[each])]
    at_top = name in members and not isinstance(members[name], dict)
    path = name if at_top else (numeric or [*members])[-1]
    rivals = _rival_paths(members, path)
    # Paths that differ only in an index may be a history, whose last entry is the result.
    if not at_top and len({re.sub(r"\[\d+\]", "", each) for each in numeric if each == path or each in rivals}) > 1:
        raise DetoolkitError(f'its JSON has {listed(members)}; choose one with `read {name} path="{path}"`')
    source = Source(readings_at(path, members[path]), rival_notes(members, path))
    if len(source.readings) != response.width:
        raise DetoolkitError(f"{path} has {len(source.readings)} number(s), not {response.width}")
    if rivals and not at_top:
        source.doubts[Doubt.SEVERAL_LABELS] = f"its JSON has {listed(members)}; `read` with path= chooses one"
    return source


def rival_notes(members: dict[str, Any], path: str) -> list[str]:
    """What `detool try` says of the members that differ from the one that is taken."""
    rivals = _rival_paths(members, path)
    return [f"not taken: {listed(rivals)}"] if rivals else []


def _rival_paths(members: dict[str, Any], path: str) -> list[str]:
    return [each for each in members if each != path and members[each] != members[path]]


def _holds_numbers(value: Any) -> bool:
    try:
        return bool(readings_at("", value))
    except DetoolkitError:
        return False


def _follow(value: Any, path: str, done: int) -> Any:
    """The value at what is left of a path. A key may itself hold dots and brackets."""
    if done == len(path):
        return value
    here, rest = path[:done] or "the JSON", path[done:]
    if isinstance(value, list) and (index := _INDEX.match(rest)):
        if not 1 <= int(index[1]) <= len(value):
            raise DetoolkitError(f"{here} has {counted(len(value), 'item')}, so no {index[0]}; indexes count from 1")
        return _follow(value[int(index[1]) - 1], path, done + index.end())
    rest = rest.removeprefix(".") if done else rest
    members = value if isinstance(value, dict) else {}
    step = re.split(r"(?<=.)[.\[]", rest)[0]
    hint = did_you_mean(step, members)
    fault = f"{here} is {_described(value)}, and has no {step!r}" + (f"; {hint}" if hint else "")
    found = []
    for key in members:
        if key and rest.startswith(key) and rest[len(key) : len(key) + 1] in ("", ".", "["):
            try:
                found.append(_follow(members[key], path, len(path) - len(rest) + len(key)))
            except DetoolkitError as error:
                fault = str(error)
    if len(found) != 1:
        raise DetoolkitError(f"{path} names {len(found)} values, since keys hold dots" if found else fault)
    return found[0]


def _described(value: Any) -> str:
    if isinstance(value, dict):
        return f"an object with {listed(value) or 'no keys'}"
    if isinstance(value, list):
        return f"a list of {len(value):,}"
    return "given twice" if value is _Repeated else json.dumps(value)[:100]
