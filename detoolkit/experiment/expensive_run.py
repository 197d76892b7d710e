"""A run of an expensive problem: each design is looked up in the cache, or else simulated and committed at once."""

import dataclasses
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from detoolkit.errors import OutageError, explain
from detoolkit.execution.pools import Pool
from detoolkit.execution.work import Simulated, simulate
from detoolkit.experiment.runs import Job, RunReport
from detoolkit.experiment.shared_runs import Follower, SharedRun, Work
from detoolkit.experiment.tracker import RunTracker
from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Result

_KEPT_FILES = "files"
_FAILURES_BEFORE_PROBE = 8


class ExpensiveRun(SharedRun):
    """Sends its points to the simulator one at a time.

    After many failures in a row it *probes*: it runs a design again that has worked. If that fails too, the failures
    are those of an outage, and not of their designs.

    Args:
        calls: The simulators' calls that are under way for any run, each with what requeues the trials that await it.
    """

    def __init__(
        self, job: Job, tracker: RunTracker, follower: Follower | None, calls: dict[str, list[Callable[[], None]]]
    ) -> None:
        start = tracker.warm_starts.pop((job.key, job.run))
        self._cache, self._log, self._calls = start.cache, tracker.logs[job.key, job.run], calls
        super().__init__(job, tracker, follower, start.history)
        self.study.add_seconds(self._log.seconds)
        name = f"{job.task.problem.name}-{job.key[:8]}-run{job.run}"
        self._folder = (tracker.experiment.store.folder or Path.cwd()) / _KEPT_FILES / name
        self._made = self._failures_in_a_row = 0
        self._patience, self._probing = _FAILURES_BEFORE_PROBE, False
        # By id, when each failure came that no later call has shown to be the design's: `_made` at the time.
        self._suspects: dict[int, int] = {}

    @property
    def over(self) -> bool:
        return super().over and (self._stopped or not self._probe_is_due)

    def result(self) -> Result:
        result = super().result()
        return dataclasses.replace(result, calls=self._made, warnings=(*result.warnings, *self._cache.warnings))

    def ended(self, error: BaseException | None = None) -> RunReport:
        report, history = super().ended(error), self.study.history
        result = report.result
        if self.job.task.keep_files == "front" and history and result and result.finished and result.status != "failed":
            for folder in {Path(each.folder) for each in history.told if each.folder} - set(result.folders):
                if folder.parent == self._folder:  # The folders of the runs that it started from are theirs.
                    shutil.rmtree(folder, ignore_errors=True)
        return report

    def withdraw_suspects(self) -> None:
        """After an outage, take its failures out of the log, and what the cache served since. They use no budget."""
        if self._suspects:
            ids, logged = self._log.read()
            dropped = np.isin(ids, list(self._suspects)) | (logged.reused & (ids > min(self._suspects)))
            self._log.replace(ids[~dropped], logged[~dropped])

    @property
    def _probe_is_due(self) -> bool:
        return self._failures_in_a_row >= self._patience and self._cache.worked is not None

    def _work(self, pool: Pool) -> Work | None:
        job, task = self.job, self.job.task
        if self._probe_is_due and not self._probing:
            self._probing = True
            return Work(job, simulate, (task.problem, self._cache.worked, {}, None, False), self._end_probe)
        while self._unsent and not (self._stopped or self._probing):
            id, x = self._unsent.popleft()
            with self._tracker.lock:
                found = self._cache.lookup(x)
                if isinstance(found, Evaluations):
                    self._commit(id, found)
            if isinstance(found, Evaluations):
                self._tell([id], found)
            elif (call := f"{task.problem if self.problem.function else ''} {found.key}") in self._calls:
                self._calls[call].append(partial(self._unsent.appendleft, (id, x)))
            else:
                self._calls[call] = []
                keep = None if task.keep_files == "none" else self._folder
                arguments = (task.problem, x, found.cached, keep, task.keep_files == "failed")
                return Work(
                    job, simulate, arguments, partial(self._end_call, call, id), partial(self._keep, id, self._made)
                )
        return None

    def _keep(self, id: int, made_before: int, reply: Simulated) -> Evaluations:
        """Cache and log an evaluation, in the thread where it arrives."""
        evaluation = reply.unpacked(self._folder)
        with self._tracker.lock, self._tracker.experiment.store.database.transaction():
            self._cache.add(evaluation)
            self._commit(id, evaluation)
            self._made += 1
            if evaluation.failed[0]:
                self._failures_in_a_row += 1
                self._suspects[id] = self._made
            else:  # A call that began before a failure says nothing about it.
                self._failures_in_a_row = 0
                self._suspects = {id: when for id, when in self._suspects.items() if when > made_before}
        return evaluation

    def _commit(self, id: int, evaluation: Evaluations) -> None:
        self._tracker.began = True
        self._log.add(np.array([id]), evaluation)
        self._log.flush()

    def _end_call(self, call: str, id: int, value: Evaluations | BaseException) -> None:
        for queue_again in reversed(self._calls.pop(call)):
            queue_again()
        for message in self._cache.warnings:
            self._tracker.warn(self.job.key, self.job.run, message, (self.job.key, message))
        self._finish([id], value)

    def _end_probe(self, reply: Simulated | BaseException) -> None:
        with self._tracker.lock:
            self._out, self._made, self._probing = self._out - 1, self._made + 1, False
            if isinstance(reply, BaseException) or reply.evaluations.failed[0]:
                reason = explain(reply) if isinstance(reply, BaseException) else reply.evaluations.reasons.get(0)
                raise OutageError(
                    f"{self._tracker.experiment.label(self.job.key)}: this looks like an outage. After "
                    f"{self._failures_in_a_row} failures in a row, a design that worked before has failed too: "
                    f"{reason or 'it gave no finite values'}"
                )
            self._failures_in_a_row, self._patience, self._suspects = 0, 2 * self._patience, {}
