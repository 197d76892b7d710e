"""The command of a `run` statement: its arguments, the values filled into them, and its answer."""

import os
import re
import shlex
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from detoolkit.errors import EvaluationError
from detoolkit.kernels.arrays import Array
from detoolkit.language.diagnostics import CheckError, Span
from detoolkit.problem import limits

if TYPE_CHECKING:
    from detoolkit.problem.external import Workspace

# Braces around anything but a name, as in JSON or awk, are plain text. Doubled ones quote a name.
_PLACEHOLDER = re.compile(r"\{(?P<quoted>\{[^{}\s]+\})\}|\{(?P<name>[^\W\d]\w*)(?:\[(?P<index>[^\]{}]*)\])?\}")
_CURLY_QUOTES = re.compile("[\u201c\u201e]([^\u201c\u201d]*)[\u201c\u201d]|\u2018([^\u2019]*)\u2019")


class Slot(NamedTuple):
    """A place for a value.

    Attributes:
        operand: Which of the command's values fills it, or None for the scratch folder.
        real: Whether a whole number keeps its decimal point, as that of a real variable does.
    """

    operand: int | None
    real: bool = False


Argument = tuple[str | Slot, ...]


@dataclass(frozen=True)
class Command:
    """A step of a `Program` that runs an external program for one point.

    Attributes:
        gives: The name and size (None for a number) of each part of the answer.
    """

    arguments: tuple[Argument, ...]
    gives: tuple[tuple[str, int | None], ...]
    timeout: float | None

    def __call__(self, workspace: "Workspace", *values: Any) -> Array:
        """The program's answer, as one row."""
        words = [word for argument in self.arguments for word in _filled(argument, values, workspace)]
        line, stderr = workspace.run(words, self.timeout)
        try:
            return np.array([self._read(line) if self.gives else []], dtype=float)
        except (ValueError, OverflowError, RecursionError) as error:
            raise EvaluationError(f"cannot read the answer of {words[0]}: {error}{stderr}") from None

    def _read(self, line: str) -> list[float]:
        if not line:
            raise ValueError("it printed nothing")
        shown = f"its last line is {line[:200]!r}"
        if line.startswith("{"):
            return list(self._by_name(line, shown))
        try:
            # Fortran writes 1.5D+03.
            words = re.split(r"[\s,;]+", line.strip("[]() \t,;"))
            numbers = [float(re.sub("[dD]", "e", word)) for word in words]
        except ValueError:
            raise ValueError(f"{shown}, which is neither numbers nor a JSON object") from None
        wanted = sum(size or 1 for _, size in self.gives)
        if len(numbers) != wanted:
            names = ", ".join(name for name, _ in self.gives)
            raise ValueError(f"{shown}, which has {len(numbers)} number(s), but `gives {names}` needs {wanted}")
        return numbers

    def _by_name(self, line: str, shown: str) -> Iterator[float]:
        import json

        try:
            answer = json.loads(line)
        except ValueError as error:
            raise ValueError(f"{shown}, which is not JSON ({error})") from None
        for name, size in self.gives:
            if name not in answer:
                raise ValueError(f"{shown}, which has no '{name}'")
            items = [answer[name]] if size is None else answer[name]
            if not isinstance(items, list) or len(items) != (size or 1) or {*map(type, items)} - {int, float, bool}:
                raise ValueError(
                    f"{shown}, where '{name}' is not {f'a list of {size} numbers' if size else 'a number'}"
                )
            yield from map(float, items)


def split_command(text: str, span: Span, slot: Callable[[re.Match[str]], Slot]) -> tuple[Argument, ...]:
    """The arguments of a command, with quotes honoured as a POSIX shell would."""
    if len(text) > limits.COMMAND_CHARACTERS:
        raise CheckError(span, f"this command is past the limit of {limits.COMMAND_CHARACTERS:,} characters")
    try:
        words = _words(_CURLY_QUOTES.sub(lambda match: shlex.quote(match[1] or match[2] or ""), text))
    except ValueError as error:
        raise CheckError(span, f"cannot split this command: {str(error).lower()}") from None
    if not words or not words[0] or "\0" in text:
        raise CheckError(span, "this command names no program")
    arguments = []
    for word in words:
        parts: list[str | Slot] = []
        position = 0
        for match in _PLACEHOLDER.finditer(word):
            parts += [word[position : match.start()], match["quoted"] or slot(match)]
            position = match.end()
        arguments.append(tuple(part for part in (*parts, word[position:]) if part != ""))
    return tuple(arguments)


def files_named(command: Command, folder: Path) -> Iterator[Path]:
    """The existing files among the arguments: whole ones, after `=`, and inside a quoted command line."""
    for argument in command.arguments:
        for text in (part for part in argument if isinstance(part, str)):
            for word in dict.fromkeys([text, text.partition("=")[2], *re.split(r"""[\s"';|&<>]+""", text)]):
                if os.path.isfile(folder / word):  # noqa: PTH113 (Path's raises for a name that is too long)
                    yield folder / word


def is_available(command: Command, folder: Path) -> bool:
    """Whether this machine has the command's program, as far as can be told without running it."""
    name, *rest = command.arguments[0]
    if rest or not isinstance(name, str):
        return True
    return shutil.which(str(folder / name) if "/" in name or os.sep in name else name) is not None


def _words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.whitespace += "\u00a0\u202f\u2009\u3000"
    if os.name == "nt":
        lexer.escape = ""
    return list(lexer)


def _filled(argument: Argument, values: Sequence[Any], workspace: "Workspace") -> list[str]:
    """A vector that stands alone becomes several arguments. Inside a longer one, commas join it."""
    parts = [[part] if isinstance(part, str) else _spelled(part, values, workspace) for part in argument]
    return parts[0] if len(parts) == 1 else ["".join(",".join(part) for part in parts)]


def _spelled(slot: Slot, values: Sequence[Any], workspace: "Workspace") -> list[str]:
    if slot.operand is None:
        return [workspace.scratch()]
    numbers: list[float] = np.ravel(values[slot.operand]).tolist()
    return [str(int(x)) if not slot.real and x.is_integer() and abs(x) <= 2**53 else repr(x) for x in numbers]
