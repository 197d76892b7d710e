"""The simulator of a block that runs external programs."""

import dataclasses
import errno
import math
import re
import time
from collections import ChainMap, Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from detoolkit.errors import EvaluationError, OutageError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.simulator import NOTHING_CACHED, Cached, Formulas, Simulator, WatchedFile
from detoolkit.simulation.processes import Programs
from detoolkit.simulation.reading import Read
from detoolkit.simulation.responses import Doubt, Response
from detoolkit.simulation.steps import Copy, RunCommand, SimulatorStep, Write
from detoolkit.simulation.workspace import Trace, Workspace

# From (1, variables) and (1, responses), in which NaN is not yet known, to the value of each placeholder.
Inputs: TypeAlias = Callable[[Array, Array], Sequence[Array]]

_FOLDER_NAME_LENGTH = 12
_CACHED = "the response is cached; `detool try` shows the readings"
_MACHINE_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.EMFILE, errno.ENFILE}


class ExternalSimulator(Simulator):
    """Does a block's steps in order. The key of each covers those before it, whose files it may read.

    Args:
        home: The script's folder.
    """

    external = True

    def __init__(
        self,
        steps: Sequence[SimulatorStep],
        inputs: Inputs,
        formulas: Formulas,
        home: Path,
        files: Sequence[WatchedFile],
    ) -> None:
        super().__init__(formulas, sum(step.width for step in steps))
        self._steps, self._inputs, self._home, self.files = tuple(steps), inputs, home, files
        self._programs = Programs()
        self._results = {step.file for step in steps if isinstance(step, Read) and step.file}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._steps, self._inputs, self._formulas, self._home, self.files)

    def recall(self, x: Array, cached: Cached) -> Evaluations | None:
        progress = self._recalled(x, cached, len(self._steps))
        return self._outcome(x, progress) if self._is_complete(progress) else None

    def evaluate(
        self, x: Array, cached: Cached = NOTHING_CACHED, keep: Path | None = None, trace: Trace | None = None
    ) -> Evaluations:
        """`trace` is told of each file written, each command with its output, and each value read."""
        progress = self._recalled(x, cached, len(self._steps))
        if self._is_complete(progress):
            return _with_folder(self._outcome(x, progress), progress.kept_in(keep))
        began, tries = time.perf_counter(), Counter[int]()
        while True:
            progress = self._recalled(x, cached, self._first_to_do(progress.done) if progress.calls else 0)
            with Workspace(self._home, self._programs, trace, self._results) as workspace:
                reason = self._perform_rest(progress, cached, workspace)
                runs = self._runs(progress.done + 1)
                tries[len(runs)] += 1
                if reason is None or not runs or tries[len(runs)] > runs[-1].retries:
                    folder = _kept(workspace, progress, keep)
                    return _with_folder(self._outcome(x, progress, began, reason), folder)
                workspace.tell(f"trying again in a fresh folder: {reason}")
            # The programs before the one that failed need not run again, unless their files are needed.
            cached = ChainMap(cached, progress.calls)  # type: ignore[arg-type]
            progress = self._recalled(x, cached, self._steps.index(runs[-1]))

    def read_again(self, x: Array, cached: Cached, folder: Path) -> Evaluations | None:
        progress = self._recalled(x, cached, len(self._steps))
        # Whether a program wrote to one of these cannot be told any more.
        placed = {step.name for step in self._steps if isinstance(step, Write)}
        placed |= {each.name for step in self._steps if isinstance(step, Copy) for each in step.files}
        only_reads = all(isinstance(step, Read) and step.file not in placed for step in self._steps[progress.done :])
        if not (only_reads and progress.kept_in(folder.parent) == folder and folder.is_dir()):
            return None
        with Workspace(self._home, self._programs, None, self._results) as workspace:
            workspace.reopen(folder, len(self._runs()))
            return None if self._perform_rest(progress, cached, workspace) else self._outcome(x, progress)

    def calls_for(self, x: Array, responses: Array) -> Cached:
        progress, first = _Progress(x, self._response_count, self._inputs), 0
        for step in self._steps:
            try:
                progress.key = step.key(progress.key, progress.values)
            except EvaluationError:
                return {}
            progress.add(step, step.raw_for(progress.key, progress.values, responses[first : first + step.width]))
            first += step.width
        return progress.calls

    def has_more_time(self, reason: str) -> bool:
        found = re.match(r".* timed out after (\S+) s$", reason.partition("\n")[0])
        limits = [float(f"{run.timeout or math.inf:g}") for run in self._runs()]
        return found is not None and float(found[1]) not in limits and float(found[1]) < max(limits, default=0)

    def stop(self) -> None:
        self._programs.stop()

    def _runs(self, among: int | None = None) -> list[RunCommand]:
        """The steps that run a program, among the first so many."""
        return [step for step in self._steps[:among] if isinstance(step, RunCommand)]

    def _perform_rest(self, progress: "_Progress", cached: Cached, workspace: Workspace) -> str | None:
        """Do the steps that are left. Gives the reason if the point fails."""
        try:
            for step in self._steps[progress.done :]:
                _perform(step, progress, cached, workspace)
        except EvaluationError as error:
            return str(error)
        except OSError as error:
            if workspace.is_traced and isinstance(error, BrokenPipeError):
                raise  # The reader of the trace has gone, which is no failure of the point.
            reason = f"cannot use {error.filename or 'the temporary folder'}: {error.strerror or error}"
            if error.errno in _MACHINE_ERRORS or not error.filename:
                raise OutageError(reason) from None
            return reason
        return None

    def _outcome(
        self, x: Array, progress: "_Progress", began: float | None = None, reason: str | None = None
    ) -> Evaluations:
        evaluation = self._evaluation(x, progress.responses, progress.calls, began, reason)
        return dataclasses.replace(evaluation, warnings={0: tuple(progress.warnings)} if progress.warnings else {})

    def _recalled(self, x: Array, cached: Cached, most: int) -> "_Progress":
        """As many of the first `most` steps as are cached without a gap."""
        progress = _Progress(x, self._response_count, self._inputs)
        doubt_keys: dict[tuple[Response, ...], str] = {}
        for step in self._steps[:most]:
            try:
                key = step.key(progress.key, progress.values)
            except EvaluationError:
                break
            if (raw := step.recall(key, progress.values, cached)) is None:
                break
            progress.key = key
            doubt_keys |= step.doubt_keys(key, progress.values)
            progress.add(step, raw)
        # Last, since most are absent, and the first absent key stands for the next call that the point needs.
        for responses, key in doubt_keys.items():
            if (kinds := cached.get(key)) is not None:
                progress.calls[key] = kinds
                progress.warnings += [Doubt(int(kind)).warning(responses, _CACHED) for kind in kinds]
        return progress

    def _is_complete(self, progress: "_Progress") -> bool:
        # A block that only writes files has nothing to cache, and still writes them.
        return progress.done == len(self._steps) and bool(progress.calls)

    def _first_to_do(self, uncached: int) -> int:
        """Where to begin if this step is not cached. Cached steps are done again if their files may be needed."""
        return next((i for i in range(uncached, 0, -1) if _independent(self._steps[:i], self._steps[i:])), 0)


