"""A run whose study stays in the caller's thread, and whose points go to the workers: ask, evaluate, log, tell."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from detoolkit.execution.pools import Pool
from detoolkit.execution.work import evaluate_each, evaluate_together
from detoolkit.experiment.runs import ActiveRun, Job
from detoolkit.experiment.tracker import RunTracker
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Evaluator, Failure, Outcome
from detoolkit.study.history import History
from detoolkit.study.study import Batch, Study

_TURN_SECONDS = 0.02


class Follower(Protocol):
    """A Python caller's view of its one run."""

    def told(self, study: Study, batch_ended: bool) -> bool:
        """Some trials have been told. True ends the run."""

    def failed(self, error: BaseException) -> None:
        """The scheme or the problem has raised. Raising here ends the experiment."""


@dataclass
class Work:
    """One item of the queue: a call for a worker, and what becomes of its value.

    Attributes:
        finish: Takes the value, or the error, in the caller's thread.
        log: Sees the value first, in the thread where it arrives, and gives what `finish` is to get.
        losses: How many workers have died with it.
    """

    job: Job
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    finish: Callable[[Any], None]
    log: Callable[[Any], Any] = lambda value: value
    losses: int = 0


class SharedRun(ActiveRun, ABC):
    """Turns a study's trials into work, and the work's values into tells.

    Attributes:
        batches: How many have ended. For an asynchronous run, each tell counts as one.
        batch_seconds: What the last batch took to evaluate.
        worked: The seconds that workers have spent on the run.
    """

    def __init__(
        self, job: Job, tracker: RunTracker, follower: Follower | None, history: History | None = None
    ) -> None:
        super().__init__(tracker.experiment.context, job, history)
        self._tracker, self._follower = tracker, follower
        self.batches, self.batch_seconds, self.worked = 0, 0.0, 0.0
        self.error: BaseException | None = None
        self._unsent: deque[tuple[int, Array]] = deque()
        self._out, self._stopped = 0, False
        self._evaluated, self._worked_before, self._ask_seconds = 0, 0.0, 0.0
        self._queue(self.study.pending_batch())

    @property
    def over(self) -> bool:
        """Whether it has ended, failed or been stopped, and no work is out."""
        return (self.study.done or self._stopped) and not self._out

    def ask(self, pool: Pool, busy: int) -> None:
        """Get trials from the study: its next batch, or if asynchronous one for each free worker."""
        if self._stopped or self.study.done or self._unsent:
            return
        with self._failing():
            if not self.asynchronous:
                if not self.study.pending:
                    self._queue(self.study.ask())
            elif (free := max(1, pool.size) + self._lookahead(pool) - max(busy, self.study.pending)) > 0:
                began = time.perf_counter()
                self._queue(self.study.ask(free))
                self._ask_seconds += (time.perf_counter() - began - self._ask_seconds) / 4

    def next_work(self, pool: Pool) -> Work | None:
        """Work for the trials that have been asked for, as far as `time` allows."""
        if self._unsent and self.study.seconds_left <= 0 and (self._out or self.study.evaluations):
            with self._failing():
                self.study.withdraw([id for id, _ in self._unsent])
            self._unsent.clear()
        work = None if self._stopped else self._work(pool)
        self._out += work is not None
        return work

    @abstractmethod
    def _work(self, pool: Pool) -> Work | None:
        """Take some of the unsent trials, if there are any, and give the call that evaluates them."""

    def _queue(self, batch: Batch) -> None:
        self._unsent.extend(zip(batch.ids, batch.x, strict=True))

    def _finish(self, ids: Sequence[int], value: Evaluations | BaseException) -> None:
        self._out -= 1
        if isinstance(value, BaseException):
            self._fail(value)
        else:
            self._tell(ids, value)

    def _tell(self, ids: Sequence[int], evaluations: Evaluations) -> None:
        self._evaluated += int((~evaluations.reused).sum())
        self.worked += float(evaluations.seconds.sum())
        if not self.error:
            with self._failing():
                self.study.tell(ids, evaluations)
        if self.asynchronous or not self.study.pending:
            self._end_batch(self.worked - self._worked_before)
        else:
            self._report(batch_ended=False)

    def _end_batch(self, seconds: float) -> None:
        self.batches, self.batch_seconds, self._worked_before = self.batches + 1, seconds, self.worked
        self._report(batch_ended=True)

    def _report(self, batch_ended: bool) -> None:
        if self._follower and not self._stopped:
            self._stopped = self._follower.told(self.study, batch_ended)
        if not self._stopped and (report := self.progress_report()):
            self._tracker.take(report)

    def _lookahead(self, pool: Pool) -> int:
        """How many points to hold ready, where asking for one takes so long that workers would wait."""
        waiting = self._ask_seconds * self._evaluated / self.worked if self.worked and pool.size > 1 else 0.0
        ready = min(pool.size, math.ceil(2 * waiting * pool.size)) if waiting > 0.01 else 0
        return max(ready, min(1, pool.backlog))

    def _fail(self, error: BaseException) -> None:
        """Start nothing more. The work that is out is still logged."""
        self.error, self._stopped = self.error or error, True
        if self._follower:
            self._follower.failed(error)

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        """An error of the scheme fails this run, and no other."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self._fail(error)


class FunctionRun(SharedRun):
    """A run of a cheap problem. Its batches are split as their cost suggests, with the results of `Study.step`.

    Attributes:
        in_place: Whether it evaluates in the caller's thread, and makes no work.
    """

    def __init__(self, *arguments: Any, in_place: bool) -> None:
        self.in_place = in_place
        self._together: Batch | None = None  # A batch for a vectorized function, until it is split.
        self._parts: deque[Work] = deque()
        super().__init__(*arguments)

    def proved_quick(self, pool: Pool) -> bool:
        """Whether a batch has just ended that took too little time to be worth spreading."""
        return self.batches > 0 and not (self.study.pending or self.over) and self.batch_seconds <= pool.overhead

    def step_in_place(self) -> None:
        """Make batches for a moment, the short way."""
        evaluator, until = _TimedEvaluator(self.problem), time.monotonic() + _TURN_SECONDS
        while not self.over:
            try:
                self.study.step(evaluator)
            except (Exception, SystemExit) as error:
                self._fail(error)
            self._end_batch(evaluator.lap())
            if time.monotonic() >= until:
                return

    def _queue(self, batch: Batch) -> None:
        if batch.together and len(batch.ids) and not self.asynchronous:
            self._together = batch
        else:
            super()._queue(batch)

    def _work(self, pool: Pool) -> Work | None:
        if self._together:
            self._split(self._together, pool)
            self._together = None
        if self._parts:
            return self._parts.popleft()
        if not self._unsent:
            return None
        # As many points as are worth one message, but so few that every worker gets some.
        worthwhile = pool.overhead * self._evaluated / self.worked if self.worked and not self.asynchronous else 1
        count = max(1, int(min(worthwhile, len(self._unsent) / max(1, pool.size))))
        ids, rows = zip(*(self._unsent.popleft() for _ in range(count)), strict=True)
        arguments = (self.job.task.problem, np.array(rows))
        return Work(self.job, evaluate_each, arguments, partial(self._finish, ids), partial(self._log, ids))

    def _split(self, batch: Batch, pool: Pool) -> None:
        # The first batch is timed whole, so that a quick function is never given parts.
        size = math.ceil(len(batch.x) / max(1, pool.size)) if self.batch_seconds > pool.overhead else len(batch.x)
        # BLAS takes rows four at a time, and may round the ones left over differently.
        size += -size % 4 if size > 2 else 0
        replies: dict[int, Any] = dict.fromkeys(range(0, len(batch.x), size))
        for first in replies:
            arguments = (self.job.task.problem, batch.x[first : first + size])
            finish = partial(self._finish_part, batch, replies, first)
            self._parts.append(Work(self.job, evaluate_together, arguments, finish))

    def _finish_part(self, batch: Batch, replies: dict[int, Any], first: int, reply: Any) -> None:
        self._out -= 1
        if isinstance(reply, BaseException):
            self._fail(reply)
            return
        replies[first] = reply
        if None in replies.values():
            return
        # If any part raised, the whole batch counts as having raised, as it would with one worker.
        if failure := next((each for each in replies.values() if isinstance(each, Failure)), None):
            self._retry(batch, failure)
        else:
            self._tell(batch.ids, self._log(batch.ids, Evaluations.join(*replies.values())))

    def _retry(self, batch: Batch, failure: Failure) -> None:
        again = self.study.second_try(batch)
        self._queue(again)
        if ids := batch.ids[len(again.ids) :]:  # The budget leaves these no second try.
            self._tell(ids, self._log(ids, failure.of(batch.x[len(again.ids) :], self.problem)))

    def _log(self, ids: Sequence[int], evaluations: Evaluations) -> Evaluations:
        if self.job.task.record:
            self._tracker.record(self.job, ids, evaluations)
        return evaluations


class _TimedEvaluator(Evaluator):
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
