"""The `after` text of a `read`: where it occurs, and the numbers that follow it. `DetoolkitError` says why not."""

import re
from itertools import islice
from typing import NamedTuple

from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import PRINTED_NUMBER, printed_value
from detoolkit.simulation.lines import (
    SAYS_NO_VALUE,
    Lines,
    heading_above,
    is_continued,
    line_after,
    line_at,
    line_before,
    standing_numbers,
    wording,
)
from detoolkit.simulation.responses import Doubt, Source

# How many of the last occurrences are compared, and how many kinds of line among them are read.
_COMPARED, _RIVALS = 200, 5
_INSIDE_A_NUMBER = re.compile(r"(?<=\d)(?:\d|\.0*[1-9])|(?<=\d\.)\d")
_COMMA_IN_A_NUMBER = re.compile(
    r"(?<![\d.,])(?:\d++,\d++|\d{1,3}(?:,\d{3})++(?:\.\d+)?|\d{1,3}(?:\.\d{3})++,\d+)(?![.,]?\d)"
)


class Block(NamedTuple):
    """An occurrence of the text, from `start` to `after`, and what follows it up to the next one, at `end`."""

    start: int
    after: int
    end: int


def find_blocks(text: str, marker: str, whole_lines: bool) -> list[Block]:
    """Each occurrence of a text, in which a blank matches any run of blanks. With `whole_lines`, one for a line."""
    pattern = r"[^\S\n]+".join(map(re.escape, marker.split()))
    # `after "step 1"` must not find "step 10".
    spans = [each.span() for each in re.finditer(pattern + r"(?!\d)" * marker.rstrip()[-1].isdigit(), text)]
    if not spans:
        other_case = re.search(pattern, text, re.IGNORECASE)
        only = f", only {other_case[0]!r}" if other_case and other_case[0].split() != marker.split() else ""
        raise DetoolkitError(f"it does not hold the text {marker!r}{only}")
    if any(map(str.isdigit, marker)):
        # Nor "step 1.5", if "step 1" is there too. Likewise, "1 Hz" is not "11 Hz".
        spans = [span for span in spans if not any(_INSIDE_A_NUMBER.match(text, end) for end in span)] or spans
    ends = [start for start, _ in spans[1:]]
    if whole_lines:
        ends = [text.rfind("\n", after, end) for (_, after), end in zip(spans, ends, strict=False)]
    return [Block(*span, end) for span, end in zip(spans, [*ends, len(text)], strict=True) if end >= 0]


def rival_blocks(text: str, blocks: list[Block], whole_lines: bool) -> list[Block]:
    """Occurrences in other kinds of line than the last one, if that is part of a longer label or heading."""
    by_label = {_label(text, block, whole_lines): block for block in blocks[-_COMPARED:]}
    last = blocks[-1]
    if _label(text, last, whole_lines) == wording(text[last.start : last.after]):
        return []
    return sorted((block for block in by_label.values() if block != last), reverse=True)[:_RIVALS]


def read_numbers(lines: Lines, block: Block | None, skip: int | None, count: int) -> Source:
    """`count` numbers of a block, or from the start of the text. A `skip` that is given vouches for the place."""
    text, first = lines.text, skip or 0
    start, end = (block.after, block.end) if block else (0, len(text))
    numbers = list(islice(standing_numbers(text, start, end), first + count + 1))
    if len(numbers) < first + count:
        needed = f"{skip} to skip and {count} to read" if skip else f"{count}"
        raise DetoolkitError(f"it has {len(numbers)} number(s), but needs {needed}")
    readings = [lines.reading(printed_value(each[0]), each.start()) for each in numbers]
    source = Source(readings[first : first + count])
    if _is_cut(numbers[first + count - 1], alone=skip is None and count == 1):
        source.doubt(Doubt.PART_OF_A_VALUE, source.readings[-1])
    if block is None and skip is None and readings[count:]:
        source.doubt(Doubt.NO_PLACE, readings[0], readings[count])
    if block and skip is None:
        _check_label(lines, block, numbers[0], count, source)
    return source


def _label(text: str, block: Block, whole_line: bool) -> str:
    """The words of an occurrence's heading and of its line: all, or those up to its value."""
    rest = line_after(text, block.after)
    if not whole_line:
        rest = re.split(r"[=:]|(?<!\w)\d", text[block.after - 1] + rest)[0][1:]
    lead = f"{heading_above(text, block.start)} {line_before(text, block.start)}"
    return wording(lead + text[block.start : block.after] + rest)


def _is_cut(number: re.Match[str], alone: bool) -> bool:
    """Whether the last number that is read may be a part of a value. Commas also part the fields of a record."""
    before, after = line_before(number.string, number.start()), line_after(number.string, number.start())
    with_commas = [each.span() for each in _COMMA_IN_A_NUMBER.finditer(before + after)]
    if number.string.startswith(",", number.end()):
        return any(start < len(before + number[0]) < end for start, end in with_commas)
    return is_continued(number, alone) or len(with_commas) > 1


def _check_label(lines: Lines, block: Block, first: re.Match[str], count: int, source: Source) -> None:
    """See that the first number is the value of the label that the text is part of."""
    text = lines.text
    between = text[block.after - 1 : first.start()]
    rest_of_line, newline, _ = between.partition("\n")
    if between.isdigit() and first[0].startswith("."):
        source.doubt(Doubt.PART_OF_A_LABEL, source.readings[0])
    elif newline:
        if re.search(rf"[=:][ \t]*{SAYS_NO_VALUE}\W*$", rest_of_line[:200], re.IGNORECASE):
            raise DetoolkitError(f"the line {line_at(text, block.after)!r} gives no value")
        if re.search(r"(?<!=)=(?!=)", rest_of_line) and wording(line_before(text, first.start())):
            source.doubt(Doubt.NO_VALUE, source.readings[0], lines.reading(source.readings[0].value, block.after))
    elif re.search(rf"[=:][ \t]*{SAYS_NO_VALUE}(?![ \t]*[=:])", between, re.IGNORECASE):
        source.doubt(Doubt.NO_VALUE, source.readings[0])
    elif count == 1 and not {"=", ":"} & {*between} and re.search(r"[\w(\[]", between[1:]):
        # As in `gain (at 10 Hz) = 1.5`.
        value = re.match(rf"[^=:,;]*[=:][ \t]*{PRINTED_NUMBER}", line_after(text, first.end()), re.IGNORECASE)
        if value:
            source.doubt(Doubt.PART_OF_A_LABEL, source.readings[0])
