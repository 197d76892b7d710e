"""What a worker does with points of a run that is driven elsewhere."""

import dataclasses
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detoolkit.execution.jobs import PoolError, WorkerContext
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Evaluator, Failure, Outcome
from detoolkit.problem.simulator import Paid
from detoolkit.registry.options import Call


class Simulated(NamedTuple):
    """A simulator's evaluation of one point. `files` holds, by path, a folder that was kept on another machine."""

    evaluations: Evaluations
    files: dict[str, bytes] | None = None

    def unpacked(self, keep: Path | None) -> Evaluations:
        """The evaluations, with their files written into the folder `keep`."""
        if self.files is None or keep is None:
            return self.evaluations
        folder = keep / self.evaluations.folders[0]
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in self.files.items():
            if not (path := folder / name).resolve().is_relative_to(keep.resolve()):
                raise PoolError(f"a worker sent a file for a place outside {keep}: {name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        return dataclasses.replace(self.evaluations, folders={0: str(folder)})


def evaluate_together(context: WorkerContext, problem: Call, x: Array) -> Evaluations | Failure:
    """One call of a vectorized function."""
    evaluator, began = Evaluator(context.problem(problem)), time.perf_counter()
    outputs = evaluator.batch(x.copy())
    if isinstance(outputs, Failure):
        return outputs
    return Evaluations.of(x, outputs, seconds=(time.perf_counter() - began) / len(x), ended=time.time())


def evaluate_each(context: WorkerContext, problem: Call, x: Array) -> Evaluations:
    """A call for each point."""
    evaluator = Evaluator(context.problem(problem))
    outputs, seconds = np.full((len(x), len(evaluator.problem.schema.outputs)), np.nan), np.empty(len(x))
    reasons = {}
    for row, point in enumerate(x):
        began = time.perf_counter()
        outcome = evaluator.point(point)
        seconds[row] = time.perf_counter() - began
        if isinstance(outcome, Failure):
            reasons[row] = outcome.reason
        else:
            outputs[row] = outcome
    return Evaluations.of(x, outputs, seconds=seconds, ended=time.time(), reasons=reasons)


def simulate(
    context: WorkerContext, problem: Call, x: Array, paid: Paid, keep: Path | None, only_failed: bool
) -> Simulated:
    """One point, (variables,), of a costly problem. Its folder is kept in `keep`, or sent to be kept there."""
    simulator = context.problem(problem).simulator
    assert simulator
    evaluations = simulator.evaluate(x, paid, context.scratch / "kept" if keep and context.scratch else keep)
    if not evaluations.folders:
        return Simulated(evaluations)
    folder = Path(evaluations.folders[0])
    if only_failed and not evaluations.failed[0]:
        reply = Simulated(dataclasses.replace(evaluations, folders={}))
    elif context.scratch:
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        reply = Simulated(dataclasses.replace(evaluations, folders={0: folder.name}), files)
    else:
        return Simulated(evaluations)
    shutil.rmtree(folder, ignore_errors=True)
    return reply


class TimedEvaluator(Evaluator):
    """Adds up the time that evaluations take."""

    _seconds, _points = 0.0, 0

    def batch(self, x: Array) -> Outcome:
        began = time.perf_counter()
        outcome = super().batch(x)
        self._seconds += time.perf_counter() - began
        self._points += len(x)
        return outcome

    def point(self, x: Array) -> Outcome:
        began = time.perf_counter()
        outcome = super().point(x)
        self._seconds += time.perf_counter() - began
        self._points += 1
        return outcome

    def lap(self) -> float:
        """The seconds since the last lap that workers could have shared: none for a single point."""
        seconds = self._seconds if self._points > 1 else 0.0
        self._seconds, self._points = 0.0, 0
        return seconds


class Lookups(Paid):
    """Paid answers that note what is asked of them, so that a worker is sent no more than its point needs.

    Attributes:
        found: The answers that were asked for and are paid.
        missing: The first key that was not. It stands for the next call that the point needs.
    """

    def __init__(self, paid: Paid) -> None:
        self._paid = paid
        self.found: dict[str, Array] = {}
        self.missing: str | None = None

    def __getitem__(self, key: str) -> Array:
        if (answers := self._paid.get(key)) is None:
            self.missing = self.missing or key
            raise KeyError(key)
        self.found[key] = np.asarray(answers)
        return answers

    def __iter__(self) -> Iterator[str]:
        return iter(self._paid)

    def __len__(self) -> int:
        return len(self._paid)
