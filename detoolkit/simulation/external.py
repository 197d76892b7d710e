"""The simulator of a block that runs external programs."""

import dataclasses
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from detoolkit.errors import EvaluationError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.simulator import NOTHING_PAID, Formulas, Paid, Simulator
from detoolkit.simulation.processes import Programs
from detoolkit.simulation.reading import Read
from detoolkit.simulation.responses import Doubt, Response
from detoolkit.simulation.steps import Run, SimulatorStep
from detoolkit.simulation.workspace import Trace, Workspace

# From (1, variables) and (1, responses), in which NaN is not yet known, to the value of each placeholder.
Inputs: TypeAlias = Callable[[Array, Array], Sequence[Array]]

_FOLDER_NAME_LENGTH = 12
_CACHED = "the response is cached; `detool try` shows the readings"


class ExternalSimulator(Simulator):
    """Does a block's steps in order. The key of each covers those before it, whose files it may read.

    Args:
        home: The script's folder.
    """

    external = True

    def __init__(self, steps: Sequence[SimulatorStep], inputs: Inputs, formulas: Formulas, home: Path) -> None:
        super().__init__(formulas, sum(step.width for step in steps))
        self._steps, self._inputs, self._home = tuple(steps), inputs, home
        self._programs = Programs()
        self._results = {step.file for step in steps if isinstance(step, Read) and step.file}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._steps, self._inputs, self._formulas, self._home)

    def recall(self, x: Array, paid: Paid) -> Evaluations | None:
        progress = self._recalled(x, paid, len(self._steps))
        return self._outcome(x, progress) if self._is_complete(progress) else None

    def evaluate(
        self, x: Array, paid: Paid = NOTHING_PAID, keep: Path | None = None, trace: Trace | None = None
    ) -> Evaluations:
        """`trace` is told of each file written, each command with its output, and each value read."""
        progress = self._recalled(x, paid, len(self._steps))
        if self._is_complete(progress):
            return _with_folder(self._outcome(x, progress), progress.kept_in(keep))
        progress = self._recalled(x, paid, self._first_to_do(progress.done) if progress.calls else 0)
        began, reason = time.perf_counter(), None
        with Workspace(self._home, self._programs, trace, self._results) as workspace:
            try:
                for step in self._steps[progress.done :]:
                    _perform(step, progress, paid, workspace)
            except EvaluationError as error:
                reason = str(error)
            except OSError as error:
                if trace and isinstance(error, BrokenPipeError):
                    raise  # The reader of the trace has gone, which is no failure of the point.
                reason = f"cannot use {error.filename or 'the folder of the evaluation'}: {error.strerror or error}"
            evaluation = self._outcome(x, progress, began, reason)
            if folder := progress.kept_in(keep):
                try:
                    workspace.keep(folder)
                except OSError as error:
                    # The responses must not be lost with the files.
                    progress.warnings.append(f"cannot keep the files in {keep}\n  {error}")
                    evaluation = dataclasses.replace(evaluation, warnings={0: tuple(progress.warnings)})
        return _with_folder(evaluation, folder)

    def stop(self) -> None:
        self._programs.stop()

    def _outcome(
        self, x: Array, progress: "_Progress", began: float | None = None, reason: str | None = None
    ) -> Evaluations:
        evaluation = self._evaluation(x, progress.responses, progress.calls, began, reason)
        return dataclasses.replace(evaluation, warnings={0: tuple(progress.warnings)} if progress.warnings else {})

    def _recalled(self, x: Array, paid: Paid, most: int) -> "_Progress":
        """As many of the first `most` steps as are cached without a gap."""
        progress = _Progress(x, self._answer_count, self._inputs)
        doubt_keys: dict[tuple[Response, ...], str] = {}
        for step in self._steps[:most]:
            try:
                key = step.key(progress.key, progress.values)
            except EvaluationError:
                break
            if (raw := step.recall(key, progress.values, paid)) is None:
                break
            progress.key = key
            doubt_keys |= step.doubt_keys(key, progress.values)
            progress.add(step, raw)
        # Last, since most are absent, and the first absent key stands for the next call that the point needs.
        for responses, key in doubt_keys.items():
            if (kinds := paid.get(key)) is not None:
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


def _perform(step: SimulatorStep, progress: _Progress, paid: Paid, workspace: Workspace) -> None:
    progress.key = step.key(progress.key, progress.values)
    fresh = step.perform(progress.key, progress.values, workspace)
    doubt_keys = step.doubt_keys(progress.key, progress.values)
    # A step that is done again for its files keeps its cached responses, on which the keys of later steps rest.
    raw = step.recall(progress.key, progress.values, ChainMap(paid, fresh.raw)) or fresh.raw  # type: ignore[arg-type]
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
    runs = [step for step in earlier if isinstance(step, Run)]
    seen = {each.name for step in earlier for each in step.responses}.union(*(run.names for run in runs))
    return all(run.responses for run in runs) and all(
        step.names and step.names <= seen for step in later if isinstance(step, Run)
    )


def _with_folder(evaluation: Evaluations, folder: Path | None) -> Evaluations:
    return dataclasses.replace(evaluation, folders={0: str(folder)}) if folder and folder.is_dir() else evaluation
