"""The command of a `run` statement: its arguments, and the files that they name."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from detoolkit.language.diagnostics import CheckError
from detoolkit.language.syntax.tree import Text
from detoolkit.problem import limits
from detoolkit.simulation.placeholders import Pattern, Slot
from detoolkit.simulation.system import find_program

_CURLY_QUOTES = re.compile("[\u201c\u201e]([^\u201c\u201d]*)[\u201c\u201d]|\u2018([^\u2019]*)\u2019")


def split_command(command: Text) -> list[str]:
    """The arguments of a command, with quotes honoured as a POSIX shell would."""
    if len(command.text) > limits.COMMAND_CHARACTERS:
        raise CheckError(command.span, f"this command is past the limit of {limits.COMMAND_CHARACTERS:,} characters")
    lexer = shlex.shlex(
        _CURLY_QUOTES.sub(lambda match: shlex.quote(match[1] or match[2] or ""), command.text), posix=True
    )
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.whitespace += "\u00a0\u202f\u2009\u3000"
    if os.name == "nt":
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise CheckError(command.span, f"cannot split this command: {str(error).lower()}") from None
    if not words or not words[0] or "\0" in command.text:
        raise CheckError(command.span, "this command names no program")
    return words


def files_named(arguments: Sequence[Pattern], folder: Path) -> Iterator[tuple[str, Path]]:
    """The existing files among the arguments, each with its word: whole, after `=`, or inside a quoted command."""
    for position, argument in enumerate(arguments):
        for text in spellings(argument):
            if position == 0 and (program := find_program(text, folder)) and program.parent == (folder / text).parent:
                yield text, program
            for word in dict.fromkeys([text, text.partition("=")[2], *re.split(r"""[\s"';|&<>]+""", text)]):
                if os.path.isfile(folder / word):  # noqa: PTH113 (Path's raises for a name that is too long)
                    yield word, folder / word


def spellings(argument: Pattern) -> Iterator[str]:
    """The fixed texts of an argument. If its one slot is categorical, also the argument with each category in it."""
    yield from (part for part in argument if isinstance(part, str))
    slots = [part for part in argument if isinstance(part, Slot)]
    for category in (slots[0].categories or ()) if len(slots) == 1 else ():
        yield "".join(part if isinstance(part, str) else category for part in argument)
