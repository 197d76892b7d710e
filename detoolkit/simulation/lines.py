"""The lines of a program's output, and the numbers in them."""

import re
from collections.abc import Iterator

from detoolkit.io.numbers import NUMBER, PRINTED_NUMBER
from detoolkit.simulation.columns import Reading

SAYS_NO_VALUE = r"(?:failed|error|none|null|undefined|n/a)\b"

# A number that is no part of a word. In fields of fixed width, a sign may follow the last digit at once.
_STANDING = re.compile(rf"(?:(?<![\w.])(?<![^\W\d][+-])|(?<=[\d.])(?=[+-])|(?=\*)){PRINTED_NUMBER}", re.IGNORECASE)
# After each of these, the digits so far are not the value.
_CONTINUATIONS = (
    r"[,.:/_'\u2019\u00a0\u202f\u2009]\d",  # 1,5  1.2.3  1:30  1/2  1'500
    r"(?:[fpnu\u00b5\u03bcmkMGT]|(?i:meg))\b(?![/^])",  # 1.5k
    rf"[ij]\b| ?[+-] ?(?:{NUMBER} ?\*?[ij]\b|[ij] ?\*?\d)",  # 2j  1.5+2j  50 - j25
    r"(?:\^|\*\*)[-+(]?\d| ?[x*\u00d7\u00b7] ?10(?:\^|\*\*|[\u207b\u00b9\u00b2\u00b3\u2070-\u2079])",  # 1.5 x 10^3
    r"[eE]\b|D[ +-]\d| [eED][+-]\d",  # An exponent that is cut off or stands apart.
    r"(?<=\b0)[xX][\da-fA-F]",
    r" ?(?:d|h|min|m|\u00b0) ?\d[\d.]* ?(?:(?:h|min|m|sec|s)(?![a-z])|['\u2032])",  # 0m1.5s  1 h 30 min
)
_CONTINUATION = re.compile("|".join(_CONTINUATIONS))
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2} \d{3}(?!\d)")
# How much of a line is looked at, on either side of a place in it.
_REACH = 100


class Lines:
    """Gives the places in a text. It counts from the last place, so a walk through the text takes linear time."""

    def __init__(self, text: str) -> None:
        self.text, self._position, self._number = text, 0, 1

    def number(self, position: int) -> int:
        """The number of the line at an offset, from 1."""
        if position >= self._position:
            self._number += self.text.count("\n", self._position, position)
        else:
            self._number -= self.text.count("\n", position, self._position)
        self._position = position
        return self._number

    def reading(self, value: float, position: int) -> Reading:
        """A value that stands at an offset."""
        return Reading(value, f"line {self.number(position)}", line_at(self.text, position))


def line_before(text: str, position: int) -> str:
    """The part of a line before an offset; of a long line, the nearest characters."""
    return text[max(0, position - _REACH) : position].rpartition("\n")[2]


def line_after(text: str, position: int) -> str:
    """The part of a line from an offset on; of a long line, the nearest characters."""
    return text[position : position + _REACH].partition("\n")[0]


def line_at(text: str, position: int) -> str:
    """The line around an offset, cut to a length that a message can show."""
    return (line_before(text, position) + line_after(text, position)).strip()


def heading_above(text: str, position: int) -> str:
    """The `heading:` that a line is indented under, or else its `[section]`, if one is near."""
    *above, own = text[max(0, position - 20 * _REACH) : position].split("\n")
    indent = len(own) - len(own.lstrip())
    outer = next((line for line in reversed(above) if line[:indent].strip()), "")
    if outer.rstrip().endswith((":", "{", "[")):
        return outer
    return next((line for line in reversed(above) if re.fullmatch(r"\[[\w. -]+\]\s*", line)), "")


def wording(text: str) -> str:
    """The words of a text. Lines that one statement of a program prints have the same."""
    return " ".join(re.findall(r"[^\W\d]\w*", _STANDING.sub(" ", text)))


def standing_numbers(text: str, start: int, end: int) -> Iterator[re.Match[str]]:
    """The numbers between two offsets, as a person would count them."""
    # What precedes `start` must not count: after the text "x", "x2" has a 2.
    if first := re.compile(PRINTED_NUMBER, re.IGNORECASE).match(text, start, end):
        start = first.end()
        if not _is_decoration(first):
            yield first
    yield from (match for match in _STANDING.finditer(text, start, end) if not _is_decoration(match))


def is_continued(number: re.Match[str], alone: bool) -> bool:
    """Whether what follows a number changes its value. If it stands `alone`, a blank may mark its thousands."""
    text = number.string
    return bool(_CONTINUATION.match(text, number.end()) or (alone and _SPACED_THOUSANDS.match(text, number.start())))


def _is_decoration(number: re.Match[str]) -> bool:
    """Whether stars are those of a heading or a rule, and stand for no number."""
    if "*" not in number[0]:
        return False
    line = line_at(number.string, number.start())
    return re.fullmatch(r"\*{25,}|\*++(?=.*[^\W\d])\D*", line) is not None or line.count("*") >= 60
