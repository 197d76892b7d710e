"""The books of one execution: which runs exist, which are missing, and what becomes of each as it ends."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from detoolkit.execution.jobs import Job, Measure, Report, WorkerContext
from detoolkit.execution.observer import Notifier
from detoolkit.experiment.scoring import feasible, score
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.plan import Task
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Result
from detoolkit.store.records import Record

if TYPE_CHECKING:
    from detoolkit.store.runs import Store


@dataclass
class Cell:
    """One distinct configuration, however often the script names it.

    Attributes:
        task: With its defaults left out, as it is sent to workers.
        function: The key of the problem's function.
        wanted: For each run's number, how many tasks ask for it.
    """

    key: str
    task: Task
    problem: Problem
    function: str
    wanted: Counter[int] = field(default_factory=Counter)
    measures: dict[tuple[str, str], Measure] = field(default_factory=dict)
    records: dict[int, Record] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.task.problem} with {self.task.scheme}"


class RunTracker:
    """Takes in all news of the runs. Only the caller's thread may use it.

    Attributes:
        script: The id of this execution in the store.
        began: Whether any work has been done.
    """

    def __init__(
        self, cells: Sequence[Cell], context: WorkerContext, store: "Store | None", force: bool, notifier: Notifier
    ):
        self.cells = {cell.key: cell for cell in cells}
        self.context, self.notifier, self.script, self.began = context, notifier, 0, False
        self._store, self._force = store, force
        self._done = 0
        self._outputs: dict[str, dict[bytes, Array]] = {}
        self._partly: dict[tuple[str, int], float] = {}
        self._saved: set[tuple[str, int]] = set()
        if store and not force:
            for cell in cells:
                self._reuse(cell, store)

    def missing(self) -> list[Job]:
        """The runs still to make, in plan order."""
        return [
            Job(cell.key, run, cell.task, measures, saving=self._store is not None)
            for cell in self.cells.values()
            for measures in [tuple(cell.measures.values())]
            for run in cell.wanted
            if run not in cell.records
        ]

    def resumed(self, job: Job) -> Job:
        """The job, set to go on from its last stored checkpoint if it has one."""
        if not self._store or (self._force and (job.key, job.run) not in self._saved):
            return job
        state = self._store.checkpoint(job.key, job.run)
        return dataclasses.replace(job, state=state) if state else job

    def recall(self, job: Job, x: Array) -> Evaluations | None:
        """The evaluation of one point, if it is known."""
        outputs = self._known(job).get((x + 0.0).tobytes())
        return None if outputs is None else Evaluations.of(x[None], outputs[None], reused=True)

    def answers(self, job: Job) -> dict[str, Array]:
        """The paid answers by call key."""
        return {}

    def evaluated(self, job: Job, ids: Indexes, evaluations: Evaluations) -> None:
        """Keep the evaluations that have just ended."""
        self.began, cell = True, self.cells[job.key]
        new = evaluations[~(evaluations.failed | evaluations.reused) & cell.problem.costly]
        for x, outputs in zip(new.x + 0.0, new.outputs, strict=True):
            self._known(job)[x.tobytes()] = outputs
            if self._store:
                self._store.add_evaluation(cell.function, x.tobytes(), outputs)

    def _known(self, job: Job) -> dict[bytes, Array]:
        function = self.cells[job.key].function
        if function not in self._outputs:
            self._outputs[function] = dict(self._store.evaluations(function)) if self._store and not self._force else {}
        return self._outputs[function]

    def take(self, report: Report) -> None:
        """Keep whatever a report brings: progress, a checkpoint or the run's end."""
        self.began = True
        cell, place = self.cells[report.key], (report.key, report.run)
        if report.run in cell.records:
            return
        if report.unsavable and self._store:
            self.notifier.warn(
                f"a run of {cell.task.scheme.name} starts anew if it is interrupted, "
                f"because its state cannot be saved: {report.unsavable}",
                ("unsavable", cell.task.scheme.name),
            )
        if report.result or report.error:
            self._partly.pop(place, None)
            self._finish(cell, report)
        else:
            self._partly[place] = report.progress * cell.wanted[report.run]
            if report.state and self._store:
                self._store.set_checkpoint(report.key, report.run, report.state)
                self._saved.add(place)
        self.show_progress()

    def show_progress(self) -> None:
        """Tell the observer how far the work is."""
        self.notifier.progress(self._done + sum(self._partly.values()))

    def _reuse(self, cell: Cell, store: "Store") -> None:
        problem = cell.problem
        for record in reversed(store.records(cell.key, cell.task.settings.seed, problem.variables, problem.objectives)):
            wanted = record.run in cell.wanted and record.run not in cell.records
            if wanted and record.status != "failed" and store.intact(record):
                cell.records[record.run] = record
        for run in sorted(cell.records):
            self._count(cell, cell.records[run])

    def _finish(self, cell: Cell, report: Report) -> None:
        result = report.result if report.result and not report.error else _failed(cell, report)
        scores: dict[tuple[str, str], Any] = {}
        for pair, call, reference in cell.measures.values():
            scores[pair] = report.scores.get(pair) or score(
                self.context.registry.metric(call),
                feasible(result),
                self.context.target(pair[1], cell.task.problem, reference),
            )
        if self._store:
            record = self._store.add_run(self.script, cell.key, report.run, result, scores)
        else:
            record = Record.of(result, report.run, scores)
        cell.records[report.run] = record
        self._count(cell, record)

    def _count(self, cell: Cell, record: Record) -> None:
        self._done += cell.wanted[record.run]
        if record.error:
            self.notifier.warn(f"{cell}, run {record.run} failed: {record.error}", (cell.key, "failed"))
        for message in record.warnings:
            # Warnings of one kind begin with the same words, but for their numbers.
            kind = (cell.key, *re.findall("[a-z]+", message[:100])[:3])
            self.notifier.warn(f"{cell}, run {record.run}: {message}", kind)


def _failed(cell: Cell, report: Report) -> Result:
    so_far = report.result
    return Result(
        x=np.empty((0, cell.problem.variables)),
        f=np.empty((0, cell.problem.objectives)),
        violation=np.empty(0),
        status="failed",
        evaluations=so_far.evaluations if so_far else 0,
        failed_evaluations=so_far.failed_evaluations if so_far else 0,
        seconds=so_far.seconds if so_far else 0.0,
        seed=cell.task.settings.seed,
        error=report.error,
    )
