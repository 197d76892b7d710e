"""Finding numbers in what a program prints or writes. Each function raises `NoAnswer` with the reason."""

import json
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from detoolkit.io.decoding import decode
from detoolkit.io.numbers import NUMBER as DIGITS
from detoolkit.io.numbers import parse_number

# Fortran fills a field that is too narrow with stars, and old Windows programs print 1.#INF.
_NOT_FINITE = r"(?:(?:1\.#)?(?:q?nan(?:\(ind\))?|inf(?:inity)?)\b|1\.#(?:ind|inf|qnan)\d*|\*{3,})"
NUMBER = rf"(?:[+-]?{_NOT_FINITE}|\u2212?{DIGITS})"
# A number that is no part of a word. In fields of fixed width, a sign may follow the last digit at once.
_STANDING = re.compile(rf"(?:(?<![\w.])(?<![^\W\d][+-])|(?<=[\d.])(?=[+-])|(?=\*)){NUMBER}", re.IGNORECASE)
_SAYS_NO_VALUE = r"(?:failed|error|none|null|undefined|n/a)\b"
# After these, the digits alone would be the wrong number.
_CHANGES_THE_VALUE = re.compile(r",\d|\.\d|/\d|(?:[fpnu\u00b5\u03bcmkMGT]|(?i:meg))\b(?![/^])")
_EXCERPT_LINES = 4
_PIECE_CHARACTERS = 20_000


class NoAnswer(Exception):
    """The text does not hold what was asked for."""


class Answer(NamedTuple):
    """A name that a program gives a value to. `size` is None for a number."""

    name: str
    size: int | None

    @property
    def width(self) -> int:
        """How many numbers it has."""
        return self.size or 1


def printed_text(data: bytes) -> str:
    """The text of a program's output, without the codes that colour it, whose digits would pass for numbers."""
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", decode(data))


def value_of(text: str) -> float:
    """The value of a text that `NUMBER` matches."""
    number = parse_number(text)
    return math.nan if number is None else number


def last_line(output: str) -> str:
    """The last line that is not blank."""
    return output.rstrip().rpartition("\n")[2].strip()


def numbers_of_line(line: str) -> list[float]:
    """The numbers of a line that holds nothing else; otherwise none."""
    numbers = []
    for word in re.split(r"[\s,;]+", line.strip("[]() \t,;")):
        try:
            numbers.append(float(word))
        except ValueError:
            if not re.fullmatch(NUMBER, word, re.IGNORECASE) or not line.strip("* "):
                return []
            numbers.append(value_of(word))
    return numbers


def answers_by_name(output: str, answers: Sequence[Answer]) -> list[list[float]]:
    """The numbers of each answer: from a JSON object on the last line, or else by name from anywhere."""
    line = last_line(output)
    if not line:
        raise NoAnswer("it printed nothing")
    try:
        if line.startswith("{"):
            return _from_json(line, answers)
        names, wanted = ", ".join(each.name for each in answers), sum(each.width for each in answers)
        fault = "which is neither numbers nor a JSON object"
        if count := len(numbers_of_line(line)):
            fault = f"which has {count} number(s), but `gives {names}` needs {wanted}"
    except NoAnswer as error:
        fault = str(error)
    folded = [each.name.casefold() for each in answers]
    found = []
    for answer in answers:
        numbers = _named(output, answer, any_case=folded.count(answer.name.casefold()) == 1)
        if numbers is None:
            raise NoAnswer(f"no line says `{answer.name} = NUMBER`, and its last line is {line[:200]!r}, {fault}")
        found.append(numbers)
    return found


