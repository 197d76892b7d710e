"""The work itself, which is the same in the caller's process, in a local worker and on a cluster."""

import contextlib
import dataclasses
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from detoolkit.engine.loop import Loop
from detoolkit.engine.scheme import Scheme
from detoolkit.errors import DetoolkitError, explain
from detoolkit.experiment.scoring import feasible, score
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.plan import Task
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Evaluator, Outcome
from detoolkit.registry import Registry
from detoolkit.registry.options import Call
from detoolkit.results import Result
from detoolkit.results.target import Target
from detoolkit.store.records import Scores

_PROGRESS_SECONDS = 0.2


class PoolError(DetoolkitError):
    """The workers cannot do the work. It is no fault of one run, so it ends the experiment."""


class WorkerLost(DetoolkitError):
    """A worker died with work in hand."""


class Measure(NamedTuple):
    """A metric against a true front, which a worker can score. `pair` is the key of the score."""

    pair: tuple[str, str]
    metric: Call
    reference: tuple[float, ...] | None


@dataclass(frozen=True)
class Job:
    """One run to make, or to go on with from `state`.

    Attributes:
        key: That of its configuration.
        saving: Whether anyone keeps its checkpoints.
        paid: The evaluations that the run has made already, in their order.
        folder: Where the folders of its evaluations are kept, if the task asks for that.
        losses: How many workers have died with it.
        cheap: Whether its populations have proved too cheap to spread.
    """

    key: str
    run: int
    task: Task
    measures: tuple[Measure, ...] = ()
    saving: bool = False
    state: bytes | None = None
    paid: Evaluations | None = None
    folder: Path | None = None
    losses: int = 0
    cheap: bool = False


@dataclass(frozen=True)
class Report:
    """News of a job. The last has a `result`, an `error`, or the `state` from which to go on elsewhere."""

    key: str
    run: int
    progress: float = 0.0
    state: bytes | None = None
    so_far: Result | None = None
    unsavable: str | None = None
    result: Result | None = None
    error: str | None = None
    scores: Scores = field(default_factory=dict)


class Recorder(Protocol):
    """Keeps what runs produce. Its methods are called one at a time."""

    def resumed(self, job: Job) -> Job:
        """The job, with the checkpoint and the paid evaluations from which it goes on."""

    def recall(self, job: Job, x: Array) -> Evaluations | None:
        """The evaluation of one point, (variables,), if what is paid for gives all of it."""

    def answers(self, job: Job) -> Mapping[str, Array]:
        """The paid answers that may serve a job, by call key. It grows with each call of `evaluated`."""

    def evaluated(self, job: Job, ids: Indexes, evaluations: Evaluations) -> None:
        """Log these trials durably, before their run hears of them. It may be called from any thread."""

    def take(self, report: Report) -> None:
        """Keep whatever a report brings: progress, a checkpoint or the run's end."""


class WorkerContext:
    """A process's plugins, with the problems and targets made from them. Each is made once.

    Args:
        post: Takes news of a job under way. Without it, a job hands itself back every few seconds.
        threaded: Give each thread its own problems, as a user's function need not be thread-safe.
    """

    def __init__(self, registry: Registry, post: Callable[[Report], None] | None = None, threaded: bool = False):
        self.registry, self.post, self._threaded = registry, post, threaded
        self._problems: dict[tuple[str, int], Problem] = {}
        self._targets: dict[str, Target] = {}

    def problem(self, call: Call) -> Problem:
        """The problem for this call."""
        key = (repr(call), threading.get_ident() if self._threaded else 0)
        if key not in self._problems:
            self._problems[key] = self.registry.problem(call)
        return self._problems[key]

    def target(self, key: str, call: Call, reference: tuple[float, ...] | None) -> Target:
        """The target of a problem that has a true front."""
        if key not in self._targets:
            problem = self.problem(call)
            if problem.front is None:
                raise DetoolkitError(f"{call} has no true front on this worker")
            self._targets[key] = Target(problem.front, problem.maximize, reference)
        return self._targets[key]

    def stop_programs(self) -> None:
        """Kill the external programs that are running."""
        for problem in list(self._problems.values()):
            if is_external(problem):
                problem.evaluate.stop()  # type: ignore[union-attr]


def is_external(problem: Problem) -> bool:
    """Whether the function starts a program for each point. Such a one is thread-safe and can be stopped."""
    return problem.remember and hasattr(problem.evaluate, "stop")


def checkpoint_interval(age: float, size: int) -> float:
    """Seconds to the next checkpoint: 1, or more for a run that has lasted long or has a large state."""
    return max(1.0, min(age / 100, 30.0), size / 1e6)


