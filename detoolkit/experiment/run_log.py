"""A logged run under way: how it begins or resumes, and what becomes of each of its evaluations."""

import dataclasses
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from detoolkit.engine.loop import Loop
from detoolkit.execution.jobs import Job
from detoolkit.experiment.experiment import Experiment
from detoolkit.experiment.going_on import Inheritance
from detoolkit.kernels.arrays import Indexes
from detoolkit.plan import Task
from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Result
from detoolkit.store import log

_KEPT_FILES = "files"


class RunLog:
    """The log of a run with `record=true`. After an interruption the run makes the same batches again."""

    def __init__(self, experiment: Experiment, job: Job, id: int) -> None:
        self.id, self._experiment, self._database = id, experiment, experiment.store.database
        self._writer = log.LogWriter(self._database, id, experiment.configurations[job.key])
        self._last, self._gaps = -1, np.empty(0, np.intp)

    def resumed(self, job: Job) -> Job:
        """The job as it must start for its log to go on."""
        self._writer.flush()
        self._last = self._writer.last_trial
        # Workers give a batch's points back in any order, so a kill can leave gaps.
        lacking = np.ones(self._last + 1, dtype=bool)
        for trials, _ in log.batches(self._database, self.id):
            lacking[trials] = False
        self._gaps = np.flatnonzero(lacking)
        return job

    def add(self, ids: Indexes, evaluations: Evaluations) -> None:
        """Log those of the evaluations that the log does not hold."""
        new = (ids > self._last) | np.isin(ids, self._gaps) if len(self._gaps) else ids > self._last
        self._writer.add(ids[new], evaluations if new.all() else evaluations[new])

    def flush(self) -> None:
        """Commit what was added."""
        self._writer.flush()

    def evaluations(self) -> Iterator[Evaluations]:
        """The committed part of the log."""
        return (each for _, each in log.batches(self._database, self.id))


class CostlyRunLog(RunLog):
    """The log of a costly run. Its trials below `base` were given to the loop as paid; the loop's ids follow.

    Attributes:
        since: Only the answers of this script and later ones serve the run.
        calls: How many evaluations were really made since this log was opened.
    """

    def __init__(self, experiment: Experiment, job: Job, id: int, inheritance: Inheritance | None) -> None:
        super().__init__(experiment, job, id)
        if inheritance:
            paid = inheritance.paid
            chain = {"origin": inheritance.origin or id, "since": inheritance.since}
            self._database.put("logs", id=id, **chain, copied=len(paid), base=len(paid))
            self._writer.add(np.arange(len(paid)), paid)
            self._writer.flush()
        row = self._database.row("logs", "id = ?", id)
        assert row
        self._row, self.since, self.calls = row, int(row["since"]), 0
        self._task, self._earlier_seconds = job.task, 0.0
        self._ids: set[int] = set()
        name = f"{job.task.problem.name}-{job.key[:8]}-run{job.run}"
        self._folder = (experiment.store.folder or Path.cwd()) / _KEPT_FILES / name

    def resumed(self, job: Job) -> Job:
        """A synchronous run replays its log from its checkpoint, to the same bits. Any other goes on from all of it."""
        job = dataclasses.replace(
            job, task=self._task, folder=None if self._task.keep_files == "none" else self._folder
        )
        found = log.by_trial(self._database, self.id)
        if found is None:
            return dataclasses.replace(job, state=None, paid=None)
        trials, evaluations = found
        own = trials >= self._row["base"]
        job = dataclasses.replace(job, paid=evaluations[~own] or None)
        ids = trials[own] - self._row["base"]
        if not own.any() or (not self._task.settings.asynchronous and self._replays(job, ids, evaluations[own])):
            self._ids = set(ids.tolist())
            return job
        self._row["base"], self._ids, self._earlier_seconds = int(trials[-1]) + 1, set(), self._writer.seconds
        with self._database.transaction():
            self._database.put("logs", **self._row)
            self._experiment.store.drop_checkpoint(job.key, job.run)
        return dataclasses.replace(job, state=None, paid=evaluations, task=self._with_time_left())

    def add(self, ids: Indexes, evaluations: Evaluations) -> None:
        """Commit those of the evaluations that the log does not hold."""
        new = np.array([each not in self._ids for each in ids.tolist()])
        evaluations = evaluations[new]
        self.calls += int((~evaluations.reused).sum())
        # The order of an asynchronous run is that in which its evaluations ended.
        arrived = self._writer.last_trial + 1 + np.arange(len(evaluations))
        self._writer.add(arrived if self._task.settings.asynchronous else self._row["base"] + ids[new], evaluations)
        self._writer.flush()

    def completed(self, result: Result) -> Result:
        """The result with the calls of this command, and the seconds of earlier ones."""
        return dataclasses.replace(result, calls=self.calls, seconds=result.seconds + self._earlier_seconds)

    def prune(self, result: Result) -> None:
        """For `keep_files=front`, remove the folders of the other points."""
        if self._task.keep_files == "front" and result.finished and result.status != "failed":
            logged = {each for batch in self.evaluations() for each in batch.folders.values()}
            for folder in set(map(Path, logged)) - set(result.folders):
                if folder.parent == self._folder:  # The folders of the runs that it went on from are theirs.
                    shutil.rmtree(folder, ignore_errors=True)

    def _replays(self, job: Job, ids: Indexes, evaluations: Evaluations) -> bool:
        """Whether the job would ask for just the logged points, before any batch that the log lacks a point of."""
        task, rows = job.task, {id: i for i, id in enumerate(ids.tolist())}
        problem, scheme = self._experiment.problem(job.key), self._experiment.context.registry.scheme(task.scheme)
        try:
            loop = Loop(problem, scheme, task.settings, job.run, task.start, task.known, job.paid)
            if job.state:
                loop.restore(job.state)
            while not loop.done:
                batch = loop.pending_batch() if loop.pending else loop.ask()
                logged = [(rows[id], x) for id, x in zip(batch.ids, batch.x, strict=True) if id in rows]
                if not all(np.array_equal(evaluations.x[row], x) for row, x in logged):
                    return False
                if not logged or len(logged) < len(batch.ids):
                    return loop.evaluations - len(job.paid or ()) + len(logged) == len(rows)
                told = evaluations[[row for row, _ in logged]]
                loop.tell(batch.ids, told.outputs, told.reasons)
        except Exception:  # A checkpoint of another version, or a scheme that fails, which the run itself reports.
            return False
        return loop.evaluations - len(job.paid or ()) == len(rows)

    def _with_time_left(self) -> Task:
        settings = self._task.settings
        if settings.time is None:
            return self._task
        left = max(settings.time - self._earlier_seconds, 1e-6)
        return dataclasses.replace(self._task, settings=dataclasses.replace(settings, time=left))