class _Progress:
    """What the steps so far have given for one point.

    Attributes:
        done: How many steps those are.
        values: Those of the placeholders.
    """

    def __init__(self, x: Array, responses: int, inputs: Inputs) -> None:
        self.done, self.key, self.responses = 0, "", np.full(responses, np.nan)
        self.calls: dict[str, Array] = {}
        self.warnings: list[str] = []
        self._x, self._inputs, self._known = np.array([x], dtype=float), inputs, 0
        self._values: Sequence[Array] | None = None

    @property
    def values(self) -> Sequence[Array]:
        if self._values is None:
            with np.errstate(all="ignore"):
                self._values = self._inputs(self._x, self.responses[None])
        return self._values

    def add(self, step: SimulatorStep, raw: dict[str, Array]) -> Array:
        """Count a step as done, and return its responses."""
        width = step.width
        numbers = np.concatenate(list(raw.values()))[-width:] if width else np.empty(0)
        self.responses[self._known : self._known + width] = numbers
        self._known += width
        self._values = None if width else self._values
        self.calls |= raw
        self.done += 1
        return numbers

    def kept_in(self, parent: Path | None) -> Path | None:
        """The place for the evaluation's folder."""
        return parent / self.key[:_FOLDER_NAME_LENGTH] if parent and self.key else None


def _perform(step: SimulatorStep, progress: _Progress, cached: Cached, workspace: Workspace) -> None:
    progress.key = step.key(progress.key, progress.values)
    fresh = step.perform(progress.key, progress.values, workspace)
    doubt_keys = step.doubt_keys(progress.key, progress.values)
    # A step that is done again for its files keeps its cached responses, on which the keys of later steps rest.
    raw = step.recall(progress.key, progress.values, ChainMap(cached, fresh.raw)) or fresh.raw  # type: ignore[arg-type]
    numbers = progress.add(step, raw).tolist()
    for (responses, key), source in zip(doubt_keys.items(), fresh.sources, strict=True):
        if source.doubts:
            progress.calls[key] = np.array(list(source.doubts), dtype=float)
            progress.warnings += [kind.warning(responses, detail) for kind, detail in source.doubts.items()]
        for name, size in responses if workspace.is_traced else ():
            own, numbers = numbers[: size or 1], numbers[size or 1 :]
            found = source.describe() if name == responses[-1].name else ""
            workspace.tell(f"response {name} = {own if size else own[0]}", found)


def _independent(earlier: Sequence[SimulatorStep], later: Sequence[SimulatorStep]) -> bool:
    """Whether the later steps are seen to need nothing of the earlier ones but their responses.

    Programs may also pass files through the script's folder. The signs of that are a program that gives nothing, and
    one that is given no values, or values other than those of the programs before it.
    """
    shared_folder = any(step.uses_folder for step in earlier) and any(step.uses_folder for step in later)
    if shared_folder or isinstance(later[0], Read):
        return False
    runs = [step for step in earlier if isinstance(step, RunCommand)]
    seen = {each.name for step in earlier for each in step.responses}.union(*(run.names for run in runs))
    return all(run.responses for run in runs) and all(
        step.names and step.names <= seen for step in later if isinstance(step, RunCommand)
    )


def _kept(workspace: Workspace, progress: _Progress, parent: Path | None) -> Path | None:
    if folder := progress.kept_in(parent):
        try:
            workspace.keep(folder)
        except OSError as error:  # The responses must not be lost with the files.
            progress.warnings.append(f"cannot keep the files in {parent}\n  {error}")
    return folder


def _with_folder(evaluation: Evaluations, folder: Path | None) -> Evaluations:
    return dataclasses.replace(evaluation, folders={0: str(folder)}) if folder and folder.is_dir() else evaluation
