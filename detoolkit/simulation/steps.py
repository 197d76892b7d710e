"""What `write`, `copy`, `run` and `read` do in an evaluation, and what of each goes into a key."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.kernels.arrays import Array
from detoolkit.problem import limits
from detoolkit.problem.simulator import Paid, key_of
from detoolkit.simulation.columns import TAKE, read_columns, without_page_headings
from detoolkit.simulation.placeholders import Pattern, fill_arguments, fill_text, names_folder
from detoolkit.simulation.responses import (
    Answer,
    NoAnswer,
    answers_by_name,
    end_of_last,
    excerpt,
    last_line,
    numbers_after,
    numbers_of_line,
    printed_text,
)
from detoolkit.simulation.system import find_program
from detoolkit.simulation.workspace import Workspace

# Stands for the evaluation's folder in a key. No argument can hold a NUL.
_ANY_FOLDER = "\0"
# A last line of at most this many numbers is stored even if `gives` does not ask for them.
_SPARE_NUMBERS = 100


class InputFile(NamedTuple):
    """A file that a step needs.

    Attributes:
        source: Its path from the script's folder.
        name: Its path in the evaluation's folder, or the word that names it in a command.
        digest: Stands for its content.
    """

    source: str
    name: str
    digest: str


class SimulatorStep(ABC):
    """One statement of a block. `values` are those of the block's placeholders, at one point.

    Attributes:
        answers: What it gives.
    """

    answers: tuple[Answer, ...]

    @property
    def width(self) -> int:
        """How many numbers its answers have."""
        return sum(each.width for each in self.answers)

    @property
    def uses_folder(self) -> bool:
        """Whether it reads or changes the evaluation's folder."""
        return True

    def key(self, before: str, values: Sequence[Array]) -> str:
        """The key of all the work up to and with this step, from that of the work before it."""
        return before

    def recall(self, key: str, paid: Paid) -> dict[str, Array] | None:
        """The raw answers that `paid` has for it, or None if one is lacking. Joined, they end with its answers."""
        return {}

    @abstractmethod
    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> dict[str, Array]:
        """Do the step, and give raw answers in which `recall` finds its own."""


@dataclass(frozen=True)
class Write(SimulatorStep):
    """Fills a template in. Its bytes that are not UTF-8 are held as surrogates, and written back as they were."""

    name: str
    template: Pattern
    executable: bool
    answers = ()

    def key(self, before: str, values: Sequence[Array]) -> str:
        return key_of(before, "write", self.name, fill_text(self.template, values, _ANY_FOLDER))

    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> dict[str, Array]:
        text, path = fill_text(self.template, values, str(workspace.folder)), workspace.new_file(self.name)
        path.write_text(text, encoding="utf-8", errors="surrogateescape")
        if self.executable:
            path.chmod(0o755)
        workspace.tell(f"write {self.name}", text)
        return {}


@dataclass(frozen=True)
class Copy(SimulatorStep):
    """Brings fixed files into the folder. They are copies, not links, since a program may change them."""

    files: tuple[InputFile, ...]
    answers = ()

    def key(self, before: str, values: Sequence[Array]) -> str:
        return key_of(before, "copy", [(each.name, each.digest) for each in self.files])

    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> dict[str, Array]:
        for each in self.files:
            shutil.copy(workspace.home / each.source, workspace.new_file(each.name))
            workspace.tell(f"copy {each.source}" + f" to {each.name}" * (each.name != each.source))
        return {}


