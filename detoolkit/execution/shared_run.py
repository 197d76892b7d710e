"""A run whose loop stays in the caller's thread, and whose points go to the workers: ask, evaluate, log, tell."""

import contextlib
import dataclasses
import math
import shutil
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from detoolkit.engine.loop import Loop
from detoolkit.engine.trials import Batch
from detoolkit.execution.evaluating import (
    Evaluated,
    Lookups,
    TimedEvaluator,
    evaluate_each,
    evaluate_together,
    simulate,
)
from detoolkit.execution.jobs import Job, LockedRecorder, WorkerContext
from detoolkit.execution.pools import Pool
from detoolkit.execution.runs import ActiveRun
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Failure

# Sees a run's loop after each batch, and ends the run by returning true.
Callback: TypeAlias = Callable[[Loop], object]
_TURN_SECONDS = 0.02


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


class SharedRun(ActiveRun):
    """Turns a loop's trials into work, and the work's values into tells.

    Args:
        calls: The keys of the simulators' calls that are under way, for any run.

    Attributes:
        in_place: Whether it evaluates in the caller's thread, and makes no work.
        batches: How many have ended. For an asynchronous run, each tell counts as one.
        batch_seconds: What the last batch took to evaluate.
        worked: The seconds that workers have spent on the run.
    """

    def __init__(
        self, context: WorkerContext, job: Job, recorder: LockedRecorder, calls: set[str], callback: Callback | None
    ) -> None:
        super().__init__(context, job)
        self._context, self._recorder, self._calls, self._callback = context, recorder, calls, callback
        self.in_place, self.batches, self.batch_seconds, self.worked = False, 0, 0.0, 0.0
        self.error: BaseException | None = None
        self._unsent: deque[tuple[int, Array]] = deque()
        self._parts: deque[Work] = deque()
        self._awaiting: list[tuple[str, int, Array]] = []  # Points that need a call which is under way.
        self._out, self._stopped = 0, False
        self._evaluated, self._worked_before, self._ask_seconds = 0, 0.0, 0.0
        self._take(self.loop.pending_batch(), None)

    @property
    def over(self) -> bool:
        """Whether it has ended, failed or been stopped, and no work is out."""
        return (self.loop.done or self._stopped) and not self._out

    def proved_quick(self, pool: Pool) -> bool:
        """Whether a batch has just ended that took too little time to be worth spreading."""
        return self.batches > 0 and not (self.loop.pending or self.over) and self.batch_seconds <= pool.overhead

    def step_in_place(self) -> None:
        """Make a plain run's batches for a moment, the short way: with no pool."""
        self._context.problem(self.job.task.problem)
        evaluator, until = TimedEvaluator(self.problem), time.monotonic() + _TURN_SECONDS
        while not self.over:
            try:
                self.loop.step(evaluator)
            except (Exception, SystemExit) as error:
                self._fail(error)
            self._end_batch(evaluator.lap())
            if time.monotonic() >= until:
                return

    def ask(self, pool: Pool, busy: int) -> None:
        """Get trials from the loop: its next batch, or if asynchronous one for each free worker."""
        if self._stopped or self.loop.done or self._unsent or (self.loop.pending and not self.asynchronous):
            return
        with self._failing():
            if not self.asynchronous:
                self._take(self.loop.ask(), pool)
            elif (free := max(1, pool.size) + self._lookahead(pool) - busy) > 0:
                began = time.perf_counter()
                self._take(self.loop.ask(free), None)
                self._ask_seconds += (time.perf_counter() - began - self._ask_seconds) / 4

    def next_work(self, pool: Pool) -> Work | None:
        """Work for the trials that have been asked for. Those that are paid for already are told on the way."""
        self._unsent.extendleft((id, x) for key, id, x in reversed(self._awaiting) if key not in self._calls)
        self._awaiting = [each for each in self._awaiting if each[0] in self._calls]
        if self._unsent and self.loop.seconds_left <= 0 and (self._out or self.loop.evaluations):
            ids, self._unsent = [id for id, _ in self._unsent], deque()
            with self._failing():
                self.loop.withdraw(ids)
        while not self._stopped and (self._parts or self._unsent):
            if self._parts:
                work: Work | None = self._parts.popleft()
            else:
                work = self._simulation(*self._unsent.popleft()) if self.problem.simulator else self._points(pool)
            if work:
                self._out += 1
                return work
        return None

    def _simulation(self, id: int, x: Array) -> Work | None:
        job, simulator = self.job, self.problem.simulator
        assert simulator
        with self._recorder:
            lookups = Lookups(self._recorder.answers(job))
            if (recalled := self._recorder.recall(job, x)) is None:
                simulator.recall(x, lookups)
        if recalled is not None:
            self._tell([id], self._log([id], Evaluated(recalled)))
            return None
        key = f"{'' if simulator.external else job.task.problem!r} {lookups.missing}"
        if key in self._calls:
            self._awaiting.append((key, id, x))
            return None
        self._calls.add(key)

        def finish(value: Evaluations | BaseException) -> None:
            self._calls.remove(key)
            self._finish([id], value)

        keep = None if job.task.keep_files == "none" else job.folder
        arguments = (job.task.problem, x, lookups.found, keep, job.task.keep_files == "failed")
        return Work(job, simulate, arguments, finish, partial(self._log, [id]))

    def _points(self, pool: Pool) -> Work:
        """As many points as are worth one message, but so few that every worker gets some."""
        worthwhile = pool.overhead * self._evaluated / self.worked if self.worked else 1
        count = 1 if self.asynchronous else max(1, int(min(worthwhile, len(self._unsent) / max(1, pool.size))))
        ids, rows = zip(*(self._unsent.popleft() for _ in range(count)), strict=True)
        arguments = (self.job.task.problem, np.array(rows))
        return Work(self.job, evaluate_each, arguments, partial(self._finish, ids), partial(self._log, ids))

    def _log(self, ids: Sequence[int], reply: Evaluated) -> Evaluations:
        evaluations = reply.unpacked(self.job.folder)
        if self.job.task.keep_files == "failed" and evaluations.folders and not evaluations.failed.any():
            shutil.rmtree(evaluations.folders[0], ignore_errors=True)
            evaluations = dataclasses.replace(evaluations, folders={})
        if self.logged:
            self._recorder.evaluated(self.job, np.array(ids), evaluations)
        return evaluations

    def _finish(self, ids: Sequence[int], value: Evaluations | BaseException) -> None:
        self._out -= 1
        if isinstance(value, BaseException):
            self._fail(value)
        else:
            self._tell(ids, value)

    def _tell(self, ids: Sequence[int], evaluations: Evaluations) -> None:
        if not evaluations.reused.all():
            self._evaluated += len(evaluations)
            self.worked += float(evaluations.seconds.sum())
        if not self.error:
            with self._failing():
                self.loop.tell(ids, evaluations.outputs.copy(), evaluations.reasons)
        if self.asynchronous or not self.loop.pending:
            self._end_batch(self.worked - self._worked_before)
        elif news := self.news():
            self._recorder.take(news)

    def _end_batch(self, seconds: float) -> None:
        self.batches, self.batch_seconds, self._worked_before = self.batches + 1, seconds, self.worked
        if self._callback and not self._stopped:
            self._stopped = bool(self._callback(self.loop))
        if not self._stopped and (news := self.news()):
            self._recorder.take(news)

    def _fail(self, error: BaseException) -> None:
        """Start nothing more. The work that is out is still logged."""
        self.error, self._stopped = self.error or error, True

    def _take(self, batch: Batch, pool: Pool | None) -> None:
        """Queue a batch: point by point, or with a pool in parts for a vectorized function."""
        if not (batch.together and pool and len(batch.ids)):
            self._unsent.extend(zip(batch.ids, batch.x, strict=True))
            return
        # The first batch is timed whole, so that a cheap function is never given parts.
        size = math.ceil(len(batch.x) / max(1, pool.size)) if self.batch_seconds > pool.overhead else len(batch.x)
        # BLAS takes rows four at a time, and may round the ones left over differently.
        size += -size % 4 if size > 2 else 0
        replies: dict[int, Any] = dict.fromkeys(range(0, len(batch.x), size))
        for first in replies:
            arguments = (self.job.task.problem, batch.x[first : first + size])
            finish = partial(self._finish_part, batch, replies, first)
            self._parts.append(Work(self.job, evaluate_together, arguments, finish))

    def _finish_part(self, batch: Batch, replies: dict[int, Any], first: int, reply: Any) -> None:
        if isinstance(reply, BaseException):
            self._finish(batch.ids, reply)
            return
        self._out -= 1
        replies[first] = reply
        if None in replies.values():
            return
        # If any part raised, the whole batch counts as having raised, as it would with one worker.
        if failure := next((each for each in replies.values() if isinstance(each, Failure)), None):
            self._retry(batch, failure.reason)
        else:
            whole = Evaluations.join(*(each.evaluations for each in replies.values()))
            self._tell(batch.ids, self._log(batch.ids, Evaluated(whole)))

    def _retry(self, batch: Batch, reason: str) -> None:
        with self._failing():
            self._take(self.loop.retry(batch.ids, reason), None)
        if len(x := batch.x[len(self._unsent) :]):  # The budget leaves these no second try.
            nothing = np.full((len(x), len(self.problem.schema.outputs)), np.nan)
            failed = Evaluations.of(x, nothing, ended=time.time(), reasons=dict.fromkeys(range(len(x)), reason))
            self._log(batch.ids[len(self._unsent) :], Evaluated(failed))

    def _lookahead(self, pool: Pool) -> int:
        """How many points to hold ready, where asking for one takes so long that workers would wait."""
        waiting = self._ask_seconds * self._evaluated / self.worked if self.worked and pool.size > 1 else 0.0
        ready = min(pool.size, math.ceil(2 * waiting * pool.size)) if waiting > 0.01 else 0
        return max(ready, min(1, pool.backlog))

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        """An error of the scheme fails this run, and no other."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self._fail(error)
