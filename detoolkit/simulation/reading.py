"""What `read` does in an evaluation, and what of it goes into a key."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.io.prose import counted
from detoolkit.kernels.arrays import Array
from detoolkit.problem import limits
from detoolkit.problem.simulator import Cached, key_of
from detoolkit.simulation.columns import Reading, read_cells, read_columns, without_page_headings
from detoolkit.simulation.interpolation import interpolate
from detoolkit.simulation.json_paths import read_path
from detoolkit.simulation.lines import Lines, line_after
from detoolkit.simulation.markers import Block, find_blocks, read_numbers, rival_blocks
from detoolkit.simulation.responses import Doubt, Response, Source, printed_text
from detoolkit.simulation.steps import Outcome, SimulatorStep
from detoolkit.simulation.workspace import Workspace

# What `take=` can make of several values. A NaN among them passes through all but the first and the last.
TAKE: dict[str, Callable[[Any], Any]] = {
    "max": np.max,
    "min": np.min,
    "maxabs": lambda values: np.max(np.abs(values)),
    "mean": np.mean,
    "sum": np.sum,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Read(SimulatorStep):
    """Takes numbers from a file in the folder, or with no `file` from what the last program printed.

    Most attributes are the statement's settings, and None where it leaves them out.

    Attributes:
        rows: The first and the last, from 1.
        at: Which of the block's placeholders holds the places.
        may_be_fixed: Whether the script may mean a file that no program writes. Such a file then only gets a warning.
    """

    responses: tuple[Response, ...]
    file: str | None = None
    after: str | None = None
    skip: int | None = None
    column: int | str | None = None
    take: str | None = None
    rows: tuple[int, int] | None = None
    occurrence: int | Literal["all", "last"] | None = None
    path: str | None = None
    cell: str | None = None
    stream: str | None = None
    along: int | str | None = None
    at: int | None = None
    outside: str | None = None
    may_be_fixed: bool = False

    @property
    def uses_folder(self) -> bool:
        return self.file is not None

    def recall(self, key: str, values: Sequence[Array], cached: Cached) -> dict[str, Array] | None:
        own = self._own_key(key, values)
        return None if (numbers := cached.get(own)) is None else {own: numbers}

    def raw_for(self, key: str, values: Sequence[Array], numbers: Array) -> dict[str, Array]:
        return {self._own_key(key, values): numbers}

    def doubt_keys(self, key: str, values: Sequence[Array]) -> dict[tuple[Response, ...], str]:
        # `skip=0` and `occurrence=last` change no value, but settle a doubt.
        return {self.responses: key_of(self._own_key(key, values), "doubts", self.skip, self.occurrence)}

    def perform(self, key: str, values: Sequence[Array], workspace: Workspace) -> Outcome:
        stream = "standard error" if self.stream == "stderr" else "output"
        workspace.tell(f"read {self.file or f'the {stream}'}")
        try:
            if self.file is None:
                numbers, source = self._from_stream(workspace, self._places(values))
            else:
                numbers, source = self._from_file(workspace, self.file, self._places(values))
        except DetoolkitError as error:
            names, origin = ", ".join(each.name for each in self.responses), f"the {stream} of {workspace.program}"
            raise workspace.failure(f"cannot read {names} from {self.file or origin}: {error}") from None
        return Outcome({self._own_key(key, values): np.array(numbers, dtype=float)}, [source])

    def from_text(self, text: str, at: Sequence[float] = ()) -> tuple[list[float], Source]:
        """The responses' numbers in a text, and where they were found. `DetoolkitError` says why not."""
        if self.path is not None:
            return self._combined([read_path(text, self.path)])
        lines = Lines(text if self.column is None else without_page_headings(text))
        if self.after is None:
            return self._combined([self._in_block(lines, None, at)])
        blocks = find_blocks(lines.text, self.after, whole_lines=self.column is not None)
        if isinstance(self.occurrence, int) and self.occurrence > len(blocks):
            raise DetoolkitError(f"occurrence={self.occurrence}, but {self._occurrences(lines, blocks)}")
        index = self.occurrence - 1 if isinstance(self.occurrence, int) else -1
        chosen = blocks if self.occurrence == "all" else [blocks[index]]
        numbers, source = self._combined([self._in_block(lines, block, at) for block in chosen])
        if self.occurrence is None and blocks[1:]:
            source.notes.append(f"{self._occurrences(lines, blocks)}; the last is read, and occurrence= chooses")
            self._compare_rivals(lines, blocks, at, numbers, source)
        return numbers, source

    def _own_key(self, key: str, values: Sequence[Array]) -> str:
        # Only settings that are given enter, so that a new kind of setting leaves the cached keys as they are.
        optional = {
            "rows": self.rows,
            "occurrence": None if self.occurrence == "last" else self.occurrence,
            "path": self.path,
            "cell": self.cell,
            "stream": None if self.stream == "stdout" else self.stream,
            "along": self.along,
            "at": self._places(values) or None,
            "outside": None if self.outside == "fail" else self.outside,
        }
        given = [(name, value) for name, value in optional.items() if value is not None]
        return key_of(key, "read", self.file, self.after, self.skip or 0, self.column, self.take, self.width, *given)

    def _places(self, values: Sequence[Array]) -> list[float]:
        return [] if self.at is None else values[self.at].ravel().tolist()

    def _from_stream(self, workspace: Workspace, at: Sequence[float]) -> tuple[list[float], Source]:
        stream = self.stream or "stdout"
        try:
            numbers, source = self.from_text(workspace.output(stream), at)
        except DetoolkitError as error:
            if self.stream is None and self._attempt(workspace.output("stderr"), at):
                raise DetoolkitError(f"{error}; its standard error has this, which stream=stderr reads") from None
            raise
        if workspace.is_cut(stream) and (self.after is None or self.occurrence not in (None, "last")):
            source.doubt(Doubt.LONG_OUTPUT, source.readings[0])
        return numbers, source

    def _from_file(self, workspace: Workspace, name: str, at: Sequence[float]) -> tuple[list[float], Source]:
        path = _result_file(workspace.folder, name)
        is_unwritten = workspace.is_unwritten(name)
        if is_unwritten and not self.may_be_fixed:
            raise DetoolkitError(
                "no program wrote that file: it is as it was put into {dir}. "
                "To read a fixed file, put `read` above `run`"
            )
        if self.cell is not None:
            numbers, source = self._combined([Source(read_cells(path, self.cell))])
        else:
            data = path.read_bytes()
            if data.startswith(_WORKBOOK_STARTS):
                raise DetoolkitError('it is a workbook or an archive, not text; cell="Sheet1!B8" reads a workbook')
            numbers, source = self.from_text(printed_text(data), at)
            # A program that appends to an old file may have added no result.
            if (old := workspace.placed_content(name)) and data != old and data.startswith(old):
                earlier = self._attempt(printed_text(old), at)
                is_unwritten = earlier is not None and earlier.readings == source.readings
        if is_unwritten:
            source.doubt(Doubt.NOT_WRITTEN, source.readings[0])
        elif workspace.was_read_for_an_earlier_program(name, tuple(each.place for each in source.readings)):
            source.doubt(Doubt.NOT_REWRITTEN, source.readings[0])
        return numbers, source

    def _attempt(self, text: str, at: Sequence[float]) -> Source | None:
        try:
            return self.from_text(text, at)[1]
        except DetoolkitError:
            return None

    def _in_block(self, lines: Lines, block: Block | None, at: Sequence[float]) -> Source:
        try:
            if self.column is not None:
                return self._in_table(lines, block, self.column, at)
            return read_numbers(lines, block, self.skip, 1 if self.occurrence == "all" else self.width)
        except DetoolkitError as error:
            place = f"after {self.after!r} on line {lines.number(block.start)}, " if block else ""
            raise DetoolkitError(f"{place}{error}") from None

    def _in_table(self, lines: Lines, block: Block | None, column: int | str, at: Sequence[float]) -> Source:
        text, start, source = lines.text, None, Source()
        if block:
            # Empty lines stand for those above the block: they keep the line numbers, and take no time to read.
            start = lines.number(block.start) - 1
            text = "\n" * start + text[text.rfind("\n", 0, block.start) + 1 : block.end]
        rows = slice(self.rows[0] - 1, self.rows[1]) if self.rows else slice(self.skip, None)
        columns = [column] if self.along is None else [column, self.along]
        cells, *along = read_columns(text, start, columns, rows, lambda why: source.doubts.update({Doubt.TABLE: why}))
        if self.rows and len(cells) < rows.stop - rows.start:
            length = f"has {counted(rows.start + len(cells), 'row')}, and " if cells else ""
            raise DetoolkitError(f"the table {length}ends before row {rows.stop}")
        if not cells:
            raise DetoolkitError("the table has no row to read")
        source.readings = interpolate(cells, along[0], at, self.outside == "nearest") if along else cells
        return source

    def _combined(self, parts: list[Source]) -> tuple[list[float], Source]:
        """The responses' numbers, from what each occurrence gave."""
        source = Source(
            [reading for part in parts for reading in part.readings],
            [note for part in parts for note in part.notes],
            {kind: detail for part in parts for kind, detail in part.doubts.items()},
        )
        numbers = [each.value for each in source.readings]
        if self.take and numbers:
            groups = [part.readings for part in parts] if self.responses[0].size else [source.readings]
            taken = [_take(self.take, group, source.notes) for group in groups]
            numbers, source.readings = [value for value, _ in taken], [each for _, rows in taken for each in rows]
        if len(numbers) != self.width:
            found = f"the table has {len(numbers)} row(s)" if self.column else f"there are {len(numbers)} number(s)"
            if self.occurrence == "all":
                found = f"{counted(len(parts), 'occurrence')} of {self.after!r} give {len(numbers)} number(s)"
            hint = f"; choose one value with take=, which is one of {', '.join(TAKE)}"
            hint += "; or choose rows with rows=" if self.column and not self.rows else ""
            raise DetoolkitError(f"{found} to read, not {self.width}{hint if len(numbers) > self.width else ''}")
        return numbers, source

    def _occurrences(self, lines: Lines, blocks: list[Block]) -> str:
        first, last = (lines.number(blocks[i].start) for i in (0, -1))
        places = f"from line {first} to line {last}" if first < last else f"on line {first}"
        return f"{self.after!r} occurs {counted(len(blocks), 'time')}, {places}"

    def _compare_rivals(
        self, lines: Lines, blocks: list[Block], at: Sequence[float], numbers: list[float], source: Source
    ) -> None:
        for block in rival_blocks(lines.text, blocks, whole_lines=self.column is not None):
            # A line that only mentions the text, such as an echo of the input, gives no number of its own.
            if self.column is not None or any(map(str.isdigit, line_after(lines.text, block.after))):
                with contextlib.suppress(DetoolkitError):
                    others, rival = self._combined([self._in_block(lines, block, at)])
                    if others != numbers:
                        source.doubt(Doubt.SEVERAL_MARKERS, source.readings[0], rival.readings[0])