@dataclass(frozen=True)
class Run(SimulatorStep):
    """Runs a program.

    Attributes:
        cwd: Where, from the script's folder; or from the evaluation's if `in_folder`.
        files: The files that the command names, and the modules that those import.
        names: The block's names that its placeholders use.
    """

    arguments: tuple[Pattern, ...]
    answers: tuple[Answer, ...]
    timeout: float | None
    cwd: str
    in_folder: bool
    files: tuple[InputFile, ...]
    names: frozenset[str]

    @property
    def uses_folder(self) -> bool:
        return self.in_folder or any(map(names_folder, self.arguments))

    def key(self, before: str, values: Sequence[Array]) -> str:
        words = fill_arguments(self.arguments, values, _ANY_FOLDER)
        digests = [each.digest for each in self._named_files(words)]
        return key_of(before, "run", words, self.cwd, self.in_folder, digests)

    def recall(self, key: str, paid: Paid) -> dict[str, Array] | None:
        # Under the call's own key are the numbers of its last line, which serve under any names.
        if (in_order := paid.get(key)) is None:
            return None
        if len(in_order) == self.width or not self.answers:
            return {key: in_order}
        by_name = {name: paid.get(name) for name in self._name_keys(key)}
        found = {name: numbers for name, numbers in by_name.items() if numbers is not None}
        return {key: in_order, **found} if len(found) == len(by_name) else None

    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> dict[str, Array]:
        words = fill_arguments(self.arguments, values, str(workspace.folder) if self.uses_folder else "")
        cwd = (workspace.folder if self.in_folder else workspace.home) / self.cwd
        if self.in_folder:
            words = self._brought_into(cwd, words, workspace)
        workspace.run(words, cwd, self.timeout)
        output = workspace.output()
        in_order = numbers_of_line(last_line(output))
        is_kept = len(in_order) <= _SPARE_NUMBERS or len(in_order) == self.width
        raw = {key: np.array(in_order if is_kept else [])}
        if self.recall(key, raw) is None:
            try:
                raw |= zip(self._name_keys(key), map(np.array, answers_by_name(output, self.answers)), strict=True)
            except NoAnswer as error:
                raise workspace.failure(f"cannot read the answer of {words[0]}: {error}") from None
        return raw

    def _name_keys(self, key: str) -> list[str]:
        return [key_of(key, "named", *answer) for answer in self.answers]

    def _named_files(self, words: Sequence[str]) -> list[InputFile]:
        """A word's value may name a file, so which files count depends on the point."""
        return [each for each in self.files if any(each.name in word for word in words)]

    def _brought_into(self, cwd: Path, words: list[str], workspace: Workspace) -> list[str]:
        """Let a command in the evaluation's folder find what it names in the script's folder."""
        cwd.mkdir(parents=True, exist_ok=True)
        for each in self._named_files(words[1:]):
            inside = not Path(each.source).is_absolute() and ".." not in Path(each.source).parts
            if inside and not os.path.lexists(cwd / each.source):
                shutil.copy(workspace.home / each.source, workspace.new_file(str(Path(self.cwd, each.source))))
                workspace.tell(f"copy {each.source}")
            elif not inside:
                words = [str(workspace.home / word) if word == each.source else word for word in words]
        if find_program(words[0], cwd) is None:
            return [str(find_program(words[0], workspace.home) or words[0]), *words[1:]]
        return words


@dataclass(frozen=True)
class Read(SimulatorStep):
    """Takes numbers from a file in the folder, or with no `file` from what the last program printed."""

    answers: tuple[Answer, ...]
    file: str | None
    after: str | None
    skip: int
    column: int | str | None
    take: str | None

    @property
    def uses_folder(self) -> bool:
        return self.file is not None

    def recall(self, key: str, paid: Paid) -> dict[str, Array] | None:
        own = self._own_key(key)
        return None if (numbers := paid.get(own)) is None else {own: numbers}

    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> dict[str, Array]:
        try:
            text = workspace.output() if self.file is None else _result_file(workspace.folder, self.file)
            if workspace.is_traced:
                workspace.tell(f"read {self.file or 'the output'}", excerpt(text, self.after))
            return {self._own_key(key): self._numbers(text)}
        except NoAnswer as error:
            names, source = ", ".join(each.name for each in self.answers), f"the output of {workspace.program}"
            raise workspace.failure(f"cannot read {names} from {self.file or source}: {error}") from None

    def _own_key(self, key: str) -> str:
        return key_of(key, "read", self.file, self.after, self.skip, self.column, self.take, self.width)

    def _numbers(self, text: str) -> Array:
        if self.column is None:
            return np.array(numbers_after(text, self.after, self.skip, self.width))
        text = without_page_headings(text)
        start = None if self.after is None else end_of_last(text, self.after)
        try:
            [column] = read_columns(text, start, [self.column], slice(self.skip, None))
        except DetoolkitError as error:
            raise NoAnswer(str(error)) from None
        rows = np.array([each.value for each in column])
        if self.take and len(rows):
            return np.array([TAKE[self.take](rows)])
        if len(rows) != self.width:
            hint = f"; choose one value with take=, which is one of {', '.join(TAKE)}" if len(rows) > 1 else ""
            raise NoAnswer(f"the table has {len(rows)} row(s) to read, not {self.width}{hint}")
        return rows


def _result_file(folder: Path, name: str) -> str:
    path = folder / name
    # Opening a pipe would wait for ever.
    if not path.is_file():
        there = sorted(each.name for each in folder.iterdir())
        if not there:
            raise NoAnswer('{dir} is empty; a program writes there only with cwd="{dir}", or if it is told {dir}')
        raise NoAnswer(f"there is no such file in {{dir}}, which holds {', '.join(there[:20])}")
    if path.stat().st_size > limits.RESULT_BYTES:
        raise NoAnswer(f"it is past the limit of {limits.RESULT_BYTES:,} bytes for a result file")
    return printed_text(path.read_bytes())