def _from_json(line: str, answers: Sequence[Answer]) -> list[list[float]]:
    try:
        given = json.loads(line, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise NoAnswer(f"which is not JSON ({error})") from None
    found = []
    for name, size in answers:
        if name not in given:
            raise NoAnswer(f"which has no '{name}'")
        items = [given[name]] if size is None else given[name]
        if not isinstance(items, list) or len(items) != (size or 1) or {*map(type, items)} - {float, bool}:
            raise NoAnswer(f"where '{name}' is not {f'a list of {size} numbers' if size else 'a number'}")
        found.append([float(item) for item in items])
    return found


def _named(output: str, answer: Answer, any_case: bool) -> list[float] | None:
    """The numbers at the last `name = 1.5`, `name: 1.5` or line `1.5 name`, if there is one."""
    name = re.escape(answer.name) if any_case else f"(?-i:{re.escape(answer.name)})"
    label = rf"""(?<![\w./])(?<!\w-){name}["']?[ \t]*+[=:][ \t]*+"""
    after = rf"{label}(?P<bracket>[\[(])?[ \t]*(?P<after>{NUMBER}|{_SAYS_NO_VALUE})"
    before = rf"^[ \t]*(?P<before>(?>{NUMBER})(?:[ \t]+(?>{NUMBER}))*+)[ \t]+{name}[ \t]*$"
    pattern, folded = re.compile(f"{after}|{before}", re.IGNORECASE | re.MULTILINE), answer.name.lower()
    pieces = (piece for piece in _pieces_from_the_end(output) if folded in piece.lower())
    match = next((each for piece in pieces for each in deque(pattern.finditer(piece), maxlen=1)), None)
    if match is None:
        return None
    start = match.start("after" if match["after"] else "before")
    line = _line_at(match.string, start)
    rest = match.string[start:].partition("\n")[0]
    is_list = answer.size or match["bracket"]
    # A list ends at the first thing that is no number.
    listed = re.match(rf"(?>{NUMBER})(?:[ \t,;]*+(?>{NUMBER}))*+" if is_list else NUMBER, rest, re.IGNORECASE)
    if listed is None:
        raise NoAnswer(f"the line {line!r} gives {answer.name} no value")
    if _CHANGES_THE_VALUE.match(rest, listed.end()):
        raise NoAnswer(f"the line {line!r} gives {answer.name} with a comma, a scale letter or the like in its number")
    numbers = [value_of(each) for each in re.findall(NUMBER, listed[0], re.IGNORECASE)]
    if len(numbers) != answer.width:
        raise NoAnswer(f"the line {line!r} gives {answer.name} {len(numbers)} number(s), not {answer.width}")
    return numbers


def _pieces_from_the_end(text: str) -> Iterator[str]:
    """Runs of whole lines, the last first. Answers tend to stand at the end of a long output."""
    end = len(text)
    while end > 0:
        start = text.rfind("\n", 0, max(0, end - _PIECE_CHARACTERS)) + 1
        yield text[start:end]
        end = start - 1


def end_of_last(text: str, marker: str) -> int:
    """Where the last occurrence of a text ends. A blank in it matches any run of blanks."""
    pattern = r"[^\S\n]+".join(map(re.escape, marker.split()))
    # `after "step 1"` must not find "step 10".
    matches = deque(re.finditer(pattern + r"(?!\d)" * marker.rstrip()[-1].isdigit(), text), maxlen=1)
    if not matches:
        other_case = re.search(pattern, text, re.IGNORECASE)
        raise NoAnswer(f"it does not hold the text {marker!r}" + (f", only {other_case[0]!r}" if other_case else ""))
    return matches[0].end()


def excerpt(text: str, marker: str | None) -> str:
    """The first lines that a `read` looks at, to show to a person."""
    start = 0 if marker is None else text.rfind("\n", 0, end_of_last(text, marker)) + 1
    lines = [line[:200] for line in text[start : start + 10_000].splitlines() if line.strip()]
    return "\n".join(lines[:_EXCERPT_LINES] + ["..."] * (len(lines) > _EXCERPT_LINES))


def numbers_after(text: str, marker: str | None, skip: int, count: int) -> list[float]:
    """`count` numbers after the last `marker`, or from the start, leaving out the first `skip`."""
    rest = text if marker is None else text[end_of_last(text, marker) :]
    numbers = list(islice(_numbers_in(rest), skip + count))
    if len(numbers) < skip + count:
        place = "" if marker is None else f" after the last {marker!r}"
        needed = f"{skip} to skip and {count} to read" if skip else f"{count}"
        raise NoAnswer(f"it has {len(numbers)} number(s){place}, but needs {needed}")
    return [value_of(each) for each in numbers[skip:]]


def _numbers_in(text: str) -> Iterator[str]:
    for match in _STANDING.finditer(text):
        is_word = not match[0][-1].isdigit() and match[0][-1] != "."
        if not is_word or not _is_decoration(match[0], _line_at(text, match.start())):
            yield match[0]


def _is_decoration(word: str, line: str) -> bool:
    """Whether stars are those of a heading or a rule, and stand for no number."""
    return "*" in word and (re.fullmatch(r"\*{25,}|\*+\D*[^\W\d]\D*", line) is not None or line.count("*") >= 60)


def _line_at(text: str, position: int) -> str:
    """The line around a position, cut to a length that a message can show."""
    first = max(position - 100, text.rfind("\n", max(0, position - 100), position) + 1)
    return text[first : position + 100].partition("\n")[0].strip()
