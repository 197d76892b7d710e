"""The lines of a program's output, and the numbers in them."""

import re
from collections.abc import Iterator, Sequence

from detoolkit.io.numbers import NUMBER, PRINTED_NUMBER
from detoolkit.simulation.columns import Reading

SAYS_NO_VALUE = r"(?:failed|error|none|null|undefined|n/a)\b"
# Such as the unit in `gain (dB)`.
BRACKETED = r"[(\[][^()\[\]\n]*[)\]]"

# A number that is no part of a word. In fields of fixed width, a sign may follow the last digit at once.
_STANDING = re.compile(rf"(?:(?<![\w.])(?<![^\W\d][+-])|(?<=[\d.])(?=[+-])|(?=\*)){PRINTED_NUMBER}", re.IGNORECASE)
# After each of these, the digits so far are not the value.
_CONTINUATIONS = (
    r"[,.:/_'\u2019\u00a0\u202f\u2009\u00b7\u066b\uff0c\uff0e]\d",  # 1,5  1.2.3  1:30  1/2  1'500
    r"[\u207b\u00b9\u00b2\u00b3\u2070\u2074-\u2079\u00bc-\u00be]",  # A raised exponent, or a fraction in one sign.
    r"(?:[fpnu\u00b5\u03bcmkMGT]|(?i:meg))\b(?![/^])",  # 1.5k
    rf"[ij]\b| ?[+-] ?(?:{NUMBER} ?\*?(?:[ijI]|im)\b|[ij] ?\*?\d)",  # 2j  1.5+2j  50 - j25
    r"(?:\^|\*\*)[-+(]?\d| ?[x*\u00d7\u00b7] ?10(?:\^|\*\*|[-+]\d|[\u207b\u00b9\u00b2\u00b3\u2070-\u2079])",
    r"[eE]\b|D[ +-]\d|(?: [eED]|Q)[+-]\d| [eE] \d|\(\d+\)[eE][+-]?\d",  # An exponent that is cut off or stands apart.
    r"(?<=\b0)(?:[xX][\da-fA-F]|[bo]\d)",
    r" ?(?:d|h|min|m|\u00b0) ?\d[\d.]* ?(?:(?:h|min|m|sec|s)(?![a-z])|['\u2032])",  # 0m1.5s  1 h 30 min
    r" days?,? \d+:\d",  # 1 day, 2:03:04
)
_CONTINUATION = re.compile("|".join(_CONTINUATIONS))
# After each of these, they may or may not be.
_POSSIBLE_CONTINUATIONS = (
    r" *(?:[*/\u00d7\u2220\u2013]|\.\.?|[-+] |to ) *\.?\d",  # 3 / 4  1.5 + 2  1 to 2
    r"\*[^\W\d]| \* *(?:\n|$)",  # 2*pi, and the factor that MATLAB prints above a vector
    r"[hkMRunp]\d| ?(?:h|hours?|min|ft|lb) \d",  # 4k7  1h30  5 ft 11 in
    r" (?:thousand|[mb]illion)\b",
)
_POSSIBLE_CONTINUATION = re.compile("|".join(_POSSIBLE_CONTINUATIONS))
_HEADING = re.compile(r"\[[\w. -]+\]|.*[^\W\d].*:|(?:#+|[-=*]{2,}) *[^\W\d][^=:]*=*")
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
    """The `heading:` that a line is indented under, or else the last `[section]` or `== title ==`, if one is near."""
    *above, own = text[max(0, position - 20 * _REACH) : position].split("\n")
    indent = len(own) - len(own.lstrip())
    outer = next((line for line in reversed(above) if line[:indent].strip()), "")
    if outer.rstrip().endswith((":", "{", "[")):
        return outer
    return next((line for line in reversed(above) if _HEADING.fullmatch(line.strip()[:_REACH])), "")


def wording(text: str) -> str:
    """The words of a text. Lines that one statement of a program prints have the same."""
    return " ".join(re.findall(r"[^\W\d]\w*", _STANDING.sub(" ", text)))


def is_of_another_kind(taken: Sequence[str], rival: Sequence[str]) -> bool:
    """Whether the context of a value, such as its heading and its unit, has a part that a rival's lacks."""
    return any(own and own != other for own, other in zip(taken, rival, strict=True))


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


def may_be_continued(number: re.Match[str]) -> bool:
    """Whether what follows a number may be more of its value, or else a remark."""
    return _POSSIBLE_CONTINUATION.match(number.string, number.end()) is not None


def _is_decoration(number: re.Match[str]) -> bool:
    """Whether stars are those of a heading or a rule, and stand for no number."""
    if "*" not in number[0]:
        return False
    line = line_at(number.string, number.start())
    return re.fullmatch(r"\*{25,}|\*++(?=.*[^\W\d])\D*", line) is not None or line.count("*") >= 60