def _take(how: str, readings: list[Reading], notes: list[str]) -> tuple[float, list[Reading]]:
    """One number of several, and the readings that it comes from."""
    with np.errstate(all="ignore"):
        value = float(TAKE[how]([each.value for each in readings]))
    notes.append(f"take={how} of {counted(len(readings), 'value')}, from {readings[0].place} to {readings[-1].place}")
    if how in ("mean", "sum"):
        return value, readings
    equal = [each for each in readings if value in (each.value, abs(each.value) if how == "maxabs" else None)]
    equal = equal or [each for each in readings if np.isnan(each.value)]
    return value, equal[-1:] if how == "last" else equal[:1]


def _result_file(folder: Path, name: str) -> Path:
    path = folder / name
    # Opening a pipe would wait for ever.
    if not path.is_file():
        there = sorted(each.name for each in folder.iterdir())
        if not there:
            raise DetoolkitError('{dir} is empty; a program writes there only with cwd="{dir}", or if it is told {dir}')
        raise DetoolkitError(f"there is no such file in {{dir}}, which holds {', '.join(there[:20])}")
    if path.stat().st_size > limits.RESULT_BYTES:
        raise DetoolkitError(f"it is past the limit of {limits.RESULT_BYTES:,} bytes for a result file")
    return path
