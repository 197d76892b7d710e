"""The text of a command or a template, with the places where a point's values go."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from detoolkit.errors import EvaluationError
from detoolkit.kernels.arrays import Array


class Slot(NamedTuple):
    """A place for a value.

    Attributes:
        operand: Which of the statement's values fills it, or None for the evaluation's folder.
        real: Whether a whole number keeps its decimal point, as that of a real variable does.
        categories: The categorical values that its numbers stand for, if any.
        spec: A format specification of Python's.
        alone: Whether blanks stand on both sides. A vector is then joined by blanks, and otherwise by commas.
    """

    operand: int | None
    real: bool = False
    categories: tuple[str, ...] | None = None
    spec: str = ""
    alone: bool = False

    def spell(self, number: float) -> str:
        """One value as text. Raises `ValueError` if the format does not suit it."""
        if self.categories is not None:
            return format(self.categories[int(number)], self.spec)
        whole = not self.real and number.is_integer() and abs(number) <= 2**53
        # An integer takes no precision.
        return format(int(number) if whole and "." not in self.spec else number, self.spec)


Pattern: TypeAlias = tuple[str | Slot, ...]


def fill_text(pattern: Pattern, values: Sequence[Array], folder: str) -> str:
    """The text with each slot filled in. What is filled in is never looked at again."""
    return "".join(
        part if isinstance(part, str) else (" " if part.alone else ",").join(_spelled(part, values, folder))
        for part in pattern
    )


def fill_arguments(arguments: Sequence[Pattern], values: Sequence[Array], folder: str) -> list[str]:
    """The words of a command. A vector that is a whole argument becomes several."""
    words: list[str] = []
    for pattern in arguments:
        if len(pattern) == 1 and isinstance(pattern[0], Slot):
            words += _spelled(pattern[0], values, folder)
        else:
            words.append(fill_text(pattern, values, folder))
    return words


def names_folder(pattern: Pattern) -> bool:
    """Whether it holds `{dir}`."""
    return any(isinstance(part, Slot) and part.operand is None for part in pattern)


def _spelled(slot: Slot, values: Sequence[Array], folder: str) -> list[str]:
    if slot.operand is None:
        return [folder]
    texts = []
    for number in values[slot.operand].ravel().tolist():
        try:
            texts.append(slot.spell(number))
        except (ValueError, OverflowError):
            form = f"in the format '{slot.spec}'" if slot.categories is None else "as a categorical value"
            raise EvaluationError(f"cannot write the value {number!r} {form}") from None
    return texts
