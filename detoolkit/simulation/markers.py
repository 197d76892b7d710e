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
    is_of_another_kind,
    line_after,
    line_at,
    line_before,
    may_be_continued,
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
    by_context = {_context(text, block, whole_lines): block for block in blocks[-_COMPARED:]}
    last = _context(text, blocks[-1], whole_lines)
    return sorted((block for each, block in by_context.items() if is_of_another_kind(last, each)), reverse=True)[
        :_RIVALS
    ]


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
    taken = numbers[first : first + count]
    if _is_cut(taken[-1], alone=skip is None and count == 1) or (skip is None and any(map(_is_part, taken))):
        source.doubt(Doubt.PART_OF_A_VALUE, source.readings[-1])
    if block is None and skip is None and readings[count:]:
        source.doubt(Doubt.NO_PLACE, readings[0], readings[count])
    if block and skip is None:
        _check_label(lines, block, taken, source)
    return source


def _context(text: str, block: Block, whole_line: bool) -> tuple[str, str]:
    """The words of an occurrence's heading; and those of its line, all or up to its value, if it has any others."""
    rest = line_after(text, block.after)
    if not whole_line:
        rest = re.split(r"[=:]|(?<!\w)\d", text[block.after - 1] + rest)[0][1:]
    marker = text[block.start : block.after]
    label = wording(line_before(text, block.start) + marker + rest)
    return wording(heading_above(text, block.start)), "" if label == wording(marker) else label


def _is_cut(number: re.Match[str], alone: bool) -> bool:
    """Whether the last number that is read may be a part of a value. Commas also part the fields of a record."""
    before, after = line_before(number.string, number.start()), line_after(number.string, number.start())
    with_commas = [each.span() for each in _COMMA_IN_A_NUMBER.finditer(before + after)]
    if number.string.startswith(",", number.end()):
        return any(start < len(before + number[0]) < end for start, end in with_commas)
    return is_continued(number, alone) or len(with_commas) > 1


def _is_part(number: re.Match[str]) -> bool:
    """Whether a number has a sign that is not read with it, or something other than a comma joins it to more."""
    if re.search(r"[=:] *[-<>\u2264\u2265] *$|\u2013$", line_before(number.string, number.start())):
        return True
    is_in_record = number.string.startswith(",", number.end())
    return may_be_continued(number) or (not is_in_record and is_continued(number, alone=False))


def _check_label(lines: Lines, block: Block, numbers: list[re.Match[str]], source: Source) -> None:
    """See that the numbers are the value of the label that the text is part of."""
    text, taken = lines.text, source.readings[0]
    # From the text's last character, which may be the label's `=`.
    gap = text[block.after - 1 : numbers[0].start()]
    rest_of_line, newline, _ = gap.partition("\n")
    if newline and re.search(rf"[=:][ \t]*{SAYS_NO_VALUE}\W*$", rest_of_line[:200], re.IGNORECASE):
        raise DetoolkitError(f"the line {line_at(text, block.after)!r} gives no value")
    if _is_in_label(gap, numbers):
        source.doubt(Doubt.PART_OF_A_LABEL, taken)
    elif _lacks_value(rest_of_line[:200], line_before(text, numbers[0].start()) if newline else None):
        source.doubt(Doubt.NO_VALUE, taken, lines.reading(taken.value, block.after) if newline else None)
    elif newline and _heads_a_later_column(text, block, numbers):
        source.doubt(Doubt.HEADER, taken, lines.reading(taken.value, block.after))


def _is_in_label(gap: str, numbers: list[re.Match[str]]) -> bool:
    """Whether a number stands as in `gain (at 10 Hz) = 1.5`, `gain2 = 1.5` or `u(1) = 1.5`."""
    rests = [line_after(each.string, each.end()) for each in numbers]
    if (gap.isdigit() and numbers[0][0].startswith(".")) or any(re.match(r"[)\]] *=", each) for each in rests):
        return True
    if numbers[1:] or {"=", ":", "\n"} & {*gap} or not (gap.isalpha() or re.search(r"[\w(\[]", gap[1:])):
        return False
    return re.match(rf"[^=:,;]*(?:[=:]| is )[ \t]*{PRINTED_NUMBER}", rests[0], re.IGNORECASE) is not None


def _lacks_value(rest_of_line: str, lead_below: str | None) -> bool:
    """Whether a word or an empty field stands where the value belongs.

    `lead_below` is what precedes the number, if that is on a later line.
    """
    if lead_below is not None:
        return bool(re.search(r"(?<!=)=(?!=)|:[ \t]*[^\W\d]", rest_of_line) and wording(lead_below))
    # A word before a bracket is a type, as in `array([1.5])`.
    word = rf"[=:][ \t]*{SAYS_NO_VALUE}(?![ \t]*[=:])|=[ \t,;]*[^\W\d][\w.]*+(?!\()"
    return re.search(rf"{word}|[,;] *[,;]", rest_of_line, re.IGNORECASE) is not None


def _heads_a_later_column(text: str, block: Block, numbers: list[re.Match[str]]) -> bool:
    """Whether the text is a later one of as many words as the row has numbers, of which not all are read."""
    row = line_at(text, numbers[0].start())
    width = len(list(standing_numbers(row, 0, len(row))))
    is_header = not wording(row) and len(wording(line_at(text, block.start)).split()) == width
    return is_header and len(numbers) < width and bool(wording(line_before(text, block.start)))