def advance(
    context: WorkerContext,
    job: Job,
    post: Callable[[Report], None],
    evaluator: Callable[[Problem], Evaluator] = Evaluator,
    leave: Callable[[float], bool] | None = None,
) -> Report:
    """Run a job to its end, or until `leave(progress)` holds and its state can be saved."""
    task, loop = job.task, None
    try:
        problem, scheme = context.problem(task.problem), context.registry.scheme(task.scheme)
        saver = _Saver(job, scheme, post)
        loop = Loop(problem, scheme, task.settings, job.run, task.start)
        if job.state:
            loop.restore(job.state)
        evaluate = evaluator(problem)
        began = time.monotonic()
        next_news, next_save = began + _PROGRESS_SECONDS, began + checkpoint_interval(0, len(job.state or b""))
        while not loop.done:
            loop.step(evaluate)
            if leave and not loop.done and leave(loop.progress) and (state := saver.save(loop)):
                return Report(job.key, job.run, loop.progress, state)
            now = time.monotonic()
            if now >= min(next_news, next_save) and not loop.done:
                next_news, state = now + _PROGRESS_SECONDS, None
                if now >= next_save:
                    state = saver.save(loop) if job.saving else None
                    next_save = time.monotonic() + checkpoint_interval(now - began, len(state or b""))
                post(Report(job.key, job.run, loop.progress, state))
        result = loop.result()
    except Halt as halt:
        raise halt.cause from None
    except (Exception, SystemExit) as error:
        return Report(job.key, job.run, 1.0, result=_so_far(loop), error=explain(error))
    return Report(job.key, job.run, 1.0, result=result)


class Halt(BaseException):
    """Carries trouble that is not the run's own, such as a full disk, past the handlers that would fail the run."""

    def __init__(self, cause: BaseException) -> None:
        super().__init__()
        self.cause = cause


def run_job(context: WorkerContext, job: Job) -> Report:
    """What a worker does with a job: run it, and score it where the target is known."""
    if context.post:
        report = advance(context, job, context.post)
    else:
        news: list[Report] = []
        until = time.monotonic() + 2 * checkpoint_interval(0, len(job.state or b""))
        report = advance(
            context,
            dataclasses.replace(job, saving=False),
            lambda each: news.append(each) if each.unsavable else None,
            leave=lambda _: time.monotonic() >= until,
        )
        report = dataclasses.replace(report, unsavable=news[0].unsavable if news else None)
    if report.result and not report.error:
        f = feasible(report.result)
        for pair, call, reference in job.measures:
            # What cannot be made here is scored by the client, which can explain the trouble.
            with contextlib.suppress(DetoolkitError):
                target = context.target(pair[1], job.task.problem, reference)
                report.scores[pair] = score(context.registry.metric(call), f, target)
    return report


def evaluate_rows(context: WorkerContext, call: Call, x: Array, together: bool) -> tuple[list[Outcome], float]:
    """What a worker does with part of a population: one outcome for all rows or one for each, and the seconds."""
    evaluator = Evaluator(context.problem(call))
    began = time.perf_counter()
    outcomes = [evaluator.batch(x.copy())] if together else [evaluator.point(row) for row in x]
    return outcomes, time.perf_counter() - began


class _Saver:
    """Makes checkpoints, and says once why it cannot."""

    def __init__(self, job: Job, scheme: Scheme, post: Callable[[Report], None]) -> None:
        self._job, self._post, self._able = job, post, True
        frozen = getattr(getattr(scheme, "__dataclass_params__", None), "frozen", False)
        self._attributes = {} if frozen else getattr(scheme, "__dict__", {})
        self._at_first = dict(self._attributes)

    def save(self, loop: Loop) -> bytes | None:
        if not self._able:
            return None
        try:
            for name, value in self._attributes.items():
                fixed = isinstance(value, int | float | str | tuple | None) or callable(value)
                if not fixed or name not in self._at_first or self._at_first[name] is not value:
                    raise TypeError(f"it keeps self.{name} outside search.state")
            return loop.checkpoint()
        except (TypeError, RecursionError) as error:
            self._able = False
            self._post(Report(self._job.key, self._job.run, loop.progress, unsavable=str(error)))
            return None


def _so_far(loop: Loop | None) -> Result | None:
    """The counts of a run that broke, if its scheme is still fit to give them."""
    with contextlib.suppress(Exception, SystemExit):
        return loop.result() if loop else None
    return None
