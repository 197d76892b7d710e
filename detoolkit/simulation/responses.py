"""What all ways of reading a response share: its name and size, where it was found, and the doubts about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from detoolkit.io.decoding import decode
from detoolkit.simulation.columns import Reading

_SHOWN_CHARACTERS = 200


class Response(NamedTuple):
    """A name that a program gives a value to. `size` is None for a number."""

    name: str
    size: int | None

    @property
    def width(self) -> int:
        """How many numbers it has."""
        return self.size or 1


class Doubt(IntEnum):
    """Why a reading may be wrong. The numbers are cached with the responses, so they never change."""

    LAST_LINE = 1
    LONGER_LABEL = 2
    SEVERAL_LABELS = 3
    NO_VALUE = 4
    PART_OF_A_VALUE = 5
    NO_PLACE = 6
    SEVERAL_MARKERS = 7
    PART_OF_A_LABEL = 8
    NOT_WRITTEN = 9
    NOT_REWRITTEN = 10
    TABLE = 11
    LONG_OUTPUT = 12
    HEADER = 13

    def warning(self, responses: Sequence[Response], detail: str) -> str:
        """The text for the user. Its first line is the same for every evaluation."""
        indented = "".join(f"\n  {line}" for line in detail.splitlines())
        names = ", ".join(each.name for each in responses)
        return f"the reading of {names} is doubtful: {_EXPLANATIONS[self]}{indented}"


_CHOOSE_A_LINE = '`read` with after "text" chooses a line'
_EXPLANATIONS = {
    Doubt.LAST_LINE: f"the last line is taken, but a label above it says otherwise; {_CHOOSE_A_LINE}",
    Doubt.LONGER_LABEL: f"its exact label is taken, but a later, longer label gives another value; {_CHOOSE_A_LINE}",
    Doubt.SEVERAL_LABELS: f"different labels give different values, and the last is taken; {_CHOOSE_A_LINE}",
    Doubt.NO_VALUE: "no number stands right after its label, so another number is taken",
    Doubt.PART_OF_A_VALUE: "the number that is taken may be only a part of the value",
    Doubt.NO_PLACE: (
        "no place is given, so the first number is taken, but there are others; "
        'give after "text", column= or path=, or skip=0 for the first'
    ),
    Doubt.SEVERAL_MARKERS: (
        "the `after` text occurs in different kinds of line, and the last is taken; "
        "give a longer text, or occurrence= with a number or `last`"
    ),
    Doubt.PART_OF_A_LABEL: "the number that is taken may belong to the label; give a longer `after` text, or skip=",
    Doubt.NOT_WRITTEN: "no program wrote this value; to read a fixed file, put `read` above `run`",
    Doubt.NOT_REWRITTEN: "the file is as an earlier `read` found it, so the value is that of an earlier program",
    Doubt.TABLE: "its table can be read in two ways",
    Doubt.LONG_OUTPUT: "the output is past the limit on its size, so only its end is searched",
    Doubt.HEADER: "the `after` text may head a column, but the row's first number is taken; give column= or skip=",
}


@dataclass
class Source:
    """Where responses were found.

    Attributes:
        readings: The numbers that they were made from.
        notes: What else `detool try` shows, such as rivals.
        doubts: Each with its details, which may differ between evaluations.
    """

    readings: list[Reading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: dict[Doubt, str] = field(default_factory=dict)

    def doubt(self, kind: Doubt, taken: Reading, rival: Reading | None = None) -> None:
        """Note a doubt, with both readings."""
        self.doubts.setdefault(kind, f"taken: {cite(taken)}" + (f"\nrival: {cite(rival)}" if rival else ""))

    def describe(self) -> str:
        """The places of the readings, and the notes."""
        return "\n".join([*dict.fromkeys(map(cite, self.readings)), *self.notes])


def cite(reading: Reading) -> str:
    """A reading's place and text, such as `line 12: gain = 1.5`."""
    text = reading.text.strip()
    return f"{reading.place}: {text[:_SHOWN_CHARACTERS]}{' ...' if text[_SHOWN_CHARACTERS:] else ''}"


def printed_text(data: bytes) -> str:
    """The text of a program's output, without the codes that colour it, whose digits would pass for numbers."""
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", decode(data))
