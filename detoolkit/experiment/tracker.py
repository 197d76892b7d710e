"""Which runs of a script exist, which are missing, and what becomes of each as it goes and ends."""

import contextlib
import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.execution.jobs import Job, RunReport
from detoolkit.execution.observer import Notifier
from detoolkit.experiment.details import with_details
from detoolkit.experiment.experiment import Experiment, Place
from detoolkit.experiment.going_on import GoingOn, Inheritance, announce, scope_of, with_unknown_answers
from detoolkit.experiment.run_log import CostlyRunLog, RunLog
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.results import Result, Run
from detoolkit.results.scoring import score
from detoolkit.store import format1, log
from detoolkit.store.answers import PaidAnswers
from detoolkit.store.fronts import no_evaluations, unfinished_result


class RunTracker:
    """The `Recorder` of a script's jobs: it takes in all news of the runs, and keeps it in the store.

    Attributes:
        runs: Those that have ended, without scores.
        began: Whether any work has been done.
    """

    def __init__(self, experiment: Experiment, notifier: Notifier) -> None:
        self._experiment, self._store, self._notifier = experiment, experiment.store, notifier
        self._answers = PaidAnswers(experiment.store.database)
        self.runs: dict[Place, Run] = {}
        self.began = False
        self._done = 0
        self._partly: dict[Place, float] = {}
        self._ids: dict[Place, int] = {}  # Of the runs that have begun and not ended.
        self._logs: dict[Place, RunLog] = {}
        self._inheritances: dict[Place, Inheritance] = {}
        self._scopes: dict[str, str] = {}
        self._by_point: dict[str, dict[bytes, Evaluations]] = {}

    def missing(self, places: Sequence[Place]) -> list[Job]:
        """Reuse those of the runs that the store holds, and give the jobs for the others."""
        experiment = self._experiment
        costly = {key for key in experiment.tasks if experiment.problem(key).costly}
        going_on = GoingOn(experiment, self._answers) if costly else None
        if not experiment.force:
            self._reuse(set(places), going_on)
        places = [place for place in places if place not in self.runs]
        if going_on:
            self._scopes = {key: scope_of(experiment, key) for key in costly}
            new = [place for place in places if place[0] in costly and place not in self._ids]
            self._inheritances = going_on.inheritances(new)
            resumed = {place: self._own(id) for place, id in self._ids.items() if place[0] in costly}
            announce(experiment, resumed | self._inheritances, self._notifier)
        return [experiment.job(place) for place in places]

    def resumed(self, job: Job) -> Job:
        """The job, with the checkpoint and the paid evaluations from which it goes on."""
        place, store, costly = (job.key, job.run), self._store, job.key in self._scopes
        logged = costly or job.task.record
        with store.database.transaction():
            if place not in self._ids and (logged or self._experiment.force):
                store.drop_checkpoint(*place)
            job = dataclasses.replace(job, state=store.checkpoint(*place) or job.state)
            if logged and not costly and not job.state:  # It starts anew, and so does its log.
                self._ids.pop(place, None)
                self._logs.pop(place, None)
            if logged and place not in self._logs:
                id = self._begin(place)
                inheritance = self._inheritances.pop(place, None)
                arguments = self._experiment, job, id
                self._logs[place] = CostlyRunLog(*arguments, inheritance) if costly else RunLog(*arguments)
            if costly:
                for batch in self._logs[place].evaluations():
                    self._remember_failures(job, batch)
            return self._logs[place].resumed(job) if logged else job

    def answers(self, job: Job) -> Mapping[str, Array]:
        """The paid answers that may serve a job, by call key."""
        return self._answers.since(self._scopes[job.key], self._since(job))

    def recall(self, job: Job, x: Array) -> Evaluations | None:
        """The evaluation of one point, if it has been paid for or has failed."""
        simulator = self._experiment.problem(job.key).simulator
        assert simulator
        return simulator.recall(x, self.answers(job)) or self._without_answers(job).get(row_keys(x[None])[0])

    def evaluated(self, job: Job, ids: Sequence[int] | Indexes, evaluations: Evaluations) -> None:
        """Log evaluations. Those of a costly problem are committed at once, with their raw answers."""
        self.began = True
        run_log, trials = self._logs.get((job.key, job.run)), np.asarray(ids, dtype=np.intp)
        if not isinstance(run_log, CostlyRunLog):
            if run_log:
                run_log.add(trials, evaluations)
            return
        paid = self.answers(job)
        new = {key: each for calls in evaluations.calls.values() for key, each in calls.items() if key not in paid}
        with self._store.database.transaction():
            self._answers.add(self._scopes[job.key], self._experiment.script, new)
            run_log.add(trials, evaluations)
        self._remember_failures(job, evaluations)

    def take(self, report: RunReport) -> None:
        """Keep whatever a report brings: progress, a checkpoint or the run's end."""
        self.began = True
        place = (report.key, report.run)
        if place in self.runs:
            return
        if report.unsavable and self._store.folder and report.key not in self._scopes:
            scheme = self._experiment.tasks[report.key].scheme.name
            self._notifier.warn(
                f"a run of {scheme} starts anew if it is interrupted, because its state cannot be saved: "
                f"{report.unsavable}",
                ("unsavable", scheme),
            )
        if place in self._logs:
            self._logs[place].flush()
        if report.result or report.error:
            self._partly.pop(place, None)
            self._finish(place, report)
        else:
            self._partly[place] = report.progress * self._experiment.wanted[place]
            if self._store.folder and (report.state or report.so_far):
                self._save(place, report)
        self.show_progress()

    def add(self, place: Place, run: Run) -> None:
        """Count a run that has ended, and pass on what it has to say."""
        self.runs[place] = run
        self._done += self._experiment.wanted[place]
        key, number = place
        if run.error:
            self._notifier.warn(f"{self._experiment.label(key)}, run {number} failed: {run.error}", (key, "failed"))
        # Runs that ended alike have like warnings, so only the first of them speaks.
        alike = (key, run.status, run.failed_evaluations > 0, len(run.warnings))
        for i, message in enumerate(run.warnings):
            self._notifier.warn(f"{self._experiment.label(key)}, run {number}: {message}", (alike, i))

    def show_progress(self) -> None:
        """Tell the observer how far the work is."""
        self._notifier.progress(self._done + sum(self._partly.values()))

    def flush(self) -> None:
        """Commit the recorded evaluations of runs that were cut off, if the store still takes them."""
        with contextlib.suppress(DetoolkitError):
            for run_log in self._logs.values():
                run_log.flush()

    def _reuse(self, places: set[Place], going_on: GoingOn | None) -> None:
        """For each place, take its newest run that has ended well or can be resumed."""
        experiment, store = self._experiment, self._store
        stored: dict[Place, list[Run]] = {}
        for key in {key for key, _ in places}:
            experiment.scores |= store.scores(key)
            for run in reversed(store.runs(experiment.configurations[key])):
                if (key, run.run) in places:
                    stored.setdefault((key, run.run), []).append(run)
        running = store.running()
        # Of two runs of one chain, the later went on from the earlier, so the earlier is the one to keep.
        for place, runs in sorted(stored.items(), key=lambda item: item[1][0].id):
            chains = going_on if experiment.problem(place[0]).costly else None
            for run in runs:
                resumable = run.id in running and run is runs[0] and not (chains and run.status == "failed")
                reusable = run.finished and run.status != "failed" and store.intact(run.id)
                if (resumable or reusable) and (not chains or chains.claim(run.id, resumable)):
                    if resumable:
                        self._ids[place] = run.id
                    else:
                        self.runs[place] = dataclasses.replace(run, calls=None if run.calls is None else 0)
                    break
        for place in experiment.wanted:
            if place in places and place in self.runs:
                self.add(place, self.runs[place])

    def _own(self, id: int) -> Inheritance:
        found = log.by_trial(self._store.database, id)
        assert found
        return Inheritance(found[1])

    def _begin(self, place: Place) -> int:
        self._ids[place] = self._store.begin_run(self._experiment.script, *place, self._ids.get(place))
        return self._ids[place]

    def _since(self, job: Job) -> int:
        run_log = self._logs[job.key, job.run]
        assert isinstance(run_log, CostlyRunLog)
        return run_log.since

    def _without_answers(self, job: Job) -> dict[bytes, Evaluations]:
        """By the bytes of x, what serves without raw answers: failures, and the outputs that format 1 kept."""
        problem_key = self._experiment.problem_key(job.key)
        if problem_key not in self._by_point:
            old = None if self._since(job) else format1.evaluations_of(self._store.database, problem_key)
            schema = self._experiment.problem(job.key).schema
            self._by_point[problem_key] = _by_point(with_unknown_answers(old, schema)) if old else {}
        return self._by_point[problem_key]

    def _remember_failures(self, job: Job, evaluations: Evaluations) -> None:
        if evaluations.failed.any():
            self._without_answers(job).update(_by_point(evaluations[evaluations.failed]))

    def _save(self, place: Place, report: RunReport) -> None:
        with self._store.database.transaction():
            id = self._begin(place)
            if report.state:
                self._store.set_checkpoint(*place, report.state)
            if report.so_far and place not in self._logs:
                self._store.add_progress(id, report.so_far)

    def _finish(self, place: Place, report: RunReport) -> None:
        experiment, (key, number) = self._experiment, place
        task, run_log = experiment.tasks[key], self._logs.pop(place, None)
        result = report.result if report.result and not report.error else self._failed(report)
        evaluations = itertools.chain([task.known] if task.known else [], run_log.evaluations() if run_log else [])
        result = with_details(result, experiment.problem(key), evaluations)
        if isinstance(run_log, CostlyRunLog):
            result = run_log.completed(result)
        scores = {
            pair: report.scores.get(pair)
            or score(
                experiment.context.registry.metric(call),
                result.feasible_f,
                experiment.context.target(pair[1], task.problem, reference),
            )
            for pair, call, reference in experiment.job(place).measures
        }
        with self._store.database.transaction():
            run = self._store.end_run(
                experiment.script, experiment.configurations[key], number, result, self._ids.pop(place, None)
            )
            self._store.add_scores(run.id, scores)
        experiment.scores[run.id] = scores
        if isinstance(run_log, CostlyRunLog):
            run_log.prune(result)
        self.add(place, dataclasses.replace(run, reused=False))

    def _failed(self, report: RunReport) -> Result:
        configuration, so_far = self._experiment.configurations[report.key], report.result
        counts = (so_far.evaluations, so_far.failed_evaluations, so_far.seconds) if so_far else (0, 0, 0.0)
        nothing = unfinished_result(no_evaluations(configuration.schema), configuration, *counts)
        return dataclasses.replace(nothing, history=(), error=report.error, finished=True)


def _by_point(evaluations: Evaluations) -> dict[bytes, Evaluations]:
    """Each row as it is given again: reused, and at no cost."""
    count = len(evaluations)
    again = dataclasses.replace(evaluations, reused=np.ones(count, bool), seconds=np.zeros(count), calls={})
    return {key: again[i] for i, key in enumerate(row_keys(again.x))}
